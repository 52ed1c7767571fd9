# The two rates of one run: that of the log location, and that of the log of scale over location.
#
# What a run shows of a change is its `evidence`. That has, as cells x 2, each cell's own `values`
# and the `deviations` of their errors; two matrices of cells x `years` with each year's share in
# those errors, the `influence`; and the `grid`.

fewest_for_rate <- 10

# `temperature` is counted from where the GEV is wanted.
scaling_rows <- function(maxima, temperature, settings, has_dispersion = FALSE,
                         with_influence = FALSE, call) {
  core <- law_settings(gev_law, settings$method, settings$prior)
  with_core(cpp_fit_scaling, maxima, temperature, core, has_dispersion, with_influence, call = call)
}

warming_of <- function(sample) sample$temperature - mean(sample$temperature)

# NULL unless there are several sites, and it is known where.
pooling_positions <- function(grid) {
  if (!is.null(grid) && grid_size(grid) > 1 && !anyNA(grid$x)) grid_positions(grid)
}

rate_evidence <- function(sample, settings, call) {
  warming <- warming_of(sample)
  positions <- pooling_positions(sample$grid)
  found <- scaling_rows(sample$maxima, warming, settings, with_influence = TRUE, call = call)
  records <- record_warming(sample$maxima, warming)
  values <- cbind(found$parameters[, 4], rowSums(found$influence[[2]]))
  values[is.na(values[, 1]) | !is.null(positions) & records$count < fewest_for_rate, ] <- NA
  known <- which(!is.na(values[, 1]))
  if (length(known) == 0 && !is.null(positions)) {
    abort_finerain(
      "No cell of {.arg maxima} has {fewest_for_rate} values that a GEV can be fitted to.",
      "too_few", call
    )
  }
  # A fit leans towards its own values, so their shares understate its error, by about this much.
  leaning <- sqrt(1 + 4 / (records$count + 8))
  influence <- lapply(found$influence, function(x) sum_by_year(x * leaning, sample$years))
  variances <- each_column(found$influence, function(x) rowSums(x^2) * leaning^2)
  if (!is.null(positions)) {
    # One record's estimate of its error is too noisy to weigh it by.
    variances <- each_column(1:2, function(k) {
      per_value <- (variances[, k] * records$squares)[known]
      sources <- positions[known, , drop = FALSE]
      local_means(per_value, records$count[known], sources, positions) / records$squares
    })
  }
  list(
    grid = sample$grid, values = values, deviations = sqrt(variances) + 0 * values,
    influence = influence, years = unique(sample$years),
    blocks = if (!is.null(positions)) block_bits(sample$maxima[known, , drop = FALSE])
  )
}

# Each row's `count`, the `mean` warming of its years, and their sum of `squares` about that.
record_warming <- function(maxima, warming) {
  powers <- cbind(1, warming, warming^2)
  sums <- if (anyNA(maxima)) {
    (!is.na(maxima)) %*% powers
  } else {
    matrix(colSums(powers), nrow(maxima), 3, byrow = TRUE)
  }
  mean <- sums[, 2] / sums[, 1]
  list(count = sums[, 1], mean = mean, squares = sums[, 3] - mean * sums[, 2])
}

sum_by_year <- function(x, years) if (anyDuplicated(years)) by_year(x, years, unique(years)) else x

# The maxima as they would be without the `warming` of their years. `at` has the parameters.
without_warming <- function(maxima, warming, at) {
  if (any(at[, "dispersion_rate"] != 0, na.rm = TRUE)) {
    location <- fill_missing(at[, "location"], 0)
    growth <- exp(outer(fill_missing(at[, "rate"], 0), warming))
    widening <- exp(outer(fill_missing(at[, "dispersion_rate"], 0), warming))
    return(location + (maxima / growth - location) / widening)
  }
  maxima * exp(outer(-fill_missing(at[, "rate"], 0), warming))
}

with_warming <- function(maxima, warming, at) {
  at[is.na(at)] <- 0
  widening <- exp(outer(at[, "dispersion_rate"], warming))
  (at[, "location"] + (maxima - at[, "location"]) * widening) * exp(outer(at[, "rate"], warming))
}
