#' L-moments of each site's maxima
#'
#' The table that regional frequency analysis starts from, as `lmomRFA::regtst()` takes it for its
#' tests of discordancy, heterogeneity and fit. The maxima are [screened][screen_rain] first.
#'
#' @param maxima A field of block maxima, or a numeric vector or matrix of sites by blocks.
#' @return A data frame with a row for each site that has at least 5 maxima, not all equal: its
#'   `name`, or else its cell; the number of maxima `n`; their mean `l_1`; the L-CV `t`; and the
#'   L-moment ratios `t_3` (skewness), `t_4` (kurtosis) and `t_5`. All are the unbiased estimates.
#' @references Hosking and Wallis (1997), Regional Frequency Analysis.
#' @examples
#' head(l_moments(block_maxima(example_fields()$coarse)))
#' @export
l_moments <- function(maxima) {
  call <- rlang::current_env()
  check_one_duration(maxima, "maxima", call)
  if (is_field(maxima)) check_one_member(maxima, "maxima", "Choose one with {.fn subset}.", call)
  sample <- maxima_sample(maxima, call = call, is_pooled = TRUE)
  values <- sample$maxima
  n <- rowSums(!is.na(values))
  l <- sorted_lmoments(sorted_rows(values), n, 5)
  table <- data.frame(
    name = sample$grid$name %||% rownames(values) %||% as.character(seq_along(n)),
    n = as.integer(n), l_1 = l[, 1], t = l[, 2] / l[, 1], t_3 = l[, 3] / l[, 2],
    t_4 = l[, 4] / l[, 2], t_5 = l[, 5] / l[, 2]
  )
  is_used <- n >= fewest_maxima & !sample_statuses(values) %in% "constant"
  if (!all(is_used | n == 0)) {
    count <- sum(!is_used & n > 0)
    inform_finerain("Left out {count} site{?s} with under 5 maxima, or all equal.", "dropped")
  }
  `row.names<-`(table[is_used, ], NULL)
}

# Missing values come last.
sorted_rows <- function(values) {
  matrix(values[order(row(values), values)], nrow(values), byrow = TRUE)
}

# The first `count` L-moments of rows that each have `n` values: probability-weighted moments,
# combined by the shifted Legendre polynomials.
sorted_lmoments <- function(sorted, n, count) {
  orders <- seq_len(count) - 1
  weight <- 1 / n
  moments <- each_column(orders, function(order) {
    if (order > 0) weight <<- weight * (col(sorted) - order) / (n - order)
    rowSums(weight * sorted, na.rm = TRUE)
  })
  moments %*% outer(orders, orders, function(k, r) (-1)^(r - k) * choose(r, k) * choose(r + k, k))
}
