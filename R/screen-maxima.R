# Maxima that are possible, but doubtful. docs/screening.md gives the reasons for each rule.
#
# A check takes `records`: the `values` as cells x years in mm, their duration in `seconds`, the
# `places`, and each cell's summarise_records(). It gives suspects(), or NULL.

suspects <- function(cell, year, check, is_dropped = TRUE) {
  if (length(cell) > 0) data.frame(cell = cell, year = year, check = check, is_dropped = is_dropped)
}

# Those of the rows `cells` that a logical matrix marks.
marked_suspects <- function(marks, cells, check) {
  at <- which(marks, arr.ind = TRUE)
  suspects(cells[at[, 1]], at[, 2], check)
}

new_records <- function(values, places, seconds, ...) {
  c(list(values = values, places = places, seconds = seconds, ...), summarise_records(values))
}

# Each check sees what the earlier ones have left. `on_month_edges` marks the values that are dated
# so, if dates are known.
doubtful_maxima <- function(values, places, seconds, on_month_edges = NULL, is_pooled = FALSE) {
  records <- new_records(values, places, seconds, on_month_edges = on_month_edges)
  checks <- c(
    dry_years, stuck_years, monthly_totals, odd_sites, odd_years, odd_runs, spikes, spikes,
    if (is_pooled) copied_records, discordant_spreads
  )
  for (check in checks) {
    found <- check(records)
    records$found <- rbind(records$found, found)
    if (any(found$is_dropped)) records <- without_suspects(records, found[found$is_dropped, ])
  }
  found <- records$found
  found[!duplicated(found[c("cell", "year")], fromLast = TRUE), ]
}

without_suspects <- function(records, found) {
  records$values[cbind(found$cell, found$year)] <- NA
  cells <- unique(found$cell)
  summary <- summarise_records(records$values[cells, , drop = FALSE])
  for (name in names(summary)) records[[name]][cells] <- summary[[name]]
  records
}

# The values of some cells, over each one's median.
relative_values <- function(records, cells) {
  records$values[cells, , drop = FALSE] / records$median[cells]
}

# The same for the 8 nearest neighbours that have a value in each year.
relative_nearby <- function(records, cell, year) {
  near <- neighbours_of(records$places, cell, 16)
  values <- array(records$values[cbind(as.vector(near), year)], dim(near))
  rank <- (!is.na(values)) %*% upper.tri(diag(ncol(near)), diag = TRUE)
  replace(values / values_around(records$median, near), rank > 8, NA)
}

median_around <- function(records, x, cells) {
  row_medians(values_around(x, cbind(cells, neighbours_of(records$places, cells))))
}

# Years of no rain, or next to none, where that cannot be so.
dry_years <- function(records) {
  cells <- which(records$count > 0 & (records$zeros > 0 | records$lowest < 0.2 * records$median))
  if (length(cells) == 0) {
    return(NULL)
  }
  around <- cbind(cells, neighbours_of(records$places, cells))
  total <- function(x) rowSums(values_around(x, around), na.rm = TRUE)
  dry_share <- total(records$zeros) / total(records$zeros + records$count)
  low_side <- median_around(records, records$decile / records$median, cells)
  typical <- pmin(median_around(records, records$median, cells), records$median[cells])
  is_wet <- low_side >= 0.3 & total(records$count) >= 5 &
    (dry_share < 0.02 | typical >= like_daily(ifelse(dry_share > 0.25, 25, 15), records$seconds))
  relative <- relative_values(records, cells)
  low <- marked_suspects(relative > 0 & relative < pmin(0.2, low_side^5), cells, "dry year")
  if (!is.null(low)) {
    is_drought <- row_medians(relative_nearby(records, low$cell, low$year)) < 0.4
    low <- low[!is_drought %in% TRUE, ]
  }
  rbind(marked_suspects(relative <= 0 & is_wet, cells, "dry year"), low)
}

# One value in more years running than its record's resolution explains.
stuck_years <- function(records) {
  cells <- which(records$repeats >= 4 & records$count - records$repeats >= 5)
  do.call(rbind, lapply(cells, function(cell) {
    years <- which(records$values[cell, ] > 0)
    runs <- rle(records$values[cell, years])
    levels <- sort(unique(runs$values))
    resolution <- min(diff(levels)) / stats::IQR(runs$values)
    tie <- max(resolution / 3, mean(duplicated(runs$values)) / 10)
    is_stuck <- runs$lengths >= 4 & tie^(runs$lengths - 1) < 1e-6
    if (any(is_stuck)) suspects(cell, years[rep(is_stuck, runs$lengths)], "stuck")
  }))
}

# A month's total is booked on its first or last day. Large values that stand alone on those days
# are totals if the network has far too many of them.
monthly_totals <- function(records) {
  if (is.null(records$on_month_edges)) {
    return(NULL)
  }
  cells <- seq_along(records$median)
  typical <- pmin(records$median, 1.3 * median_around(records, records$median, cells))
  large <- marked_suspects(records$values > 2 * typical, cells, "multi-day total")
  if (is.null(large)) {
    return(NULL)
  }
  nearby <- row_medians(relative_nearby(records, large$cell, large$year))
  size <- records$values[cbind(large$cell, large$year)] / typical[large$cell]
  large <- large[size > 2.5 * pmax(nearby, 1, na.rm = TRUE), ]
  is_edge <- records$on_month_edges[cbind(large$cell, large$year)] %in% TRUE
  chance <- stats::pbinom(sum(is_edge) - 1, nrow(large), 1 / 15, lower.tail = FALSE)
  if (chance < 1e-5 && mean(is_edge) > 0.3) large[is_edge, ]
}

# Gauges that repeat another's values. The shorter record gives way.
copied_records <- function(records) {
  values <- records$values
  if (!is.null(records$places$shape) || ncol(values) < 5) {
    return(NULL)
  }
  values[values <= 0] <- NA
  longest_first <- order(-records$count)
  pairs <- unique(do.call(rbind, lapply(seq_len(ncol(values) - 2), function(year) {
    key <- drop(values[longest_first, year + 0:2, drop = FALSE] %*% c(1, pi, pi^2))
    first <- match(key, key, incomparables = NA)
    copies <- which(first != seq_along(key))
    cbind(longest_first[copies], longest_first[first[copies]])
  })))
  is_equal <- values[pairs[, 1], , drop = FALSE] == values[pairs[, 2], , drop = FALSE]
  is_copy <- rowSums(is_equal, na.rm = TRUE) >= 5 & rowMeans(is_equal, na.rm = TRUE) >= 0.8
  # Points that were drawn from a coarse grid are mostly copies, and meant to be.
  if (length(unique(pairs[is_copy, 1])) <= 0.3 * nrow(values)) {
    unique(marked_suspects(is_equal & is_copy, pairs[, 1], "duplicate"))
  }
}
