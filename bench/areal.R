# Areal reduction factors: tools/bench areal [coverage | size]...

shared <- new.env()
sys.source("bench/shared/common.R", shared)

side <- 16
along <- 2 * seq_len(side) - 1

# Daily rain on cells of 2 km, as cells x days. Storms are bell-shaped, and come at random times and
# places with a Pareto depth at the centre. Those that last longer are wider.
simulate_storms <- function(years) {
  days <- 365 * years
  count <- stats::rpois(1, 150 * years)
  lasting <- sample(c(1, 2, 4), count, TRUE, c(0.6, 0.25, 0.15))
  radius <- 6 * sqrt(lasting) * exp(stats::rnorm(count, sd = 0.3))
  depth <- 15 * lasting^0.3 * (stats::runif(count)^-0.1 - 1) / 0.1
  bell <- function() {
    exp(-(outer(stats::runif(count, -30, 2 * side + 30), along, `-`) / radius)^2 / 2)
  }
  storms <- bell()[, rep(seq_len(side), side)] * bell()[, rep(seq_len(side), each = side)]
  storm <- rep(seq_len(count), lasting)
  day <- (sample(days, count, TRUE)[storm] + sequence(lasting)) %% days + 1
  totals <- rowsum(storms[storm, ] * (depth / lasting)[storm], day)
  rain <- matrix(0, side^2, days)
  rain[, as.integer(rownames(totals))] <- t(totals)
  rain
}

rain_field <- function(values, x, y) {
  days <- dim(values)[length(dim(values))]
  dates <- format(as.Date("2001-01-01") + 0:364, "-%m-%d")
  time <- paste0(rep(2000 + seq_len(days / 365), each = 365), dates)
  as_field(values, x, y, time, "mm", crs = "km", calendar = "noleap")
}

grid_field <- function(rain) rain_field(array(rain, c(side, side, ncol(rain))), along, along)

cells <- expand.grid(x = along, y = along)
box <- c(6, 6, 26, 26)
in_box <- cells$x > 6 & cells$x < 26 & cells$y > 6 & cells$y < 26
in_disc <- (cells$x - 16)^2 + (cells$y - 16)^2 < 8.1^2
periods <- c(2, 10, 100)

# By the definition, from the quantiles of 10,000 years: durations x periods, for each area.
true_factors <- function() {
  points <- which(in_box)[seq(1, 100, by = 9)]
  maxima <- do.call(rbind, lapply(1:100, function(part) {
    rain <- simulate_storms(100)
    series <- cbind(colMeans(rain[in_box, ]), colMeans(rain[in_disc, ]), t(rain[points, ]))
    sums <- cbind(series, stats::filter(series, rep(1, 3), circular = TRUE))
    apply(array(sums, c(365, 100, ncol(sums))), 2:3, max)
  }))
  maxima <- array(maxima, c(nrow(maxima), ncol(maxima) / 2, 2))
  level <- function(columns) {
    t(apply(maxima[, columns, , drop = FALSE], 3, stats::quantile, 1 - 1 / periods))
  }
  list(box = level(1) / level(-(1:2)), disc = level(2) / level(-(1:2)))
}

coverage <- function(runs = 200) {
  set.seed(1)
  truth <- true_factors()
  reduce <- function(series, ...) {
    suppressWarnings(suppressMessages(
      areal_reduction(series, ..., duration = c("1 day", "3 days"), period = periods)
    ))
  }
  network <- function(rain, count) {
    at <- c(1, side, side^2 - side + 1, side^2)
    at <- c(at, sample(which(in_box), count), sample(setdiff(which(!in_box), at), count))
    rain_field(rain[at, ], cells$x[at], cells$y[at])
  }
  found <- replicate(runs, simplify = FALSE, {
    rain <- simulate_storms(30)
    series <- grid_field(rain)
    list(
      "box, 30 years" = reduce(series, box),
      "box, 12 years" = reduce(subset(series, years = 2001:2012), box),
      "box, 4 years" = reduce(subset(series, years = 2001:2004), box),
      "discs, 30 years" = reduce(series, area = 4 * sum(in_disc)),
      "box, 25 gauges in it" = reduce(network(rain, 25), box),
      "box, 6 gauges in it" = reduce(network(rain, 6), box)
    )
  })
  table <- do.call(rbind, lapply(names(found[[1]]), function(case) {
    true <- c(truth[[if (startsWith(case, "disc")) "disc" else "box"]])
    column <- function(name) vapply(found, function(run) run[[case]][[name]], true)
    by_period <- function(x) colMeans(matrix(rowMeans(x), 2))
    error <- column("factor") - true
    data.frame(
      case, period = as.integer(periods), truth = by_period(cbind(true)), bias = by_period(error),
      RMSE = sqrt(by_period(error^2)),
      held = by_period(column("lower") <= true & true <= column("upper"))
    )
  }))
  shared$print_table(table, "Factors of 1 and 3 days, and how many 90% intervals hold them")
}

# A lazy grid of 300 x 300 cells and 12 years of days, against reading it once for its maxima.
size <- function() {
  set.seed(1)
  coarse <- grid_field(round(simulate_storms(12), 1))
  axis <- seq(0.05, 29.95, by = 0.1)
  target <- as_field(matrix(0, 300, 300), axis, axis, crs = "km")
  path <- tempfile(fileext = ".nc")
  write_field(coarse, small <- tempfile(fileext = ".nc"))
  write_field(regrid(read_field(small), target, "nearest"), path)
  series <- read_field(path)
  runs <- list(
    "block_maxima(), one duration" = function() block_maxima(series),
    "a box of 10,000 cells" = function() areal_reduction(series, c(10, 10, 20, 20)),
    "areas of 10 to 30,000 cells" = function() areal_reduction(series, area = c(0.1, 1, 10, 300))
  )
  table <- do.call(rbind, lapply(names(runs), function(name) {
    before <- sum(gc(reset = TRUE)[, 2])
    seconds <- shared$seconds(runs[[name]], 1)
    data.frame(call = name, seconds, "R heap, MB" = sum(gc()[, 6]) - before, check.names = FALSE)
  }))
  table$ratio <- table$seconds / table$seconds[1]
  shared$print_table(table, "A lazy grid of 3.2 GB", 1)
}

parts <- list(coverage = coverage, size = size)
chosen <- commandArgs(TRUE)
for (part in if (length(chosen) > 0) match.arg(chosen, names(parts), TRUE) else names(parts)) {
  parts[[part]]()
}
