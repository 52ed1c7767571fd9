# The `areal` argument: a table of depths at points becomes one of depths over a catchment.

# `table` has `hours`, `period` and `depth`. Its depths are reduced, and with them any intensities
# (`estimate`, `lower`, `upper`). It gains the `factor`. The factor's own interval widens that of
# the depth, as an independent error.
with_areal_factor <- function(table, areal, conf_level, call) {
  if (is.null(areal)) {
    return(table)
  }
  found <- areal_factors(check_areal(areal, call), table$hours, table$period)
  own_level <- attr(areal, "about")$conf_level %||% conf_level
  stretch <- stats::qnorm((1 + conf_level) / 2) / stats::qnorm((1 + own_level) / 2)
  depth <- table$depth * found$factor
  for (end in c("lower", "upper")) {
    column <- paste0("depth_", end)
    if (is.null(table[[column]])) next
    margin <- sqrt(
      (table[[column]] * found$factor - depth)^2 +
        (stretch * table$depth * (found[[end]] - found$factor))^2
    )
    table[[column]] <- if (end == "lower") depth - margin else depth + margin
    if (end %in% names(table)) table[[end]] <- table[[column]] / table$hours
  }
  table$depth <- depth
  if ("estimate" %in% names(table)) table$estimate <- depth / table$hours
  table$factor <- found$factor
  table$extrapolated <- (table$extrapolated %||% FALSE) | found$extrapolated
  table
}

# A table with `hours`, `period`, `factor`, `lower`, `upper` and `extrapolated`. A key that is NA
# stands for every value.
check_areal <- function(areal, call) {
  if (is.numeric(areal) && length(areal) == 1) areal <- data.frame(factor = areal)
  is_factor <- function(x) is.numeric(x) && length(x) > 0 && isTRUE(all(x > 0 & x <= 1))
  if (!is.data.frame(areal) || !is_factor(areal[["factor"]])) {
    abort_finerain(
      "{.arg areal} must be a factor above 0 and at most 1, or a table of them with a column
       {.field factor}, as from {.fn areal_reduction}.", call = call
    )
  }
  areas <- unique(areal[["area_km2"]])
  if (length(areas) > 1) {
    abort_finerain(c(
      "{.arg areal} has the factors of {length(areas)} areas.",
      i = "Keep the rows of one {.field area_km2}."
    ), call = call)
  }
  hours <- if (!is.null(areal[["duration"]])) {
    vapply(as.character(areal$duration), parse_duration, 0, "areal$duration", call) / 3600
  }
  period <- areal[["period"]]
  if (!is.null(period)) check_numbers(period, 1, arg = "areal$period", call = call)
  table <- data.frame(
    hours = unname(areal[["hours"]] %||% hours %||% NA), period = period %||% NA,
    factor = areal$factor, lower = areal[["lower"]] %||% areal$factor,
    upper = areal[["upper"]] %||% areal$factor, extrapolated = areal[["extrapolated"]] %||% FALSE
  )
  keys <- table[c("hours", "period")]
  if (anyDuplicated(keys) > 0 || nrow(keys) != prod(lengths(lapply(keys, unique)))) {
    abort_finerain(
      "{.arg areal} needs one row for each pair of its {.field duration} and {.field period}.",
      call = call
    )
  }
  table[order(table$period, table$hours), ]
}

# The columns of `known` at other durations and periods.
areal_factors <- function(known, hours, period) {
  wanted <- list(hours = unique(hours), period = unique(period))
  own <- lapply(known[names(wanted)], unique)
  at <- cbind(match(hours, wanted$hours), match(period, wanted$period))
  variate <- function(period) period_to_variate(period, 1)
  across <- each_column(seq_along(own$period), function(j) {
    if (length(own$period) == 1) {
      return(rep(1, length(wanted$period)))
    }
    is_own <- seq_along(own$period) == j
    stats::approx(variate(own$period), is_own, variate(wanted$period), rule = 2)$y
  })
  interpolate <- function(column, along) {
    values <- matrix(as.double(known[[column]]), length(own$hours)) %*% t(across)
    each_column(seq_along(wanted$period), function(j) {
      if (nrow(values) == 1) {
        return(rep(values[j], length(wanted$hours)))
      }
      along(log(own$hours), values[, j], log(wanted$hours))
    })[at]
  }
  found <- lapply(stats::setNames(nm = c("factor", "lower", "upper")), interpolate, factor_curve)
  found$lower <- pmin(found$lower, found$factor)
  found$upper <- pmax(found$upper, found$factor)
  is_marked <- interpolate("extrapolated", function(...) stats::approx(..., rule = 2)$y) > 0
  margin <- 1 + c(-1e-9, 1e-9)
  found$extrapolated <- is_marked | is_outside(hours, margin * range(own$hours)) |
    is_outside(period, range(own$period))
  found
}

# Shorter durations keep the first factor, and longer ones go on rising towards 1. Both err towards
# more rain.
factor_curve <- function(x, factor, at) {
  last <- length(x)
  spline <- stats::splinefun(x, factor, if (is.unsorted(factor)) "natural" else "hyman")
  rise <- max(diff(factor)[last - 1] / diff(x)[last - 1], 0)
  pmin(spline(pmin(pmax(at, x[1]), x[last])) + rise * pmax(at - x[last], 0), 1)
}
