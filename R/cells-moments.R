# Three statistics of a record that fix its GEV, and whose sampling errors are nearly unrelated.
# With L-moments l1, l2 and l3 they are
#
#   level       log(l1 - level_pull * l2), about the log of the location
#   dispersion  log(l2 / l1) - skew_pull * skewness
#   skewness    l3 / l2
#
# A great storm raises l1, l2 and l3 together. The pulls take that luck out of the first two.

statistic_names <- c("level", "dispersion", "skewness")
level_pull <- 0.7
fewest_for_spread <- 4

moment_statistics <- function(moments, count, skew_pull) {
  spread <- replace(moments[, 2], count < fewest_for_spread | moments[, 2] <= 0, NA)
  skewness <- moments[, 3] / spread
  level <- moments[, 1] - level_pull * fill_missing(moments[, 2], 0 * count)
  values <- cbind(
    level = log(pmax(level, 0)), dispersion = log(spread / moments[, 1]) - skew_pull * skewness,
    skewness
  )
  replace(values, !is.finite(values), NA)
}

# Their slopes in the three L-moments.
statistic_slopes <- function(moments, skew_pull) {
  skewness <- cbind(0, -moments[, 3] / moments[, 2], 1) / moments[, 2]
  list(
    level = outer(1 / (moments[, 1] - level_pull * moments[, 2]), c(1, -level_pull, 0)),
    dispersion = cbind(-1 / moments[, 1], 1 / moments[, 2], 0) - skew_pull * skewness,
    skewness = skewness
  )
}

# Within that of the shapes from -0.45 to 0.49.
held_skewness <- function(skewness) pmin(pmax(skewness, -0.08), 0.52)

# The mean, the L-CV and the L-skewness. A place whose level is in `doubt`, the variance of its log,
# has maxima that are less predictable by as much, so that a level is passed as often as it says.
# Doubt beyond about 17% is mostly the prior's guess, and is left to the interval.
statistic_moments <- function(statistics, skew_pull, doubt = 0) {
  doubt <- 0.03 * tanh(doubt / 0.03)
  cv <- pmin(exp(statistics[, 2] + skew_pull * statistics[, 3]), 0.9)
  cbind(
    exp(statistics[, 1] + doubt / 2) / (1 - level_pull * cv), sqrt(cv^2 + doubt * (1 / pi + cv^2)),
    held_skewness(statistics[, 3])
  )
}

gev_from_moments <- function(moments) {
  moments[, 2] <- moments[, 1] * moments[, 2]
  with_core(cpp_gevs_from_l_moments, moments)
}

# The `values` of each row, without the bias of short records, and the `deviations` of their errors.
# Both come from simulated samples of the pooled GEV: a record's own estimate of its error would be
# low where its values are, and so favour low values.
record_statistics <- function(maxima, positions, skew_pull = NULL) {
  moments <- with_core(cpp_row_l_moments, maxima)
  count <- cpp_row_counts(maxima, TRUE)
  raw <- moment_statistics(moments, count, 0)
  known <- which(!is.na(raw[, 2]))
  if (length(known) == 0) {
    return(NULL)
  }
  cv <- exp(raw[known, 2])
  pooled <- function(x) sum(count[known] * x) / sum(count[known])
  skewness <- min(max(pooled(raw[known, 3] * (1 + 1 / count[known])), 0.05), 0.4)
  local <- local_means(cv, count[known], positions[known, , drop = FALSE], positions)
  sampled_statistics(moments, count, min(pooled(cv), 0.6), skewness, local, skew_pull)
}

