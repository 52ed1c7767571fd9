# One model of all durations: its skill, its intervals and its speed.
#
#   tools/bench durations [ungauged] [site] [coverage] [peer] [kostra] [speed]

shared <- new.env()
sys.source("bench/shared/common.R", shared)
sys.source("bench/shared/networks.R", shared)
rivals <- new.env()
sys.source(file.path(shared$real_path(), "..", "rivals.R"), rivals)
options(finerain.threads = 1)

quietly <- function(expr) suppressWarnings(suppressMessages(expr))
places <- c("station", "lon", "lat", "elevation")

# Gauges of 10 years or more at some duration, in five folds.
gauged_network <- function(name) {
  rows <- shared$network_table(name, "maxima.csv")
  sites <- rivals$as_network(
    shared$network_table(name, "stations.csv"), rows[rows$duration_min == 1440, ]
  )$sites
  set.seed(1)
  sites$fold <- sample(rep_len(1:5, nrow(sites)))
  rows <- rows[rows$station %in% sites$station, ]
  # Where a gauge has nothing shorter, its days are calendar days.
  year <- paste(rows$station, rows$year)
  is_read <- rows$duration_min >= 1440 & !year %in% year[rows$duration_min < 1440]
  rows$raised <- finerain:::calendar_factor(rows$duration_min / 1440)^is_read
  list(rows = rows, sites = sites, minutes = sort(unique(rows$duration_min)), name = name)
}

fit_network <- function(network, rows, ...) {
  maxima <- read_gauges(rows[1:4], network$sites[places])
  quietly(fit_gev_downscaler(maxima, NULL, shared$network_terrain(network$name), ...))
}

# The 50-year level of each maximum's gauge and duration, from the other folds. A `method` takes the
# rows that it may see and the sites, and gives sites x durations.
held_out_levels <- function(network, method) {
  rows <- network$rows
  levels <- numeric(nrow(rows))
  for (fold in 1:5) {
    at <- network$sites[network$sites$fold == fold, places]
    site <- match(rows$station, at$station)
    found <- method(rows[is.na(site), ], at)
    found <- found[cbind(site, match(rows$duration_min, network$minutes))]
    levels[!is.na(site)] <- found[!is.na(site)]
  }
  levels
}

pinball <- function(network, levels, kept = TRUE) {
  miss <- network$rows$depth_mm - levels
  c(tapply(((0.98 - (miss < 0)) * miss)[kept], network$rows$duration_min[kept], mean))
}

is_sound <- function(network) {
  rows <- network$rows
  found <- screen_rain(read_gauges(rows[1:4], network$sites[places]))
  minutes <- vapply(found$duration, finerain:::duration_seconds, 1) / 60
  !paste(rows$station, rows$year, rows$duration_min) %in%
    paste(found$name, substr(found$time, 1, 4), minutes)[found$action == "left out"]
}

depths_at <- function(model, network, at) {
  table <- quietly(idf_table(model, 50, duration = paste(network$minutes, "minutes"), at = at))
  matrix(table$depth, nrow(at))
}

yardstick <- function(network) {
  held_out_levels(network, function(rows, at) {
    vapply(network$minutes, function(minutes) {
      seen <- rivals$as_network(network$sites, rows[rows$duration_min == minutes, ])
      rivals$gev_level(0.98, rivals$index_flood(seen$sites, seen$maxima, at))
    }, at$lon)
  })
}

# Our levels are of sliding windows, so they are lowered for a maximum of calendar days.
joint_levels <- function(network, seen = network$minutes) {
  held_out_levels(network, function(rows, at) {
    model <- fit_network(network, rows[rows$duration_min %in% seen, ], uncertainty = FALSE)
    depths_at(model, network, at)
  }) / network$rows$raised
}

