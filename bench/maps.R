# The default downscaler's map of today:
# tools/bench maps [networks | ecearth | gradients | peers | norway | speed]...
#
# The yardstick, a kriged index flood, and its scores come from rivals.R beside the real data's
# folder.

shared <- new.env()
for (file in c("common.R", "networks.R")) sys.source(file.path("bench/shared", file), shared)
rivals <- new.env()
sys.source(shared$real_path("..", "rivals.R"), rivals)

quietly <- function(expr) suppressWarnings(suppressMessages(expr))

network_of <- function(name, minutes) {
  rivals$read_network(shared$real_path("networks", name), minutes)
}

long_table <- function(sites, maxima) {
  rows <- data.frame(
    sites, year = as.integer(colnames(maxima))[col(maxima)], rain = c(maxima), row.names = NULL
  )
  rows[!is.na(rows$rain), ]
}

# As rivals.R takes a method.
default_model <- function(name, minutes, covariates = NULL) {
  terrain <- load_field(shared$network_terrain(name))
  function(sites, maxima, at) {
    rows <- long_table(sites, maxima)[c("station", "year", "rain")]
    fine <- read_gauges(rows, sites, "rain", duration = paste(minutes, "minutes"))
    model <- quietly(fit_gev_downscaler(fine, NULL, terrain, covariates = covariates))
    coef(quietly(predict(model, at = at[c("lon", "lat", "elevation")])))
  }
}

networks <- function() {
  cases <- data.frame(
    network = c("ireland", "tasmania", "trentino", "wupper", "canada", "canada"),
    minutes = c(rep(1440L, 5), 60L)
  )
  scores <- t(mapply(function(name, minutes) {
    network <- network_of(name, minutes)
    designs <- c(ungauged = rivals$score_ungauged, gauged = rivals$score_gauged)
    unlist(lapply(designs, function(score) {
      score(network, default_model(name, minutes)) / c(score(network, rivals$index_flood)[1:2], 1)
    }))
  }, cases$network, cases$minutes, USE.NAMES = FALSE))
  table <- data.frame(
    case = c(paste(cases$network, cases$minutes), "mean"), rbind(scores, colMeans(scores))
  )
  shared$print_table(
    table, "Scores over those of index flood, and how often the 50-year level is exceeded"
  )
}

errors_of <- function(levels, truth, cells = TRUE) {
  error <- (levels$estimate / truth - 1)[cells]
  held <- (levels$lower <= truth & truth <= levels$upper)[cells]
  c(rms = sqrt(mean(error^2)), bias = mean(error), held = mean(held))
}

ecearth <- function(draws = 10) {
  set.seed(1)
  maxima <- load_field(read_field(shared$real_path("ecearth", "maxima.nc"), duration = "1 day"))
  terrain <- shared$real_field("ecearth", "elevation.nc")
  cells <- field_coords(maxima)
  truth <- apply(matrix(as.array(maxima), nrow(cells)), 1, stats::quantile, 0.99)
  quarters <- split(seq_along(truth), paste0(
    ifelse(cells$y > stats::median(cells$y), "N", "S"),
    ifelse(cells$x > stats::median(cells$x), "E", "W")
  ))
  summed <- function(levels, truth) {
    c(
      errors_of(levels, truth),
      vapply(quarters, function(at) errors_of(levels, truth, at)[["held"]], 1)
    )
  }
  scores <- replicate(draws, {
    years <- matrix(sample(1990, 90), 30)
    samples <- lapply(1:3, function(k) subset(maxima, steps = sort(years[, k])))
    coarse <- lapply(samples, coarsen, 2)
    inputs <- list(
      `terrain alone` = NULL, `with a free run` = coarse[[2]],
      `with its own years, coarsened` = coarse[[1]]
    )
    models <- lapply(inputs, function(x) quietly(fit_gev_downscaler(samples[[1]], x, terrain)))
    change <- function(model) {
      summed(change_factor(quietly(predict(model, coarse[[3]])), model, 100, 0.9), 1)
    }
    rbind(
      t(vapply(models, function(model) summed(return_level(model, 100, 0.9), truth), numeric(7))),
      `change to a third sample` = change(models[[2]])
    )
  })
  means <- 100 * apply(scores, 1:2, mean)
  shared$print_table(
    data.frame(input = rownames(means), means),
    "ecearth's 100-year level: error (%), and the 90% intervals that hold, in all and by quarter", 1
  )
}

