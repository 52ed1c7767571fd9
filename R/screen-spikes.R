# Lone high maxima. Losing a real record storm is the unsafe error, so a value stays if any
# neighbour confirms it, or if a generous law of the pooled maxima gives it a chance.

# A value goes if one in this many would be as high, and as lonely.
spike_rarity <- 1e6

# The chance that a maximum is above some multiple of its site's median, as a function. The tail is
# that through three quantiles, which gross errors do not move, with a standard error added to its
# shape. Also gives how much a site's nearest neighbour tells of it, as a `correlation`.
pooled_tail <- function(records) {
  known <- which(records$count >= 5)
  known <- known[spread_sample(length(known), max(2e5 %/% ncol(records$values), 20))]
  relative <- relative_values(records, known)
  values <- relative[which(relative > 0)]
  share <- max(0.01, 10 / length(values))
  if (share > 0.4) {
    return(NULL)
  }
  variates <- seq(-log(log(2)), -log(-log1p(-share)), length.out = 3)
  step <- diff(variates)[1]
  levels <- stats::quantile(values, exp(-exp(-variates)), names = FALSE)
  rises <- pmax(diff(levels), 0.05 * step)
  shape <- max(log(rises[2] / rises[1]) / step, 0.1) + 1 / (step * sqrt(share * length(values)))
  shape <- min(shape, 0.7)
  slope <- rises[2] * shape / -expm1(-shape * step)
  nearest <- neighbours_of(records$places, known, 1)
  beside <- if (length(nearest) > 0) relative_values(records, nearest[, 1]) else NA * relative
  paired <- which(relative > 0 & beside > 0)
  list(
    chance = function(size) share * pmax(1 + shape * (size - levels[3]) / slope, 1)^(-1 / shape),
    count = length(values),
    correlation = if (length(paired) >= 200) stats::cor(log(relative[paired]), log(beside[paired])),
    low_side = stats::median(records$decile[known] / records$median[known])
  )
}

spikes <- function(records) {
  floor <- 0.05 * world_record(records$seconds)
  has_lead <- records$highest > 4 * records$median | records$count < 3
  cells <- which(records$highest > floor & has_lead)
  tail <- if (length(cells) > 0) pooled_tail(records)
  if (is.null(tail)) {
    return(NULL)
  }
  around <- row_medians(values_around(records$median, neighbours_of(records$places, cells)))
  own <- ifelse(records$count[cells] >= 3, records$median[cells], 1.5 * around)
  typical <- pmax(own, around, na.rm = TRUE)
  is_high <- records$values[cells, , drop = FALSE] > pmax(4 * typical, floor)
  found <- marked_suspects(is_high, cells, "spike")
  if (is.null(found)) {
    return(NULL)
  }
  value <- records$values[cbind(found$cell, found$year)]
  size <- value / typical[match(found$cell, cells)]
  # Where maxima vary more than in the pool, as in a desert, a multiple means less.
  low_side <- median_around(records, records$decile / records$median, found$cell)
  chance <- tail$chance(size^pmin(1.5 * log(tail$low_side) / log(low_side), 1, na.rm = TRUE))

  nearby <- relative_nearby(records, found$cell, found$year)
  highest <- row_highest(nearby)
  is_confirmed <- (highest >= 0.85 * sqrt(size)) %in% TRUE
  # Neighbours that share their storms, and had an ordinary year, speak against the value. So does a
  # gauge's other faults.
  is_denied <- isTRUE(tail$correlation > 0.5) & rowSums(!is.na(nearby)) >= 4 & highest < 2 &
    has_close_neighbours(records, found)
  earlier <- records$found
  faults <- earlier$cell[earlier$check %in% c("spike", "scale") & earlier$is_dropped]
  is_faulty <- found$cell %in% faults[duplicated(faults)]
  odds <- chance * ifelse(is_denied %in% TRUE, 0.02, 1) * ifelse(is_faulty, 0.002, 1)
  is_implausible <- odds < 1 / spike_rarity |
    tail$count < 300 & stands_alone(records, found$cell, value, size)

  found$is_dropped <- is_implausible & !is_confirmed
  found[found$is_dropped | chance < 1 / spike_rarity | tail$count < 300 & size >= 10, ]
}

# Whether 3 gauges within 25 km have a value in that year. On a grid, the cells around serve.
has_close_neighbours <- function(records, found) {
  near <- neighbours_of(records$places, found$cell, 16, within = 25)
  rowSums(array(!is.na(records$values[cbind(as.vector(near), found$year)]), dim(near))) >= 3
}

# A few records say nothing of the tail, so only a value beyond any known storm's lead goes.
stands_alone <- function(records, cell, value, size) {
  others <- records$values[cell, , drop = FALSE]
  second <- row_highest(replace(others, which(others >= value / 2), NA))
  records$count[cell] >= 15 & size >= 15 & value >= 8 * second &
    value >= world_record(records$seconds) / 4
}
