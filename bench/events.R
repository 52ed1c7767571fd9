# Event selection: tools/bench events [PART...], where a part is iberia, future, noise, decoys,
# seasons or speed. The last takes many minutes, nearly all of them neuralnet's.

shared <- new.env()
sys.source("bench/shared/common.R", shared)
options(finerain.threads = 1)

regions <- list(
  northwest = c(-9.5, 41, -6, 44), southwest = c(-9.5, 36.5, -5, 39), east = c(-1.5, 37.5, 1, 41)
)

iberia_fields <- function(set, variables = c("pr", "psl", "tas", "ta850", "hus850")) {
  fields <- lapply(variables, function(name) shared$real_field("iberia", set, paste0(name, ".nc")))
  stats::setNames(fields, variables)
}

iberia_target <- function(region) {
  folder <- Sys.getenv("FINERAIN_DATA", "../shared/data")
  utils::read.csv(file.path(folder, "iberia", "regional_mean_pr.csv"))[c("date", region)]
}

# Box means of eight fields, contrasts of two, and three a day before and after.
eighteen_predictors <- function(box) {
  fields <- c(iberia_fields("ncep"), iberia_fields("ncep-1961-2010", c("zg500", "hus500", "ta500")))
  contrasts <- outer(c("psl", "zg500"), c("_ns", "_ew"), paste0)
  shifts <- outer(c("pr", "psl", "hus850"), c("_lag1", "_lead1"), paste0)
  event_predictors(fields, box)[c("date", names(fields), contrasts, shifts)]
}

seeded_scores <- function(seeds, fit) {
  do.call(rbind, lapply(seeds, function(seed) {
    set.seed(seed)
    summary(fit())$seasons
  }))
}

iberia <- function() {
  rows <- lapply(names(regions), function(region) {
    target <- iberia_target(region)
    inputs <- list(
      `18 series` = list(eighteen_predictors(regions[[region]])),
      `5 fields, region` = list(iberia_fields("ncep"), regions[[region]]),
      `5 fields, tiles` = list(iberia_fields("ncep"))
    )
    do.call(rbind, lapply(names(inputs), function(name) {
      scores <- seeded_scores(1:3, function() {
        do.call(fit_event_selector, c(list(target), inputs[[name]]))
      })
      data.frame(
        predictors = name, region, coarse_rain = scores$coarse_rain[1], ridge = scores$ridge[1],
        network = mean(scores$correlation), worst_seed = min(scores$correlation)
      )
    }))
  })
  table <- do.call(rbind, rows)
  means <- stats::aggregate(table[-(1:2)], table["predictors"], mean)
  table <- rbind(table, cbind(means, region = "mean"))
  shared$print_table(table[order(table$predictors), ], "Out-of-sample correlation, three seeds")
}

future <- function() {
  set.seed(1)
  model <- fit_event_selector(iberia_target("northwest"), iberia_fields("ncep"), regions$northwest)
  events <- withCallingHandlers(
    select_events(model, iberia_fields("cnrm-cm5-rcp85"), 5, iberia_fields("cnrm-cm5-historical")),
    warning = function(warning) {
      writeLines(c("", conditionMessage(warning)))
      invokeRestart("muffleWarning")
    }
  )
  shared$print_table(events, "Candidates in CNRM-CM5 under RCP8.5, northwest", digits = 2)
}

winter_days <- function(count) {
  date <- seq(as.Date("1980-12-01"), by = "day", length.out = 5 * count)
  date[format(date, "%m") %in% c("12", "01", "02")][seq_len(count)]
}

# Columns of standard normal series that remember half of the day before.
persistent_noise <- function(days, count) {
  noise <- matrix(rnorm(days * count, sd = sqrt(0.75)), days)
  matrix(stats::filter(noise, 0.5, "recursive"), days, dimnames = list(NULL, paste0("x", 1:count)))
}

