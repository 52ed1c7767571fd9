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
  sites <- rivals$as_network(shared$network_table(name, "stations.csv"), rows[rows$duration_min == 1440, ])$sites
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
    levels[!is.na(site)] <- found[cbind(site, match(rows$duration_min, network$minutes))[!is.na(site), ]]
  }
  levels
}

pinball <- function(network, levels) {
  miss <- network$rows$depth_mm - levels
  tapply((0.98 - (miss < 0)) * miss, network$rows$duration_min, mean)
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
    base <- pinball(network, yardstick(network))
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
      exceeded = c(tapply(network$rows$depth_mm > ours, network$rows$duration_min, mean)),
      check.names = FALSE
    )
    table <- rbind(table, c(list("mean"), colMeans(table[-1], na.rm = TRUE)))
    shared$print_table(table, paste("50-year pinball loss over the yardstick's,", name))
  }
}
