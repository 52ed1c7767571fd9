# Rates of warming, ensembles and attribution:
# tools/bench warming [hawkes | attribution | rates | slices | ukcp18 | speed]...

shared <- new.env()
sys.source("bench/shared/common.R", shared)
options(finerain.threads = 1)

quietly <- function(expr) suppressWarnings(suppressMessages(expr))

hawkes <- function() {
  rows <- read.csv(shared$real_path("warming", "hawkes_bay_rx2day.csv"))
  theirs <- read.table(shared$real_path("warming", "hawkes_bay_wwa_results.txt"), header = TRUE)
  rows <- rows[rows$kind == "model" & rows$year <= 2023, ]
  table <- do.call(rbind, lapply(split(rows, rows$run), function(run) {
    fit <- fit_gev_scaling(run[c("year", "depth_mm")], run[c("year", "gsat")])
    attribute <- function() attribute_event(fit, NULL, c(0, -1.2), period = 10, seed = 1)
    change <- 100 * attribute()[2, -1]
    published <- theirs[endsWith(theirs$run, run$run[1]), c("di_est", "di_lower", "di_upper")]
    data.frame(
      run = run$run[1], change, published, gap = change$estimate - published$di_est,
      ms = 1000 * shared$seconds(attribute)
    )
  }))
  shared$print_table(table, "Hawke's Bay: % change for 1.2 degrees; ms for 1,000 bootstrap fits", 1)
}

gev_values <- function(p, shape = 0.1) 1 + 0.3 * ((-log(p))^-shape - 1) / shape

attribution <- function(trials = 400) {
  cases <- expand.grid(years = c(45, 100), shape = c(-0.1, 0.1))
  held <- t(mapply(function(years, shape) {
    warmth <- 1.2 * (seq_len(years) / years)^2
    value <- exp(0.07 * 1.2) * gev_values(1 - 1 / 30, shape)
    earlier <- -expm1(-(1 + shape * (value - 1) / 0.3)^(-1 / shape))
    truth <- c(ratio = 1 / 30 / earlier, change = expm1(0.07 * 1.2), period = 30)
    rowMeans(replicate(trials, {
      maxima <- 40 * exp(0.07 * warmth) * pmax(gev_values(runif(years), shape), 0.01)
      fit <- quietly(fit_gev_scaling(maxima, warmth))
      found <- attribute_event(fit, 40 * value, c(1.2, 0), 0.9, replicates = 400)
      period <- return_period(fit, 40 * value, 0.9, temperature = 1.2)
      holds <- function(table, truth) table$lower <= truth & truth <= table$upper
      c(holds(found, truth), return_period = holds(period, 30))
    }), na.rm = TRUE)
  }, cases$years, cases$shape))
  shared$print_table(cbind(cases, held), "One series: how often 90% intervals hold", 2)
}

# Cells of 50 km, whose storms are a Gaussian copula that falls to 1/e at 150 km. A run's rate is
# `mean`, a `pattern` that all runs share, and a part of its own whose deviation is `spread`: half
# of its variance is uniform, and half regional.
simulated_world <- function(side = 12, mean = 0.07, pattern = 0.02, spread = 0) {
  axis <- 50 * seq_len(side)
  apart <- as.matrix(dist(expand.grid(axis, axis)))
  storms <- t(chol(exp(-apart / 150)))
  smooth <- t(chol((1 + apart / 150) * exp(-apart / 150) + diag(1e-8, side^2)))
  field <- function() drop(smooth %*% rnorm(side^2))
  common <- mean + pattern * field()
  list(
    rate = common, own_part = function() spread * (rnorm(1) + field()) / sqrt(2),
    weather = function(years) storms %*% matrix(rnorm(side^2 * length(years)), side^2),
    maxima = function(weather, years, rate = 0 * common, bias = 1) {
      values <- 30 * bias * gev_values(pnorm(weather)) * exp(outer(rate, warmth_in(years)))
      values <- array(pmax(values, 0.1), c(side, side, length(years)))
      as_field(values, axis, axis, years, "mm", "km", duration = "1 day")
    }
  )
}

all_years <- 1951:2100
warmth_in <- function(years) 4.5 * ((years - 1950) / 150)^2
warmth <- data.frame(year = all_years, temperature = warmth_in(all_years))

