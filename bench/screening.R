# What bad values do to a map, and how often sound ones are lost:
# tools/bench screening [spoiled | series | clean | alarms]...

shared <- new.env()
for (file in c("common.R", "networks.R")) sys.source(file.path("bench/shared", file), shared)

quietly <- function(expr) suppressWarnings(suppressMessages(expr))
unscreened <- function(expr) withr::with_options(list(finerain.screen = FALSE), expr)

# The field with these values, as cells x steps.
with_values <- function(f, values) {
  f$source$values <- as.vector(values)
  f
}

values_of <- function(f) matrix(as.array(f), nrow(field_coords(f)))

map_of <- function(fine, coarse, terrain) {
  model <- quietly(fit_gev_downscaler(fine, coarse, terrain, uncertainty = FALSE))
  quietly(return_level(model, 100)$estimate)
}

# The largest change, in percent, outside the `spoiled` cells; Inf if no map comes out.
largest_move <- function(map, clean, spoiled = integer()) {
  moves <- tryCatch(abs(map / clean - 1), finerain_error = function(error) Inf)
  100 * max(moves[!seq_along(moves) %in% spoiled], na.rm = TRUE)
}

cases <- function() {
  network <- function(name, minutes = 1440) {
    list(fine = shared$network_maxima(name, minutes), terrain = shared$network_terrain(name))
  }
  grid <- function(folder, fine, factor) {
    terrain <- shared$real_field(folder, "elevation.nc")
    list(fine = load_field(fine), terrain = terrain, factor = factor)
  }
  names <- c(
    "ireland", "tasmania", "trentino", "wupper", "canada", "norway_south", "southwest_england"
  )
  swiss <- shared$real_path("gauges", c("swiss_maxima.csv", "swiss_stations.csv"))
  winters <- shared$real_field("racmo", "pr_1983-2002.nc")
  racmo <- quietly(block_maxima(winters, months = c(12, 1, 2)))
  ecearth <- read_field(shared$real_path("ecearth", "maxima.nc"), duration = "1 day")
  c(lapply(stats::setNames(nm = names), network), list(
    swiss = list(
      fine = read_gauges(swiss[1], swiss[2], crs = "km", duration = "1 day"),
      terrain = shared$real_field("radar", "swiss_elevation.nc")
    ),
    ukcp18 = grid("ukcp18", shared$real_field("ukcp18", "rx1hr_1981-2000.nc"), 6),
    racmo = grid("racmo", racmo, 4), ecearth = grid("ecearth", subset(ecearth, steps = 1:30), NULL)
  ))
}

case_map <- function(case, fine = case$fine, terrain = case$terrain) {
  map_of(fine, if (!is.null(case$factor)) quietly(coarsen(fine, case$factor)), terrain)
}

# Each takes the maxima, and a `cell` of at least 10 years, and the `years` that it has.
faults <- list(
  `-99` = function(x, cell, years) replace(x, cbind(cell, years[2]), -99),
  `9999` = function(x, cell, years) replace(x, cbind(cell, years[2]), 9999),
  spike = function(x, cell, years) {
    replace(x, cbind(cell, years[2]), 20 * stats::median(x[cell, years]))
  },
  zeros = function(x, cell, years) replace(x, cbind(cell, years[1:3]), 0),
  tenths = function(x, cell, years) replace(x, cbind(cell, years), 10 * x[cell, years]),
  inches = function(x, cell, years) replace(x, cbind(cell, years), x[cell, years] / 25.4),
  `some years in tenths` = function(x, cell, years) {
    run <- cbind(cell, utils::tail(years, max(min(10, length(years) %/% 3), 3)))
    replace(x, run, 10 * x[run])
  },
  stuck = function(x, cell, years) replace(x, cbind(cell, years[1:5]), 3 * x[cell, years[1]])
)

spoiled <- function(draws = 3) {
  set.seed(15)
  rows <- lapply(cases(), function(case) {
    values <- values_of(case$fine)
    clean <- c(list(case_map(case)), list(unscreened(case_map(case))))
    cells <- sample(which(rowSums(!is.na(values)) >= 10), draws)
    moves <- lapply(faults, function(fault) {
      apply(vapply(cells, function(cell) {
        fine <- with_values(case$fine, fault(values, cell, which(!is.na(values[cell, ]))))
        c(
          largest_move(case_map(case, fine), clean[[1]], cell),
          largest_move(unscreened(case_map(case, fine)), clean[[2]], cell)
        )
      }, c(1, 1)), 1, max)
    })
    heights <- load_field(case$terrain)
    pixel <- finerain:::find_nearest(
      finerain:::grid_positions(heights$grid),
      finerain:::grid_positions(case$fine$grid, heights$grid)[cells[1], , drop = FALSE], 1
    )
    heights <- with_values(heights, replace(values_of(heights), c(pixel), -32768))
    moves$terrain <- c(
      largest_move(case_map(case, terrain = heights), clean[[1]], cells[1]),
      largest_move(unscreened(case_map(case, terrain = heights)), clean[[2]], cells[1])
    )
    vapply(moves, function(move) sprintf("%.1f (%.1f)", move[1], move[2]), "")
  })
  shared$print_table(
    data.frame(data = names(rows), do.call(rbind, rows), check.names = FALSE),
    "Largest change (%) in another cell's 100-year level; in brackets, with screening off"
  )
}