ungauged <- function(names = c("wupper", "canada")) {
  for (name in names) {
    network <- gauged_network(name)
    minutes <- network$minutes
    alone <- held_out_levels(network, function(rows, at) {
      vapply(minutes, function(one) {
        model <- fit_network(network, rows[rows$duration_min == one, ], uncertainty = FALSE)
        quietly(return_level(model, 50, at = at))$estimate
      }, at$lon)
    })
    theirs <- yardstick(network)
    base <- pinball(network, theirs)
    sound <- is_sound(network)
    ours <- joint_levels(network)
    # Every other inner duration is left out at once, and then the rest of them.
    unseen <- rep(NA_real_, length(minutes))
    for (start in 2:3) {
      out <- seq(start, length(minutes) - 1, by = 2)
      unseen[out] <- (pinball(network, joint_levels(network, minutes[-out])) / base)[out]
    }
    table <- data.frame(
      minutes = as.character(minutes), alone = c(pinball(network, alone) / base),
      together = c(pinball(network, ours) / base), "left out" = unseen,
      "without faults" = pinball(network, ours, sound) / pinball(network, theirs, sound),
      "not lowered" = pinball(network, ours * network$rows$raised) / base,
      exceeded = c(tapply(network$rows$depth_mm > ours, network$rows$duration_min, mean)),
      check.names = FALSE
    )
    table <- rbind(table, c(list(minutes = "mean"), colMeans(table[-1], na.rm = TRUE)))
    shared$print_table(table, paste("50-year pinball loss over the index flood's,", name))
  }
}

# Ten years at Boston, against separate fits to its whole record.
site <- function() {
  rain <- quietly(read_gauges(shared$real_path("series", "boston_hourly.csv.gz"), absent = "dry"))
  maxima <- quietly(block_maxima(rain, duration = paste(c(1, 2, 3, 6, 12, 24, 48), "hours")))
  maxima <- lapply(maxima, function(f) drop(as.array(f)))
  depths <- function(x, ...) matrix(quietly(return_level(fit_gev(x, ...), 50))$estimate, ncol = 7)
  truth <- depths(maxima, "lmoments", curve = "separate")
  set.seed(1)
  years <- t(replicate(1000, sample(length(maxima[[1]]), 10)))
  short <- lapply(maxima, function(x) array(x[years], dim(years)))
  fits <- list(
    smooth = list(), plain = list(curve = "plain"),
    "separate, prior" = list("prior", curve = "separate"),
    "separate, L-moments" = list("lmoments", curve = "separate")
  )
  errors <- lapply(fits, function(settings) {
    misses <- log(sweep(do.call(depths, c(list(short), settings)), 2, truth, `/`))
    100 * sqrt(c(colMeans(misses^2, na.rm = TRUE), mean(misses^2, na.rm = TRUE)))
  })
  table <- data.frame(duration = c(names(maxima), "all"), errors, check.names = FALSE)
  shared$print_table(table, "RMS error (%) of the 50-year depth from 10 years", 1)
}

simulated_minutes <- c(5, 15, 60, 180, 720, 1440, 4320)

# Sites x durations for each parameter. The curves bend, and the short rain follows the ground less.
true_laws <- function(wetness, showers = 0) {
  hours <- simulated_minutes / 60
  long <- stats::plogis(log(hours / 2))
  location <- 16 * hours / (hours + 0.1)^0.78 * (1 + hours / 12)^0.12
  location <- exp(outer(wetness, 0.3 + 0.7 * long) + outer(showers + 0 * wetness, 1 - long)) *
    rep(location, each = length(wetness))
  each <- function(x) matrix(x, length(wetness), length(hours), byrow = TRUE)
  list(
    location = location, scale = location * each(0.4 - 0.12 * long),
    shape = each(0.15 - 0.07 * long)
  )
}

true_depths <- function(laws, prob) {
  laws$location + laws$scale * ((-log(prob))^-laws$shape - 1) / laws$shape
}