noise <- function(seeds = 200) {
  date <- winter_days(1800)
  passes <- do.call(rbind, lapply(seq_len(seeds), function(seed) {
    set.seed(seed)
    target <- data.frame(date, rain = exp(persistent_noise(1800, 1)[, 1]))
    model <- fit_event_selector(target, data.frame(date, persistent_noise(1800, 8)))
    skill <- score_events(predict(model), target, replicates = 200)
    skill <- skill[skill$metric != "false_alarm_rate", ]
    tapply(skill$estimate > skill$no_skill, skill$metric, mean, na.rm = TRUE)
  }))
  table <- data.frame(
    metric = colnames(passes), passes = colMeans(passes),
    standard_error = apply(passes, 2, stats::sd) / sqrt(seeds)
  )
  shared$print_table(table, "Share of percentiles above the no-skill line, nominally 0.05")
}

decoys <- function() {
  date <- winter_days(1800)
  signals <- c("x1 * x2 + sin(2 * x3)", "x1^2 + abs(x2) + tanh(2 * x3)", "exp(x1 / 2) * (x2 > x3)")
  rows <- lapply(signals, function(signal) {
    scores <- seeded_scores(1:3, function() {
      x <- data.frame(date, persistent_noise(1800, 33))
      rain <- drop(scale(eval(str2lang(signal), x))) + rnorm(1800, sd = 0.5)
      fit_event_selector(data.frame(date, rain), x)
    })
    found <- vapply(strsplit(scores$predictors, ", "), function(x) sum(paste0("x", 1:3) %in% x), 0L)
    data.frame(
      signal = paste0("`", signal, "`"), inputs_found = toString(found),
      decoys_kept = toString(scores$inputs - found), ridge = mean(scores$ridge),
      network = mean(scores$correlation)
    )
  })
  shared$print_table(do.call(rbind, rows), "Three inputs among 30 decoys; at best 0.894")
}

# Noisy predictors of four weather factors. Rain follows a mix of two, which turns through the year
# by up to `cycle` radians, and is wetter in winter.
seasonal_case <- function(years, count, cycle, signal) {
  date <- as.Date("1980-12-01") + seq_len(365 * years) - 1
  days <- length(date)
  weather <- persistent_noise(days, 4)
  x <- persistent_noise(days, count) + weather %*% matrix(rnorm(4 * count), 4)
  turn <- cycle * cospi(2 * as.POSIXlt(date)$yday / 365)
  lift <- cos(turn) * weather[, 1] + sin(turn) * weather[, 2] + 0.3 * turn
  wet <- function(lift, sd) pmax(lift + rnorm(days, sd = sd), 0)^1.5
  x[, 1] <- wet(weather[, 1], 0.7)
  rain <- switch(signal,
    linear = lift + rnorm(days),
    skewed = wet(lift, 0.6) * rgamma(days, 4, 4),
    slope = wet(lift, 0.3) * (0.3 + pmax(x[, 2], 0)) * rgamma(days, 4, 4)
  )
  data.frame(date, rain, x)
}

# Correlations over the whole year, on the same folds: the default, one linear regression, and a
# selector for each season alone.
seasonal_scores <- function(seed, ...) {
  set.seed(seed)
  data <- seasonal_case(...)
  model <- fit_event_selector(data[1:2], data[-2])
  linear <- alone <- numeric(nrow(data))
  for (fold in 1:2) {
    held <- model$days$fold == fold
    linear[held] <- predict(lm(rain ~ ., data[!held, -1]), data[held, ])
  }
  for (months in model$seasons) {
    own <- fitted(fit_event_selector(data[1:2], data[-2], seasons = months))
    alone[!is.na(own)] <- own[!is.na(own)]
  }
  cor(data$rain, cbind(linear, alone, default = fitted(model)))[1, ]
}