# The same for samples of a GEV with this `cv` and `skewness`, where rows have a `local` cv.
sampled_statistics <- function(moments, count, cv, skewness, local, skew_pull) {
  sampling <- simulated_statistics(cv, skewness, range(count[count > 0]), skew_pull)
  by_count <- function(table) {
    each_column(1:3, function(k) {
      at <- which(!is.na(table[, k]))
      stats::approx(c(0, sampling$sizes[at]), table[c(at[1], at), k], count, rule = 2)$y / count
    })
  }
  bias <- by_count(sampling$bias)
  deviations <- sqrt(by_count(sampling$variance))
  # The level is the less sure where maxima vary more.
  local <- pmin(local, 0.6)
  widening <- local / (1 - level_pull * local) / (sampling$cv / (1 - level_pull * sampling$cv))
  bias[, 1] <- bias[, 1] * widening^2
  deviations[, 1] <- deviations[, 1] * widening
  list(
    values = moment_statistics(moments, count, sampling$skew_pull) - bias, deviations = deviations,
    skew_pull = sampling$skew_pull
  )
}

# The mean of `values` over the dozen records around each target, and 30 years of the overall mean.
local_means <- function(values, count, sources, targets) {
  overall <- sum(count * values) / sum(count)
  few <- lowest_lots(position_lots(sources), 5000)
  sources <- sources[few, , drop = FALSE]
  near <- find_nearest(sources, sources, 12)
  total <- function(x) rowSums(array(x[few][near], dim(near)))
  ((total(count * values) + 30 * overall) / (total(count) + 30))[find_nearest(sources, targets, 1)]
}

# For some record `sizes`, the `bias` and the `variance` of the statistics, times the size.
simulated_statistics <- function(cv, skewness, counts, skew_pull) {
  ladder <- c(1:6, 8, 11, 15, 20, 30, 50, 100)
  ends <- findInterval(counts - 0:1, ladder) + 0:1
  sizes <- ladder[seq(ends[1], min(ends[2], length(ladder)))]
  gev <- gev_from_moments(cbind(1, cv, skewness))
  variates <- -log(with_seed(1, stats::rexp(2000 * max(sizes))))
  draws <- matrix(pmax(gev_law$quantile(variates, gev), 0.01), 2000)
  moments <- lapply(
    sizes, function(n) with_core(cpp_row_l_moments, draws[, seq_len(n), drop = FALSE])
  )
  if (is.null(skew_pull)) {
    longest <- moment_statistics(moments[[length(sizes)]], rep(max(sizes), 2000), 0)
    covariance <- stats::cov(longest[, 2:3], use = "complete.obs")
    skew_pull <- covariance[1, 2] / covariance[2, 2]
  }
  tables <- Map(function(moments, n) {
    values <- moment_statistics(moments, rep(n, 2000), skew_pull)
    # L-moments have no bias, so their means stand for the truth, and cancel the luck of the draws.
    means <- colMeans(moments)
    if (n == 1) means[2] <- cv * means[1]
    truth <- moment_statistics(t(means), n, skew_pull)
    n * rbind(colMeans(values, na.rm = TRUE) - truth, apply(values, 2, stats::var, na.rm = TRUE))
  }, moments, sizes)
  part <- function(k) t(vapply(tables, function(table) table[k, ], numeric(3)))
  list(sizes = sizes, bias = part(1), variance = part(2), skew_pull = skew_pull, cv = cv)
}

# For each statistic, rows x blocks of each value's share in its error.
statistic_influence <- function(maxima, skew_pull) {
  reused(list("influence", maxima, skew_pull), {
    slopes <- statistic_slopes(with_core(cpp_row_l_moments, maxima), skew_pull)
    lapply(slopes, function(x) with_core(cpp_l_moment_influence, maxima, x))
  })
}

# For each parameter, how far it moves with one deviation of each of these columns of a posterior.
parameter_deviations <- function(columns, posterior, parameters) {
  moves <- lapply(columns, function(k) {
    values <- posterior$means
    values[, k] <- values[, k] - 1e-5
    (parameters - posterior$parameters(values)) * 1e5 * posterior$deviations[, k]
  })
  lapply(1:3, function(k) each_column(moves, function(move) move[, k]))
}