# Maxima whose storms are shared between durations and, by `root`, between sites.
simulated_maxima <- function(laws, years, root = NULL) {
  across <- chol(exp(-as.matrix(dist(log(simulated_minutes))) / 3.5))
  draws <- replicate(years, {
    normals <- array(rnorm(length(laws$shape)), dim(laws$shape)) %*% across
    pmax(true_depths(laws, pnorm(if (is.null(root)) normals else crossprod(root, normals))), 0.1)
  })
  parts <- lapply(seq_along(simulated_minutes), function(k) matrix(draws[, k, ], ncol = years))
  setNames(parts, paste(simulated_minutes, "minutes"))
}

held <- function(table, truth) {
  colMeans(matrix(table$depth_lower <= truth & truth <= table$depth_upper, nrow(truth)), TRUE)
}

# 80 daily gauges of 40 years, of which some are `recording` from their `first` year on; and 40
# places without a gauge.
simulated_network <- function(recording, first) {
  sites <- data.frame(name = paste0("g", 1:120), x = runif(120, 0, 150), y = runif(120, 0, 150))
  apart <- as.matrix(dist(sites[2:3]))
  field <- function(size, range) size * drop(crossprod(chol(exp(-apart / range)), rnorm(120)))
  laws <- true_laws(field(0.25, 60), field(0.08, 60))
  maxima <- simulated_maxima(laws, 40, chol(exp(-apart / 20)))
  fields <- Map(function(values, minutes) {
    if (minutes < 1440) values[row(values) > recording | col(values) < first] <- NA
    as_field(
      `rownames<-`(values, sites$name)[1:80, ], sites$x[1:80], sites$y[1:80], 1981:2020, crs = "km",
      duration = paste(minutes, "minutes"), window = "sliding"
    )
  }, maxima, simulated_minutes)
  list(maxima = fields, at = sites[81:120, ], truth = true_depths(laws, 0.99)[81:120, ])
}

coverage <- function(networks = 40) {
  set.seed(1)
  laws <- true_laws(numeric(2000))
  rows <- list()
  for (years in c(15, 40)) {
    table <- quietly(idf_table(simulated_maxima(laws, years), 100, 0.9))
    rows[[paste("a site,", years, "years")]] <- held(table, true_depths(laws, 0.99))
  }
  designs <- list("12 recording gauges of 15 years" = c(12, 26), "80 of 40 years" = c(80, 1))
  for (design in names(designs)) {
    runs <- replicate(networks, {
      world <- simulated_network(designs[[design]][1], designs[[design]][2])
      table <- quietly(idf_table(fit_gev_downscaler(world$maxima), 100, 0.9, at = world$at))
      alone <- vapply(world$maxima, function(f) {
        quietly(return_level(fit_gev_downscaler(f), 100, at = world$at))$estimate
      }, world$at$x)
      squares <- function(depth) colMeans(log(depth / world$truth)^2)
      rbind(held(table, world$truth), squares(table$depth), squares(alone))
    })
    means <- apply(runs, 1:2, mean)
    labels <- paste0(design, c(": ungauged", ": RMS log error", ": that of separate maps"))
    rows[labels] <- list(means[1, ], sqrt(means[2, ]), sqrt(means[3, ]))
  }
  table <- data.frame(names(rows), do.call(rbind, rows))
  names(table) <- c("minutes", simulated_minutes)
  shared$print_table(table, "How often 90% intervals hold the 100-year depth")
}