# Nine runs. In families of three, they share 70% of the variance of their own part, and 30% of that
# of their weather.
simulated_runs <- function(world, family) {
  parts <- lapply(1:9, function(i) list(world$own_part(), world$weather(all_years)))
  is_shared <- anyDuplicated(family) > 0
  lapply(family, function(i) {
    mix <- function(share, theirs, own) sqrt(share) * theirs + sqrt(1 - share) * own
    rate <- world$rate + mix(0.7 * is_shared, parts[[i]][[1]], world$own_part())
    weather <- mix(0.3 * is_shared, parts[[i]][[2]], world$weather(all_years))
    list(rate = rate, maxima = world$maxima(weather, all_years, rate, exp(rnorm(1, 0, 0.2))))
  })
}

ensemble_cases <- data.frame(
  mean = c(0.07, 0.07, 0.07, 0.07, 0.07, 0.07, 0), pattern = c(0, 0.02, 0.02, 0.02, 0.02, 0.02, 0),
  spread = c(0, 0, 0.007, 0.02, 0, 0.02, 0), families = c(9L, 9L, 9L, 9L, 3L, 3L, 9L)
)

# The chance that a table of change factors for some `warming` holds that of one more run.
chance_held <- function(change, world, spread, warming) {
  below <- function(end) pnorm(log(end) / warming, world$rate, spread)
  mean(below(change$upper) - below(change$lower))
}

rms <- function(x) sqrt(mean(x^2))

each_ensemble <- function(trials, score) {
  found <- t(do.call(mapply, c(function(mean, pattern, spread, families) {
    rowMeans(replicate(trials, {
      world <- simulated_world(12, mean, pattern, spread)
      family <- rep_len(seq_len(families), 9)
      quietly(score(world, simulated_runs(world, family), family, spread))
    }))
  }, ensemble_cases)))
  squares <- endsWith(colnames(found), "error")
  found[, squares] <- sqrt(found[, squares])
  cbind(ensemble_cases, found)
}

slices_of <- function(run) {
  lapply(list(before = 1981:2000, after = 2081:2100), function(years) subset(run$maxima, years))
}
slice_warming <- mean(warmth_in(2081:2100)) - mean(warmth_in(1981:2000))

# The rate from the change in a cell's mean maximum, which is the surest that two slices give.
cell_rates <- function(run) {
  means <- lapply(slices_of(run), function(x) rowMeans(as.array(x), dims = 2))
  c(log(means$after / means$before)) / slice_warming
}

rates <- function(trials = 40) {
  table <- each_ensemble(trials, function(world, runs, family, spread) {
    fit <- fit_gev_scaling(lapply(runs, `[[`, "maxima"), warmth, family = family)
    change <- change_factor(fit, period = 20, conf_level = 0.9, from = 1, to = 3)
    one <- fit_gev_scaling(runs[[1]]$maxima, warmth)
    ends <- confint(one, "rate", 0.9)
    truth <- runs[[1]]$rate
    c(
      held = chance_held(change, world, spread, 2), robust = mean(change$robust),
      error = rms(coef(fit)[, "rate"] - world$rate)^2,
      slices_error = rms(rowMeans(sapply(runs, cell_rates)) - world$rate)^2,
      one_held = mean(ends[1, 1, ] <= truth & truth <= ends[1, 2, ]),
      one_error = rms(coef(one)[, "rate"] - truth)^2,
      one_slices_error = rms(cell_rates(runs[[1]]) - truth)^2
    )
  })
  shared$print_table(table, "Nine transient runs, and one of them: 90% intervals and errors", 4)
}

slices <- function(trials = 40) {
  table <- each_ensemble(trials, function(world, runs, family, spread) {
    model <- fit_gev_downscaler(world$maxima(world$weather(1:30), 1976:2005))
    pairs <- lapply(runs, slices_of)
    later <- predict(
      model, lapply(pairs, `[[`, "after"), lapply(pairs, `[[`, "before"), family = family
    )
    change <- change_factor(later, model, c(2, 100), 0.9)
    held <- function(period) {
      chance_held(change[change$period == period, ], world, spread, slice_warming)
    }
    level <- return_level(later, 100, 0.9)
    today <- 30 * gev_values(0.99)
    level[c("lower", "upper")] <- level[c("lower", "upper")] / today
    c(
      held_2 = held(2), held_100 = held(100),
      level_held = chance_held(level, world, spread, slice_warming), robust = mean(change$robust),
      error = rms(log(change$estimate[change$period == 2]) / slice_warming - world$rate)^2
    )
  })
  shared$print_table(table, "Nine runs of two 20-year slices: 90% intervals, and RMS errors", 4)
}

