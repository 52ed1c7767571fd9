# Sites, years, and runs of years at one site, that are on another scale than the rest. The checks
# are those of screen-maxima.R.

# For each of `cells`, the `median` of its neighbours' medians, and the second `highest` and
# `lowest` of them. NA with fewer than 4.
neighbours_medians <- function(records, cells) {
  around <- values_around(records$median, neighbours_of(records$places, cells))
  around[rowSums(!is.na(around)) < 4, ] <- NA
  second <- function(x) row_highest(replace(x, which(x == row_highest(x)), NA))
  list(median = row_medians(around), highest = second(around), lowest = 1 / second(1 / around))
}

odd_sites <- function(records) {
  known <- which(records$count > 0)
  cells <- known
  if (!is.null(records$places$shape)) {
    jumps <- which(abs(diff(log(records$median[known]))) > log(2))
    cells <- known[unique(c(jumps, jumps + 1))]
  }
  near <- neighbours_medians(records, cells)
  own <- records$median[cells]
  ratio <- own / near$median
  if (!any(abs(log(ratio)) > log(2), na.rm = TRUE)) {
    return(NULL)
  }
  sample <- known[spread_sample(length(known), 2000)]
  usual <- log(records$median[sample] / neighbours_medians(records, sample)$median)
  spread <- pmax(stats::mad(usual, na.rm = TRUE), 0.1, 0.3 / sqrt(records$count[cells]))
  # One storm could make the median of a very short record high.
  is_odd <- abs(log(ratio)) > pmax(6 * spread, log(2)) & (ratio < 1 | records$count[cells] >= 3)
  is_gross <- ratio >= 5 & own > 2.5 * near$highest | ratio <= 0.2 & own < near$lowest / 2.5
  is_exposed <- ratio > 1 & has_like_neighbours(records$places, cells)

  do.call(rbind, lapply(which(is_odd), function(i) {
    size <- (records$values[cells[i], ] / near$median[i])^sign(log(ratio[i]))
    years <- which(is.finite(size) & size >= 2.2)
    if (isTRUE(is_gross[i])) {
      # What is left may be of the right scale, unless it is too little to tell.
      if (records$count[cells[i]] - length(years) < 3) {
        years <- which(records$values[cells[i], ] > 0)
      }
      suspects(cells[i], years, "scale")
    } else if (is_exposed[i] && length(years) >= 3 && stats::median(size[years]) >= 2.8) {
      suspects(cells[i], years, "scale")
    } else if (is.null(records$places$shape)) {
      suspects(cells[i], NA, "discordant", FALSE)
    }
  }))
}

# Whether gauges have 4 others within 20 km, and stand no more than 300 m above them.
has_like_neighbours <- function(places, cells) {
  if (is.null(places$heights)) {
    return(logical(length(cells)))
  }
  around <- values_around(places$heights, neighbours_of(places, cells, 4, within = 20))
  (places$heights[cells] - rowMeans(around) < 300) %in% TRUE
}

# Years in which all sites are far off together.
odd_years <- function(records) {
  known <- which(records$count >= 5)
  sample <- known[spread_sample(length(known), 500)]
  years <- summarise_records(t(relative_values(records, sample)))
  typical <- ifelse(years$count >= 4, years$median, 1)
  depths <- summarise_records(t(records$values[sample, , drop = FALSE]))
  is_uniform <- depths$count >= 4 & depths$decile == depths$median
  if (mean(is_uniform) > 0.5) is_uniform[] <- FALSE
  is_wet <- stats::median(records$decile[known] / records$median[known]) > 0.5
  # A storm can cover a small region, but not in two years running.
  off <- function(size, is_wide) {
    runs <- rle(size >= 3.5)
    run <- rep(seq_along(runs$lengths), runs$lengths)
    run %in% run[size >= 6] & (is_wide | runs$lengths[run] > 1)
  }
  is_odd <- off(typical, isTRUE(records$places$width > 150)) | is_uniform & typical >= 3 |
    off(1 / typical, TRUE) & isTRUE(is_wet)
  if (any(is_odd)) {
    marked_suspects(
      records$values > 0 & rep(is_odd, each = nrow(records$values)), seq_along(records$count),
      "whole step"
    )
  }
}

# Three years running, or more, that stand clear of the rest of their record.
odd_runs <- function(records) {
  is_wide <- records$highest > 3 * records$median | records$lowest < records$median / 3
  cells <- which(records$count >= 6 & is_wide)
  logs <- log(pmax(relative_values(records, cells), 0))
  logs[!is.finite(logs)] <- NA
  do.call(rbind, lapply(c(1, -1), function(side) {
    is_far <- function(times) rowSums(side * logs >= log(times), na.rm = TRUE)
    do.call(rbind, lapply(which(is_far(2.5) >= 3 & is_far(3) >= 2), function(i) {
      years <- which(!is.na(logs[i, ]))
      odd <- shifted_runs(side * logs[i, years])
      if (any(odd)) suspects(cells[i], years[odd], "scale")
    }))
  }))
}

# Which of some logs, whose median is 0, lie in a run that is 3 times too high beyond doubt.
shifted_runs <- function(logs) {
  runs <- rle(logs >= log(2.5))
  run <- rep(seq_along(runs$lengths), runs$lengths)
  long <- which(runs$values & runs$lengths >= 3)
  rest <- logs[!run %in% long]
  run %in% Filter(function(k) {
    shift <- stats::median(logs[run == k]) - stats::median(rest)
    error <- max(stats::mad(rest), 0.3) * sqrt(1 / runs$lengths[k] + 1 / length(rest))
    # A heavy tail gives a few high years running by chance.
    shift >= log(3) && shift > 7 * error && (runs$lengths[k] >= 5 || min(logs[run == k]) >= log(4))
  }, long)
}

# Gauges whose maxima vary far more, or less, than those of their neighbours.
discordant_spreads <- function(records) {
  if (!is.null(records$places$shape) || length(records$count) < 8) {
    return(NULL)
  }
  logs <- log(pmax(relative_values(records, TRUE), 0))
  spread <- row_medians(abs(logs))
  around <- values_around(spread, neighbours_of(records$places, seq_along(spread)))
  gap <- abs(log(spread / row_medians(around)))
  is_odd <- records$count >= 15 & gap > log(2.5) & gap * sqrt(records$count) > 6.5
  suspects(which(is_odd), NA, "discordant", FALSE)
}