# The IDF package: its plain law at each recording gauge, and with position and height in space.
peer <- function() {
  network <- gauged_network("wupper")
  as_peer <- function(rows) {
    hours <- rows$duration_min / 60
    list(xdat = rows$depth_mm / hours, ds = hours, show = FALSE)
  }
  rows <- network$rows[network$rows$raised == 1, ]
  rows <- rows[ave(rows$year, rows$station, FUN = function(x) length(unique(x))) >= 10, ]
  gauges <- split(rows, factor(rows$station, unique(rows$station)))
  fit_theirs <- function() lapply(gauges, function(x) quietly(do.call(IDF::gev.d.fit, as_peer(x))))
  maxima <- lapply(read_gauges(rows[1:4]), as.array)
  withr::local_options(finerain.screen = FALSE)
  fit_ours <- function() quietly(fit_gev(maxima, curve = "plain", sliding = FALSE))
  ours <- rowSums(sapply(fit_ours()$durations, `[[`, "log_likelihood"))
  theirs <- vapply(fit_theirs(), `[[`, 1, "nllh") + sapply(
    gauges, function(x) sum(log(x$duration_min / 60))
  )
  cat(
    "Our log-likelihood less IDF's, at", length(gauges), "gauges:",
    format(quantile(ours + theirs), digits = 2), "\n"
  )
  times <- c(
    shared$seconds(fit_theirs), shared$seconds(fit_ours),
    shared$seconds(function() quietly(fit_gev(maxima)))
  )
  cat(
    "Seconds for IDF, the plain law and the smooth one:", times, "; ratios:",
    round(times[1] / times[-1]), "\n"
  )

  withr::local_options(finerain.screen = TRUE)
  covariates <- function(ids) scale(network$sites[places[-1]])[match(ids, network$sites$station), ]
  their_time <- system.time(spatial <- held_out_levels(network, function(rows, at) {
    rows$depth_mm <- rows$depth_mm * rows$raised
    fit <- quietly(do.call(IDF::gev.d.fit, c(as_peer(rows), list(
      ydat = covariates(rows$station), mutl = 1:3, sigma0l = 1:3, etal = 1:3, maxit = 20000
    ))))
    laws <- IDF::gev.d.params(fit, covariates(at$station))
    vapply(network$minutes / 60, function(hours) {
      scale <- hours * laws$sigma0 / (hours + laws$theta)^laws$eta
      rivals$gev_level(0.98, cbind(laws$mut * scale, scale, laws$xi))
    }, at$lon)
  }) / network$rows$raised)[["elapsed"]]
  our_time <- system.time(joint <- joint_levels(network))[["elapsed"]]
  cat(
    "At gauges left out, our pinball loss over IDF's:",
    format(mean(pinball(network, joint) / pinball(network, spatial)), digits = 3), "; seconds:",
    their_time, "and", our_time, "\n"
  )
}

kostra <- function() {
  network <- gauged_network("wupper")
  official <- shared$network_table("wupper", "kostra2010r.csv")
  official <- official[official$return_period %in% c(10, 100), ]
  official <- official[official$duration_min %in% c(5, 15, 60, 360, 1440, 4320), ]
  model <- fit_network(network, network$rows)
  table <- quietly(
    idf_table(
      model, c(10, 100), 0.9, paste(unique(official$duration_min), "minutes"), recurrence = TRUE
    )
  )
  own <- match(
    paste(official$station, official$duration_min, official$return_period),
    paste(table$name, round(60 * table$hours), table$period)
  )
  found <- data.frame(
    "ours over KOSTRA" = table$depth[own] / official$depth_mm,
    "KOSTRA within our 90% interval" = official$depth_mm >= table$depth_lower[own] &
      official$depth_mm <= table$depth_upper[own],
    check.names = FALSE
  )
  keys <- list(
    minutes = as.integer(official$duration_min), years = as.integer(official$return_period)
  )
  shared$print_table(aggregate(found, keys, mean, na.rm = TRUE), "Means over the gauges", 2)
}

speed <- function() {
  path <- function(file) shared$network_path("canada", file)
  cat("Seconds for canada, from its files to a table:", shared$seconds(function() {
    maxima <- read_gauges(path("maxima.csv"), path("stations.csv"))
    model <- quietly(fit_gev_downscaler(maxima, NULL, shared$network_terrain("canada")))
    quietly(idf_table(model, conf_level = 0.9))
  }, 1), "\n")
}

if (sys.nframe() == 0) {
  cases <- commandArgs(trailingOnly = TRUE)
  if (length(cases) == 0) cases <- c("ungauged", "site", "coverage", "peer", "kostra", "speed")
  for (case in cases) do.call(case, list())
}