series <- function() {
  set.seed(15)
  rain <- load_field(shared$real_field("racmo", "pr_1983-2002.nc"))
  terrain <- shared$real_field("racmo", "elevation.nc")
  map <- function(f) {
    climate <- quietly(shared$winter_climate(f, 4))
    map_of(climate$fine, climate$coarse, terrain)
  }
  values <- values_of(rain)
  clean <- map(rain)
  at <- cbind(sample(nrow(values), 5), sample(ncol(values), 5))
  move <- function(values, cell = integer()) {
    f <- with_values(rain, values)
    c(largest_move(map(f), clean, cell), largest_move(unscreened(map(f)), clean, cell))
  }
  moves <- lapply(c(`900` = 900, `9999` = 9999, `1e20` = 1e20, `-9999` = -9999), function(value) {
    apply(apply(at, 1, function(one) move(replace(values, t(one), value), one[1])), 1, max)
  })
  moves$`a whole day of 900` <- move(replace(values, col(values) == at[1, 2], 900))
  raw <- shared$network_maxima("wupper", file = "maxima_raw.csv")
  wupper <- function(f) map_of(f, NULL, shared$network_terrain("wupper"))
  tidy <- shared$network_maxima("wupper")
  faulty <- which(rowSums(!is.na(values_of(raw))) != rowSums(!is.na(values_of(tidy))))
  moves$`wupper, the raw table` <- c(
    largest_move(wupper(raw), wupper(tidy), faulty),
    unscreened(largest_move(wupper(raw), wupper(tidy), faulty))
  )
  shared$print_table(
    data.frame(fault = names(moves), screened = sapply(moves, `[`, 1), off = sapply(moves, `[`, 2)),
    "racmo's daily series, and a real dirty table: largest change (%) in another cell", 1
  )
}

clean <- function() {
  rows <- lapply(cases(), function(case) {
    found <- screen_rain(case$fine)
    dropped <- found[found$action == "left out", ]
    counts <- table(dropped$check)
    moves <- 100 * abs(case_map(case) / unscreened(case_map(case)) - 1)
    data.frame(
      maxima = sum(!is.na(as.array(case$fine))),
      `left out` = toString(paste(counts, names(counts))),
      median = stats::median(moves, na.rm = TRUE), largest = max(moves, na.rm = TRUE),
      check.names = FALSE
    )
  })
  shared$print_table(
    cbind(data = names(rows), do.call(rbind, rows)),
    "The data as they are: change (%) in the 100-year level through screening", 2
  )
}

alarms <- function(draws = 60) {
  set.seed(15)
  ecearth <- load_field(read_field(shared$real_path("ecearth", "maxima.nc"), duration = "1 day"))
  simulated <- function(shape, reach) {
    function(draw) {
      x <- stats::runif(150, 0, 200)
      y <- stats::runif(150, 0, 200)
      storms <- t(chol(exp(-as.matrix(stats::dist(cbind(x, y))) / reach)))
      p <- stats::pnorm(storms %*% matrix(stats::rnorm(150 * 40), 150))
      values <- 30 * exp(x / 400) * (1 + 0.35 * ((-log(p))^-shape - 1) / shape)
      as_field(values, x, y, 1981:2020, crs = "km", duration = "1 day")
    }
  }
  sources <- list(
    `ecearth, 30 years at a time` = function(draw) subset(ecearth, steps = 30 * (draw - 1) + 1:30),
    `shape 0.2, independent gauges` = simulated(0.2, 0.01),
    `shape 0.2, shared storms` = simulated(0.2, 40),
    `shape 0.35, independent gauges` = simulated(0.35, 0.01),
    `shape 0.35, shared storms` = simulated(0.35, 40)
  )
  rows <- lapply(sources, function(source) {
    totals <- rowSums(vapply(seq_len(draws), function(draw) {
      f <- source(draw)
      found <- screen_rain(f)
      lost <- sum(found$action == "left out")
      shift <- 0
      if (lost > 0) shift <- mean(map_of(f, NULL, NULL) / unscreened(map_of(f, NULL, NULL)) - 1)
      c(prod(dim(f)), lost, shift)
    }, numeric(3)))
    data.frame(
      maxima = as.integer(totals[1]), `left out` = as.integer(totals[2]),
      `in 20,000` = 2e4 * totals[2] / totals[1], `mean shift (%)` = 100 * totals[3] / draws,
      check.names = FALSE
    )
  })
  shared$print_table(cbind(data = names(rows), do.call(rbind, rows)), "False alarms", 2)
}

parts <- list(spoiled = spoiled, series = series, clean = clean, alarms = alarms)
asked <- commandArgs(trailingOnly = TRUE)
for (name in if (length(asked) > 0) match.arg(asked, names(parts), TRUE) else names(parts)) {
  parts[[name]]()
}
