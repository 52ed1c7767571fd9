# Intervals of return periods. The ends of the levels' intervals are two curves over the period, and
# a value's interval runs from where the upper one reaches it to where the lower one does.

# Up to a period of 500 million blocks. A curve that has not reached a value by then never does.
period_ladder <- c(-3, seq(-2, 6, 0.5), 7:10, 12, 14, 17, 20)

# `columns` has each part's `estimate`, as cells x values of Gumbel variates.
with_variate_ends <- function(columns, parts, value, conf_level, method, replicates, seed, call) {
  # The curves must come from the same draws at every rung.
  if (identical(method, "bootstrap")) seed <- seed %||% draw_seed()
  search <- function(ladder) {
    curves <- with_seed(seed, lapply(parts, function(part) {
      estimate <- law_levels(law_of(part), part$coefficients, ladder)
      ends <- level_interval(part, ladder, estimate, conf_level, method, replicates, call)
      # The ratio to a level near 0 has no bound, but a higher level's upper end is one.
      for (k in rev(seq_along(ladder)[-1])) {
        above <- which(ends$upper[, k - 1] > ends$upper[, k])
        ends$upper[above, k - 1] <- ends$upper[above, k]
      }
      c(list(estimate = estimate), ends)
    }))
    lapply(ordered_levels(curves, parts), function(ends) {
      lapply(c(lower = "upper", upper = "lower"), function(end) {
        each_column(value, function(level) first_reaching(ends[[end]], ladder, level))
      })
    })
  }
  ends <- search(period_ladder)
  found <- unique(unlist(ends))
  found <- found[is.finite(found)]
  # For a few cells, rungs beside the answers cost little.
  if (length(found) <= 20) {
    ends <- search(sort(unique(c(period_ladder, found - 0.02, found + 0.02))))
  }
  Map(function(own, ends) {
    estimate <- own$estimate
    c(own, list(lower = pmin(ends$lower, estimate), upper = pmax(ends$upper, estimate)))
  }, columns, ends)
}

# Where each row of `curves` first reaches `level`. A rung that is missing is passed over.
first_reaching <- function(curves, ladder, level) {
  found <- height <- place <- rep(NA_real_, nrow(curves))
  for (k in seq_along(ladder)) {
    now <- which(is.na(found) & curves[, k] >= level)
    share <- (level - height[now]) / (curves[now, k] - height[now])
    found[now] <- fill_missing(place[now] + share * (ladder[k] - place[now]), -Inf)
    known <- which(is.finite(curves[, k]))
    height[known] <- curves[known, k]
    place[known] <- ladder[k]
  }
  replace(found, is.na(found) & !is.na(place), Inf)
}