seasons <- function() {
  cases <- expand.grid(
    run = 1:2, years = c(6, 20), count = c(4, 16), cycle = c(0, 0.25, 1.2),
    signal = c("linear", "skewed", "slope"), stringsAsFactors = FALSE
  )
  scores <- t(mapply(
    seasonal_scores, seq_len(nrow(cases)), cases$years, cases$count, cases$cycle, cases$signal
  ))
  table <- stats::aggregate(scores, cases[c("cycle", "signal")], mean)
  gain <- scores[, "default"] - scores[, "linear"]
  table$least_gain <- stats::aggregate(gain, cases[c("cycle", "signal")], min)$x
  shared$print_table(table, "Out-of-sample correlation in all seasons, eight records a row")
}

# Standardised predictors that share four weather factors, and skewed rain that follows three.
paper_sized_case <- function(days = 2400, count = 35) {
  factors <- persistent_noise(days, 4)
  x <- persistent_noise(days, count) + factors %*% matrix(rnorm(4 * count), 4)
  lift <- factors[, 1] + 0.5 * factors[, 2] + 0.2 * factors[, 1] * factors[, 3]
  wet <- function() pmax(lift + rnorm(days, sd = 0.5), 0)^1.5
  x[, 1] <- wet()
  data.frame(date = winter_days(days), scale(cbind(rain = wet(), x)))
}

# The seconds and validation error of neuralnet with its defaults; no error if it gives up.
peer_network <- function(data, held, inputs, neurons) {
  formula <- stats::reformulate(inputs, "rain")
  fit <- NULL
  seconds <- shared$seconds(function() {
    fit <<- suppressWarnings(neuralnet::neuralnet(formula, data[!held, -1], hidden = neurons))
  }, 1)
  error <- if (is.null(fit$weights)) NA else predict(fit, data[held, -1]) - data$rain[held]
  message(length(inputs), " inputs, ", neurons, " neurons: ", round(seconds, 1), " s")
  c(seconds = seconds, rmse = sqrt(mean(error^2)))
}

speed <- function() {
  set.seed(1)
  data <- paper_sized_case()
  timed <- function(protocol) {
    model <- NULL
    seconds <- shared$seconds(function() {
      model <<- fit_event_selector(data[1:2], data[-2], protocol = protocol)
    }, 1)
    c(model, seconds = seconds)
  }
  paper <- timed("paper")
  nested <- timed("nested")
  fit <- paper$fits$DJF
  drawn <- fit$search[sample(nrow(fit$search), 20), ]
  peer <- mapply(function(inputs, neurons) {
    peer_network(data, paper$days$fold == 2, fit$ranking$predictor[seq_len(inputs)], neurons)
  }, drawn$inputs, drawn$neurons)
  peer_seconds <- nrow(fit$search) * mean(peer["seconds", ])
  finished <- !is.na(peer["rmse", ])
  seconds <- c(paper$seconds, nested$seconds, peer_seconds)
  counts <- rbind(paper$convergence, nested$convergence, c(20, sum(!finished)))
  storage.mode(counts) <- "integer"
  shared$print_table(data.frame(
    work = c("finerain, paper's protocol", "finerain, nested", "neuralnet, scaled to 630"),
    counts, seconds, ratio = peer_seconds / seconds
  ), "35 predictors and 2,400 days, on one thread", digits = 2)
  shared$print_table(data.frame(
    networks = sum(finished), finerain = mean(drawn$rmse[finished]),
    neuralnet = mean(peer["rmse", finished]),
    finerain_lower = sum(drawn$rmse[finished] <= peer["rmse", finished])
  ), "Validation RMSE of the networks that neuralnet finished")
}

parts <- list(
  iberia = iberia, future = future, noise = noise, decoys = decoys, seasons = seasons,
  speed = speed
)
chosen <- commandArgs(trailingOnly = TRUE)
if (length(chosen) == 0) chosen <- names(parts)
for (part in chosen) parts[[match.arg(part, names(parts))]]()
