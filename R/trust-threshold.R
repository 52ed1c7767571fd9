#' How coarse may the coarse rain be?
#'
#' Finds the distance beyond which maxima say less about each other than terrain says about them.
#' A coarse cell that spans more adds little to terrain. After Largeau et al. (arXiv 2507.09166).
#'
#' @details
#' Each cell's maxima are standardised over time, and the autocorrelation of each block's map is
#' taken in bins of distance. So is the cross-correlation of the raw maxima with elevation. Each map
#' is standardised over its cells, and the products are averaged over all blocks. In a bin with few
#' pairs, that mean can pass 1. The curve
#' \eqn{a e^{-b d} + c d + e} is fitted to the first by least squares, and a constant to the second.
#' The threshold \eqn{d^*} is where the curve first falls to the size of that constant. A coarse
#' cell of \eqn{S} fine cells of size \eqn{\Delta} spans \eqn{\sqrt 2 (S - 1) \Delta}, which gives
#' the largest useful factor.
#'
#' Distances are along the ground. Sums over pairs are by FFT on a regular, rotated or projected
#' grid. At gauges, and on a curvilinear grid, they are direct, over at most 20,000 cells.
#'
#' The threshold can depend strongly on `max_distance`, so it is also given for half and twice that.
#' It is a guide: let measured skill decide. With `factors`, the `"scaled"` model is fitted to
#' `fine` coarsened by each, and scored on held-out years of held-out cells (see
#' [cross_validate()]) beside the model of terrain alone.
#'
#' @param fine A field of block maxima, on a grid or at gauges, or its path. Or a series, whose
#'   maxima are taken after any coarsening.
#' @param elevation A field of heights or its path. `NULL` takes the gauges' own.
#' @param max_distance A number, in km. The default is 100, or 12 cells if that is more, but no
#'   more than the region's width.
#' @param bins A whole number of at least 5.
#' @param factors Whole numbers, or `NULL` for no sweep.
#' @param ... For a series, arguments of [block_maxima()].
#' @return A list of class `finerain_threshold`:
#'   * `distance` in km, and the largest useful `factor`. Both are `NA` if the threshold is not
#'     `reached` within `max_distance`; gauges have no factor.
#'   * `correlograms`, which `as.data.frame()` gives: for each bin its mean `distance`, its `pairs`,
#'     the `autocorrelation`, the `cross_correlation` and the `fitted` curve.
#'   * `curve`, with \eqn{a, b, c, e}, and the constant `terrain`.
#'   * `sensitivity`: the distance and factor for each `max_distance`.
#'   * `sweep`: each factor's `cell_km`, scores and `gain` in CRPS over terrain alone, which is the
#'     last row.
#'
#'   [plot()][plot.finerain_validation] draws it.
#' @references Largeau et al., Investigating the robustness of extreme precipitation
#'   super-resolution across climates (arXiv 2507.09166).
#' @examples
#' region <- example_fields()
#' correlation_threshold(block_maxima(region$fine), region$elevation)
#' @export
correlation_threshold <- function(fine, elevation = NULL, max_distance = NULL, bins = 19,
                                  factors = NULL, ...) {
  call <- rlang::current_env()
  if (!is.null(max_distance)) check_numbers(max_distance, above = 0, single = TRUE)
  check_whole(bins, min = 5)
  for (factor in factors) check_whole(factor, min = 2, arg = "factors")
  check_one_duration(fine, "fine", call)
  fine <- coerce_field(fine, "fine", call)
  take_maxima <- function(f) {
    if (is.null(f$time) || is_maxima(f) && ...length() == 0) f else block_maxima(f, ...)
  }
  setup <- downscaler_setup(take_maxima(fine), NULL, elevation, NULL, TRUE, call)
  result <- setup_threshold(setup, max_distance, bins, call)
  if (length(factors) > 0) {
    sources <- lapply(stats::setNames(nm = sort(unique(factors))), function(factor) {
      as_source(suppressMessages(take_maxima(coarsen(fine, factor))), "fine", call)
    })
    result$sweep <- sweep_factors(setup, sources, call)
  }
  result
}