# 240 km square. The location has a pattern of its own, and the other two run from west to east.
gradients <- function(draws = 30) {
  set.seed(1)
  one <- function(dispersion, shape, reach, gauges) {
    at <- expand.grid(x = 1:24 * 10, y = 1:24 * 10)
    if (gauges > 0) {
      at <- data.frame(x = stats::runif(gauges, 10, 240), y = stats::runif(gauges, 10, 240))
    }
    east <- (at$x - 10) / 230
    along <- function(ends) ends[1] + east * diff(ends) + 1e-7
    level <- function(p) {
      growth <- ((-log(p))^-along(shape) - 1) / along(shape)
      30 * exp(0.15 * sin(at$y / 40)) * (1 + along(dispersion) * growth)
    }
    storms <- t(chol(exp(-as.matrix(stats::dist(at)) / reach)))
    values <- level(stats::pnorm(storms %*% matrix(stats::rnorm(nrow(at) * 30), nrow(at))))
    if (gauges == 0) dim(values) <- c(24, 24, 30)
    fine <- as_field(values, unique(at$x), unique(at$y), 1981:2010, crs = "km", duration = "1 day")
    levels <- return_level(quietly(fit_gev_downscaler(fine)), 100, 0.9)
    c(
      west = errors_of(levels, level(0.99), east < 0.15)[-1],
      east = errors_of(levels, level(0.99), east > 0.85)[-1]
    )
  }
  cases <- list(
    `dispersion 0.30 to 0.55` = list(c(0.3, 0.55), c(0.1, 0.1), 30, 0),
    `shape 0 to 0.25` = list(c(0.35, 0.35), c(0, 0.25), 30, 0),
    both = list(c(0.3, 0.55), c(0, 0.25), 30, 0),
    `both, independent cells` = list(c(0.3, 0.55), c(0, 0.25), 0.1, 0),
    `both, storms of 150 km` = list(c(0.3, 0.55), c(0, 0.25), 150, 0),
    `both, 100 gauges` = list(c(0.3, 0.55), c(0, 0.25), 30, 100)
  )
  means <- t(
    vapply(cases, function(case) 100 * rowMeans(replicate(draws, do.call(one, case))), numeric(4))
  )
  shared$print_table(
    data.frame(gradient = names(cases), means),
    "Simulated gradients: bias (%) of the 100-year level at each end, and the intervals that hold",
    0
  )
}

by_evgam <- function(sites, maxima, at) {
  size <- min(nrow(sites) %/% 3, 50)
  formulas <- list(
    eval(bquote(rain ~ s(lon, lat, k = .(size)) + s(elevation, k = 5, bs = "cr"))),
    eval(bquote(~ s(lon, lat, k = .(size %/% 2)))), ~1
  )
  as.matrix(
    predict(quietly(evgam::evgam(formulas, long_table(sites, maxima))), at, type = "response")
  )
}

by_latent <- function(sites, maxima, at) {
  path <- tempfile(fileext = ".rds")
  saveRDS(list(sites, maxima, at, quietly(coef(fit_gev(maxima, "prior")))), path)
  program <- Sys.getenv("FINERAIN_LATENT_R", file.path(R.home("bin"), "Rscript"))
  withr::local_envvar(R_HOME = NA, R_LIBS = NA, R_LIBS_USER = NA, R_LIBS_SITE = NA)
  if (system2(program, c("bench/shared/latent.R", shQuote(path))) != 0) {
    stop("SpatialExtremes failed.")
  }
  readRDS(path)
}

