# Samples and regions whose true distributions are known.

gev_quantile <- function(p, location, scale, shape) {
  location + scale * if (shape == 0) -log(-log(p)) else ((-log(p))^-shape - 1) / shape
}

gev_sample <- function(n, location = 30, scale = 8, shape = 0.1) {
  gev_quantile(runif(n), location, scale, shape)
}

quietly <- function(expr) {
  suppressWarnings(suppressMessages(expr), classes = "finerain_warning")
}

expect_fault <- function(expr, pattern) {
  testthat::expect_error(expr, pattern, class = "finerain_error")
}

# A fit with these parameters, as a forecast.
known_gev <- function(location, scale, shape) {
  parameters <- cbind(location, scale, shape)
  new_gev(parameters, NULL, rep("ok", nrow(parameters)), "known", 1)
}

region_axis <- 10 * seq_len(16)

region_maxima <- function(values, years, duration = "1 day", axis = region_axis) {
  as_field(
    array(values, c(length(axis), length(axis), length(years))), axis, axis,
    sprintf("%d-07-01", years), "mm", "km",
    duration = duration
  )
}

region_layer <- function(values, units = "m") {
  as_field(matrix(values, 16), region_axis, region_axis, units = units, crs = "km")
}

# Cells of 10 km whose GEV follows the terrain, a gradient, and a lasting pattern that no feature
# shows. Storms are shared over about `reach` km.
new_region <- function(pattern_sd = 0.1, reach = 40) {
  cells <- expand.grid(x = region_axis, y = region_axis)
  height <- 800 + 500 * sin(cells$x / 17) * cos(cells$y / 23) + 3 * cells$y
  location <- 30 * exp(height / 3000 + cells$x / 800 + rnorm(nrow(cells), 0, pattern_sd))
  storms <- t(chol(exp(-as.matrix(dist(cells)) / reach)))
  list(
    cells = cells, elevation = region_layer(height), location = location,
    level = function(period, times = 1) {
      times * gev_quantile(1 - 1 / period, location, 0.3 * location, 0.1)
    },
    climate = function(years, times = 1, dispersion = 0.3) {
      p <- pnorm(storms %*% matrix(rnorm(nrow(cells) * length(years)), ncol = length(years)))
      fine <- region_maxima(times * gev_quantile(p, location, dispersion * location, 0.1), years)
      list(fine = fine, coarse = load_field(coarsen(fine, 4)))
    }
  )
}

# One region and model for the tests that only read them.
shared_case <- local({
  case <- NULL
  function() {
    case <<- case %||% withr::with_seed(11, {
      region <- new_region()
      past <- region$climate(1971:2000)
      c(region, list(
        past = past, future = region$climate(2071:2100, times = 1.2),
        model = fit_gev_downscaler(past$fine, past$coarse, region$elevation)
      ))
    })
    case
  }
})

quick_downscaler <- function(...) {
  fit_gev_downscaler(..., uncertainty = FALSE)
}

level_of <- function(model, ..., period = 20) {
  return_level(quietly(predict(model, ..., uncertainty = FALSE)), period)$estimate
}

scaled_field <- function(field, times) {
  cells <- grid_coords(field$grid)
  result <- as_field(
    as.array(field) * times, unique(cells$x), unique(cells$y), field_times(field), "mm", "km",
    duration = "1 day"
  )
  result$averaged <- field$averaged
  result
}

relative_error <- function(estimate, truth) {
  sqrt(mean(log(estimate / truth)^2))
}

holds_environment <- function(x) {
  found <- FALSE
  serialize(x, NULL, refhook = function(reference) {
    found <<- TRUE
    NULL
  })
  found
}

drawn <- function(plot, layer = 1) {
  ggplot2::ggplot_build(plot)$data[[layer]]
}

# Runs whose true rates are known.

warmth_in <- function(years) 4 * ((years - 1950) / 150)^2
warmth <- data.frame(year = 1951:2100, anomaly = warmth_in(1951:2100))

warming_series <- function(rate, years = 1951:2100, dispersion_rate = 0, shape = 0.1) {
  t <- warmth_in(years)
  location <- 30 * exp(rate * t)
  scale <- 0.25 * location * exp(dispersion_rate * t)
  stats::setNames(gev_sample(length(years), location, scale, shape), years)
}

run_axis <- 25 + 40 * (0:3)

# On cells that cover those of shared_case(). `shared` is the correlation of any two cells' storms.
warming_run <- function(rate, years = 1951:2100, axis = run_axis, shared = 0.3,
                        duration = "1 day") {
  cells <- length(axis)^2
  weather <- sqrt(1 - shared) * matrix(rnorm(cells * length(years)), cells) +
    sqrt(shared) * rep(rnorm(length(years)), each = cells)
  growth <- exp(outer(rep_len(rate, cells), warmth_in(years)))
  region_maxima(growth * gev_quantile(pnorm(weather), 30, 7, 0.1), years, duration, axis)
}

rates_of <- function(fit) unname(coef(fit)[, "rate"])