ukcp18 <- function() {
  periods <- c("1981-2000", "2021-2040", "2061-2080")
  climates <- lapply(periods, shared$ukcp18_climate, 4)
  # The files have no temperatures. Only the middle climate's share of the whole warming matters.
  straight <- data.frame(year = 1980:2081, temperature = 0:101 / 20)
  elevation <- shared$real_field("ukcp18", "elevation.nc")
  model <- quietly(fit_gev_downscaler(climates[[1]]$fine, climates[[1]]$coarse, elevation))
  delta <- quietly(update(model, model = "delta", uncertainty = FALSE))
  at_middle <- function(source) {
    scaling <- fit_gev_scaling(lapply(climates[-2], `[[`, source), straight)
    predict(model, scaling = scaling, warming = 2)
  }
  # Half of the last climate's change, cell by cell.
  halved <- function(source) {
    means <- lapply(climates[-2], function(x) rowMeans(as.array(x[[source]]), dims = 2))
    factor <- sqrt(means[[2]] / means[[1]])
    if (source == "coarse") factor <- kronecker(factor, matrix(1, 4, 4))
    fit_gev(matrix(as.array(climates[[1]]$fine) * c(factor), length(factor)), "prior")
  }
  ways <- quietly(list(
    "today's map" = predict(model), "rate of the coarse cells" = at_middle("coarse"),
    "rate of the fine cells" = at_middle("fine"), "delta change, coarse" = halved("coarse"),
    "delta change, fine" = halved("fine"),
    "delta change that sees the middle climate's coarse rain" = predict(delta, climates[[2]]$coarse)
  ))
  observed <- matrix(as.array(climates[[2]]$fine), 120^2)
  scores <- t(sapply(ways, function(fit) {
    level <- return_level(fit, 20)$estimate
    c(
      crps = mean(quietly(score_crps(fit, observed)), na.rm = TRUE),
      pinball = mean((observed - level) * (0.95 - (observed < level)), na.rm = TRUE),
      exceeded = mean(observed > level, na.rm = TRUE)
    )
  }))
  shared$print_table(data.frame(way = names(ways), scores), "ukcp18's 2021-2040, at 20 years", 4)
}

peak_megabytes <- function() {
  status <- readLines("/proc/self/status")
  as.numeric(gsub("[^0-9]", "", grep("^VmHWM", status, value = TRUE))) / 1024
}

speed <- function() {
  folder <- withr::local_tempdir()
  axis <- 10 * 1:100
  blur <- t(chol(exp(-as.matrix(dist(axis)) / 100)))
  paths <- vapply(1:30, function(run) {
    weather <- vapply(all_years, function(year) blur %*% matrix(rnorm(1e4), 100) %*% t(blur), blur)
    rates <- 0.07 + rnorm(1, 0, 0.02) + 0.02 * sin(axis / 200 + run)
    growth <- exp(outer(matrix(rates, 100, 100), warmth$temperature))
    values <- 30 * gev_values(pnorm(weather)) * growth
    field <- as_field(values, axis, axis, all_years, "mm", "km", "pr", duration = "1 day")
    write_field(field, file.path(folder, paste0(run, ".nc")))
  }, "")
  # A process of its own for each size, for its peak memory.
  found <- t(vapply(c(5, 30), function(count) {
    worker <- parallel::makeCluster(1)
    on.exit(parallel::stopCluster(worker))
    parallel::clusterCall(worker, function(paths, warmth, peak) {
      options(finerain.threads = 1)
      time <- system.time(suppressMessages(finerain::fit_gev_scaling(as.list(paths), warmth)))
      c(seconds = time[["elapsed"]], cpu_seconds = time[["user.self"]], megabytes = peak())
    }, paths[seq_len(count)], warmth, peak_megabytes)[[1]]
  }, numeric(3)))
  shared$print_table(data.frame(runs = c(5L, 30L), found), "Runs of 10,000 cells x 150 years", 0)
}

parts <- c("hawkes", "attribution", "rates", "slices", "ukcp18", "speed")
asked <- commandArgs(trailingOnly = TRUE)
for (part in if (length(asked) > 0) match.arg(asked, parts, several.ok = TRUE) else parts) {
  set.seed(1)
  get(part)()
}
