# Correlograms of maps, from sums over pairs of cells.

# Without an FFT the cost grows with the square of the cells, so only this many are used.
most_paired_cells <- 20000

# `a` and `b` are cells x maps. Each map is standardised over its cells, and the correlation in a
# bin is the mean product over all maps and all ordered pairs of different cells at that distance.
# Gives a row a bin: the pairs' mean `distance`, their number, and the `correlation`.
correlogram <- function(grid, a, b, reach, bins, call = caller_env()) {
  positions <- grid_positions(grid)
  is_even_grid <- isTRUE(grid$shape[1] > 1) && grid$crs$type != "curvilinear" && is_even(grid$x)
  width <- if (is_even_grid) grid$shape[1] else 0L
  cells <- seq_len(nrow(a))
  if (!is_even_grid) {
    cells <- which(rowSums(!is.na(a)) > 0 & is.finite(rowSums(positions)))
    cells <- cells[spread_sample(length(cells), most_paired_cells)]
  }
  radius <- if (grid$crs$type == "projected") 0 else earth_radius_km
  # Spectra take about ten times the room of their maps.
  maps <- seq_len(ncol(a))
  batches <- split(maps, (maps - 1) %/% max(memory_budget() %/% (80 * length(cells)), 1))
  pair_sums <- function(a, b) {
    Reduce(`+`, lapply(batches, function(maps) {
      with_core(
        cpp_pair_sums, positions[cells, , drop = FALSE], width, a[cells, maps, drop = FALSE],
        b[cells, maps, drop = FALSE], reach, bins, radius, label = "Correlating", call = call
      )
    }))
  }
  a <- standardise_columns(a)
  b <- standardise_columns(b)
  counts <- pair_sums(1 * !is.na(a), 1 * !is.na(b))
  products <- pair_sums(replace(a, is.na(a), 0), replace(b, is.na(b), 0))
  pairs <- round(counts[, 1])
  divisor <- ifelse(pairs > 0, pairs, NA)
  data.frame(distance = counts[, 2] / divisor, pairs, correlation = products[, 1] / divisor)
}

# To mean 0 and mean square 1. A column that does not vary is NA.
standardise_columns <- function(x) {
  size <- colMeans(abs(x), na.rm = TRUE)
  x <- sweep(x, 2, colMeans(x, na.rm = TRUE))
  spread <- sqrt(colMeans(x^2, na.rm = TRUE))
  sweep(x, 2, ifelse(spread > 1e-10 * size, spread, NA), `/`)
}

# Least squares for a exp(-b d) + c d + e. Given b the rest is linear, so only b is searched for.
fit_decay <- function(distance, correlation) {
  fit_at <- function(log_rate) {
    stats::lm.fit(cbind(exp(-exp(log_rate) * distance), distance, 1), correlation)
  }
  misfit <- function(log_rate) sum(fit_at(log_rate)$residuals^2)
  rates <- seq(log(0.2 / max(distance)), log(3 / min(distance[distance > 0])), length.out = 60)
  best <- which.min(vapply(rates, misfit, 1))
  rate <- stats::optimize(misfit, rates[pmin(pmax(best + c(-1, 1), 1), 60)], tol = 1e-9)$minimum
  linear <- unname(fit_at(rate)$coefficients)
  linear[is.na(linear)] <- 0
  c(a = linear[1], b = exp(rate), c = linear[2], e = linear[3])
}

decay_at <- function(curve, distance) {
  curve[["a"]] * exp(-curve[["b"]] * distance) + curve[["c"]] * distance + curve[["e"]]
}

# The least distance at which the curve is down to `level`, or NA if that is beyond `reach`.
first_crossing <- function(curve, level, reach) {
  distance <- seq(0, reach, length.out = 1001)
  first <- match(TRUE, decay_at(curve, distance) <= level)
  if (is.na(first) || first == 1) {
    return(distance[first])
  }
  stats::uniroot(function(d) decay_at(curve, d) - level, distance[first - 1:0], tol = 1e-9)$root
}