setup_threshold <- function(setup, max_distance = NULL, bins = 19, call = caller_env()) {
  heights <- setup$static$elevation
  if (length(unique(stats::na.omit(heights))) < 2) {
    abort_finerain("{.arg elevation} must give heights that vary between the cells.", call = call)
  }
  spacing <- grid_spacing(setup$grid)
  width <- diameter(grid_positions(setup$grid)[recorded_cells(setup), , drop = FALSE])
  max_distance <- max_distance %||% signif(min(max(100, 12 * spacing), max(width, 1)), 2)
  anomalies <- t(standardise_columns(t(setup$maxima)))
  heights <- heights + 0 * setup$maxima
  reaches <- max_distance * c(0.5, 1, 2)
  found <- lapply(reaches, function(reach) {
    auto <- correlogram(setup$grid, anomalies, anomalies, reach, bins, call)
    cross <- correlogram(setup$grid, setup$maxima, heights, reach, bins, call)
    cross_correlograms(auto, cross, reach, if (!is.null(setup$grid$shape)) spacing else NA)
  })
  if (is.null(found[[2]])) {
    abort_finerain(c(
      "Fewer than 5 bins within {max_distance} km hold pairs of cells with maxima.",
      i = "Cells are about {signif(spacing, 3)} km apart, over {signif(width, 3)} km. Suit
           {.arg max_distance} to that."
    ), "too_few", call)
  }
  sensitivity <- do.call(rbind, lapply(Filter(length, found), function(one) {
    as.data.frame(one[c("max_distance", "distance", "factor")])
  }))
  new_stored(
    "finerain_threshold", c(found[[2]], list(sensitivity = sensitivity, spacing = spacing))
  )
}

# NULL if there are too few bins to fit the curve.
cross_correlograms <- function(auto, cross, reach, spacing) {
  filled <- auto$pairs > 0 & cross$pairs > 0
  if (sum(filled) < 5) {
    return(NULL)
  }
  table <- data.frame(
    distance = auto$distance, pairs = auto$pairs, autocorrelation = auto$correlation,
    cross_correlation = cross$correlation
  )[filled, ]
  curve <- fit_decay(table$distance, table$autocorrelation)
  table$fitted <- decay_at(curve, table$distance)
  terrain <- mean(table$cross_correlation)
  distance <- first_crossing(curve, abs(terrain), reach)
  list(
    distance = distance, factor = floor(1 + distance / (sqrt(2) * spacing)),
    reached = !is.na(distance), max_distance = reach, curve = curve, terrain = terrain,
    correlograms = `rownames<-`(table, NULL)
  )
}

# `sources` holds the coarse maxima, named by their factor.
sweep_factors <- function(setup, sources, call) {
  setups <- c(list(terrain = setup), lapply(sources, with_coarse, setup = setup))
  forecasters <- lapply(setups, downscaler_forecaster, spec = default_spec, setup)
  folds <- validation_folds(setup, "both", 5, call)
  totals <- score_forecasters(setup, forecasters, folds, c(0.9, 0.98), call, "Sweeping factors")
  factor <- as.numeric(c(names(totals)[-1], NA))
  scores <- lapply(c(totals[-1], totals[1]), function(total) {
    cbind(
      mean_scores(t(colSums(total$cells)), setup$meaning$blocks_per_year),
      gain_columns(crps_gain(total, totals$terrain, setup, 5), 0.9)
    )
  })
  data.frame(
    model = ifelse(is.na(factor), "terrain", default_downscaler), factor,
    cell_km = factor * grid_spacing(setup$grid), do.call(rbind, unname(scores))
  )
}

#' @export
as.data.frame.finerain_threshold <- function(x, ...) {
  x$correlograms
}

describe_threshold <- function(x) {
  if (!x$reached) {
    return(sprintf("not reached within %g km", x$max_distance))
  }
  paste0(
    signif(x$distance, 3), " km",
    if (!is.na(x$factor)) {
      sprintf("; largest useful factor %d, a cell of %.3g km", x$factor, x$factor * x$spacing)
    }
  )
}

#' @export
print.finerain_threshold <- function(x, ...) {
  cat_lines(
    paste("<Correlation threshold>", describe_threshold(x)),
    sprintf("Maxima and elevation correlate at %.3f.", x$terrain),
    "", "With other largest distances (NA is not reached):"
  )
  print(x$sensitivity, digits = 3, row.names = FALSE)
  if (is.null(x$sweep)) {
    cat_lines("", "On a grid, pass `factors` to measure the skill beside this guide.")
  } else {
    cat_lines("", "Held-out skill, and the gain in CRPS over terrain alone (90% interval):")
    table <- x$sweep[c("model", "factor", "cell_km", "w2", "crps")]
    table$gain <- format_gain(x$sweep$gain, x$sweep$gain_lower, x$sweep$gain_upper)
    print(table, digits = 4, row.names = FALSE)
  }
  invisible(x)
}