peers <- function() {
  options(finerain.threads = 1)
  table <- do.call(rbind, lapply(c("trentino", "wupper"), function(name) {
    network <- network_of(name, 1440)
    yardstick <- rivals$score_ungauged(network, rivals$index_flood)
    methods <- list(
      finerain = default_model(name, 1440), evgam = by_evgam, SpatialExtremes = by_latent
    )
    do.call(rbind, Map(function(method, label) {
      seconds <- system.time(scores <- rivals$score_ungauged(network, method))[["elapsed"]] / 5
      data.frame(network = name, method = label, t(scores / c(yardstick[1:2], 1)), seconds)
    }, methods, names(methods)))
  }))
  shared$print_table(
    table, "Ungauged sites: scores over those of index flood, and the time of one fit"
  )
}

# Vandeskog et al.'s score: the CRPS of the quantiles above 0.9, over its expectation, plus the log
# of that.
scaled_tail_crps <- function(maxima, gev) {
  prob <- 1 - 0.1 * ((1:400 - 0.5) / 400)^2
  weight <- 0.1 * diff((0:400 / 400)^2)
  mean(unlist(lapply(seq_len(nrow(gev)), function(site) {
    level <- function(p) rivals$gev_level(p, gev[site, , drop = FALSE])
    score <- function(y) {
      2 * colSums(weight * (prob - outer(level(prob), y, `>`)) * -outer(level(prob), y, `-`))
    }
    body <- (1:400 - 0.5) / 400 * 0.9
    expected <- 0.9 * mean(score(level(body))) + sum(weight * score(level(prob)))
    score(stats::na.omit(maxima[site, ])) / expected + log(expected)
  })))
}

norway <- function() {
  rows <- shared$network_table("norway_south", "maxima.csv")
  stations <- shared$network_table("norway_south", "stations.csv")
  at_gauges <- function(values) as_field(values, stations$lon, stations$lat, units = "1")
  covariates <- list(
    mean_rain = at_gauges(stations$mean_annual_mm), sea = at_gauges(stations$dist_sea_km)
  )
  hours <- c(1L, 3L, 6L, 12L, 24L)
  scores <- t(vapply(60 * hours, function(minutes) {
    network <- rivals$as_network(stations, rows[rows$duration_min == minutes, ], 1)
    set.seed(1)
    fold <- sample(rep_len(1:5, nrow(network$sites)))
    vapply(list(terrain = NULL, covariates = covariates), function(layers) {
      method <- default_model("norway_south", minutes, layers)
      gev <- matrix(NA_real_, length(fold), 3)
      for (out in split(seq_along(fold), fold)) {
        gev[out, ] <- method(network$sites[-out, ], network$maxima[-out, ], network$sites[out, ])
      }
      scaled_tail_crps(network$maxima, gev)
    }, 1)
  }, numeric(2)))
  table <- data.frame(hours, published = c(-0.905, -0.603, -0.427, -0.207, 0.043), scores)
  shared$print_table(table, "norway_south: scaled threshold-weighted CRPS in five folds")
}

speed <- function() {
  options(finerain.threads = 1)
  climate <- lapply(shared$ukcp18_climate("1981-2000", 6), load_field)
  terrain <- load_field(shared$real_field("ukcp18", "elevation.nc"))
  ours <- shared$seconds(function() {
    return_level(fit_gev_downscaler(climate$fine, climate$coarse, terrain), 100, 0.9)
  })
  cells <- data.frame(
    field_coords(climate$fine)[c("x", "y")], elevation = c(as.array(regrid(terrain, climate$fine)))
  )
  rows <- data.frame(cells, rain = c(as.array(climate$fine)), row.names = NULL)
  theirs <- shared$seconds(times = 1, function() {
    evgam::evgam(list(rain ~ s(x, y) + s(elevation, bs = "cr"), ~ s(x, y), ~1), rows)
  })
  table <- data.frame(
    `finerain (s)` = ours, `evgam (s)` = theirs, ratio = theirs / ours, check.names = FALSE
  )
  shared$print_table(
    table, "ukcp18 on one thread: a fit with intervals, beside one fit of evgam", 1
  )
}

parts <- list(
  networks = networks, ecearth = ecearth, gradients = gradients, peers = peers, norway = norway,
  speed = speed
)
asked <- commandArgs(trailingOnly = TRUE)
for (name in if (length(asked) > 0) match.arg(asked, names(parts), TRUE) else names(parts)) {
  parts[[name]]()
}
