# Running totals: telling them from the rain of each step, and taking their differences.

is_wrf_total <- function(f) {
  grepl("^(rainn?c|rainsh)(_| |$)|accumulated total (grid scale|cumulus)", field_words(f))
}

# ERA5-Land's files look like ERA5's in all but the size of their cells.
is_era5_land <- function(f, part) {
  spacing <- if (!is.null(f$grid$shape)) c(diff(f$grid$x), diff(f$grid$y))
  if (length(spacing) == 0) {
    spacing <- number_attribute(part$attributes, "GRIB_iDirectionIncrementInDegrees", 0)
  }
  is_ecmwf_accumulation(part) && all(abs(spacing - 0.1) < 1e-3)
}

# Whether the producer is known to store running totals, and a sample of the values agrees. Files
# keep their names and attributes when someone has taken the differences already.
is_known_total <- function(f, part, call) {
  if (is_wrf_total(f)) {
    changes <- sample_changes(f, packing_precision(part), call)
    has_bucket <- number_attribute(part$global, "BUCKET_MM", 0) > 0
    return(has_bucket || sum(changes$falls > 0) < 2 || only_rises(changes, 4))
  }
  if (!is_ecmwf_accumulation(part) || !isTRUE(common_step(f$time) < day_seconds)) {
    return(FALSE)
  }
  changes <- sample_changes(f, packing_precision(part), call, attempts = 64)
  opens <- changes$start %% day_seconds == 0
  if (!is_era5_land(f, part)) {
    return(identical(reset_clocks(changes, f), 0) && has_cycle(changes, 0, TRUE))
  }
  # ECMWF's forecasts have the same cells, and their totals run on past midnight.
  runs_on <- sum(changes$falls[opens]) == 0 && sum(changes$carries[opens]) > 0
  only_rises(changes[!opens, ], 10) && !runs_on
}

only_rises <- function(changes, ratio) ratio * sum(changes$falls) <= sum(changes$rises)

# Whether the values look like running totals. Those rise far more often than they fall, or fall at
# fixed hours only, and they rest above zero. Rain does none of this.
holds_running_totals <- function(f, part, call) {
  if (field_steps(f) < 4 || has_long_steps(f$time)) {
    return(FALSE)
  }
  changes <- sample_changes(f, packing_precision(part), call, attempts = if (is_lazy(f)) 8 else 64)
  is_named <- grepl("accum|cumulat|running", field_words(f))
  rises <- sum(changes$rises > 0)
  falls <- sum(changes$falls > 0)
  rests <- sum(changes$rests > 0)
  is_likely <- is_named || rests > 0 && 8 * rests >= min(rises, 16) ||
    is_ecmwf_accumulation(part) && rises >= 20
  has_cycle(changes, reset_clocks(changes, f), is_named) ||
    rises >= 3 && falls == 0 && (3 * rests >= max(rises, 6) || is_named) ||
    rises >= 3 * max(falls, 1) && rests >= max(rises + falls, 8) ||
    rises + falls >= 8 && rises >= 4 * falls && is_likely
}

# Whether there is enough rain between the `resets` for their regularity to be no chance. A pattern
# that repeats exactly is made up, and no total.
has_cycle <- function(changes, resets, is_named) {
  within <- changes[!changes$start %% day_seconds %in% resets, ]
  is_varied <- length(unique(changes$sum[changes$falls > 0])) > 1
  length(resets) > 0 && sum(within$rises > 0) >= 2 && sum(within$carries > 0) >= 8 &&
    (is_named || is_varied || any(within$rests > 0))
}

# The times of day at which totals start again, if they fall at no others. A reset can hide behind a
# wet first step, so a schedule is needed as well as the rule that a deep fall is a restart.
reset_clocks <- function(changes, f) {
  falls <- changes$start[changes$falls > 0]
  cycles <- c(24, 12, 6, 3) * 3600
  for (cycle in cycles[which(cycles > common_step(f$time) & length(falls) >= 2)]) {
    is_due <- (changes$start - falls[1]) %% cycle == 0
    # Restarts of a long run fall at midnight too, but weeks apart.
    passed <- sum(is_due & changes$carries > 0 & changes$falls == 0)
    if (all(is_due[changes$falls > 0]) && passed <= length(falls)) {
      return(seq(falls[1] %% cycle, day_seconds - 1, by = cycle))
    }
  }
  numeric()
}

# A row for each sampled step: its `index` and `start`, the `sum` of the changes into it, and in how
# many cells the value `rises`, `falls`, `rests` above zero, or `carries` on from above zero without
# falling. Stretches of cells and steps are read until enough of them change.
sample_changes <- function(f, precision, call, attempts = 8) {
  if (!is.null(f$members)) f <- keep_members(f, 1, call)
  noise <- 1.5 * precision + 0.01 / (water_unit(working_units(f))$mm %||% Inf)
  # The golden ratio spreads the stretches evenly, from the one at `first`.
  spread <- function(x, first) x[order(((seq_along(x) - first) * 0.618034) %% 1)]
  cells <- seq(1, grid_size(f$grid), by = 1024)
  cells <- spread(cells, length(cells) %/% 2 + 1)
  steps <- spread(seq(2, max(field_steps(f), 2), by = 63), 1)
  found <- NULL
  for (i in seq_len(min(attempts, max(length(cells), length(steps)))) - 1) {
    cell <- cells[i %% length(cells) + 1]
    step <- steps[i %% length(steps) + 1]
    found <- rbind(found, changes_in(
      f, cell:min(cell + 1023, grid_size(f$grid)), (step - 1):min(step + 62, field_steps(f)), noise,
      call
    ))
    if (length(unique(found[found[, "rises"] + found[, "falls"] > 0, "index"])) >= 40) break
  }
  index <- sort(unique(found[, "index"]))
  data.frame(index, start = f$time$start[index], rowsum(found[, -1, drop = FALSE], found[, 1]))
}

changes_in <- function(f, cells, steps, noise, call) {
  sample <- select_cells(select_steps(f, steps), cells, new_points(cells, cells, f$grid$crs))
  values <- matrix(field_values(sample, call), length(cells))
  before <- values[, -ncol(values), drop = FALSE]
  change <- values[, -1, drop = FALSE] - before
  noise <- noise + 1e-6 * abs(before)
  count <- function(x) colSums(x, na.rm = TRUE)
  cbind(
    index = steps[-1], sum = count(change), rises = count(change > noise),
    falls = count(change < -noise), rests = count(abs(change) <= noise / 2 & before > 5 * noise),
    carries = count(change >= -noise & before > noise)
  )
}

find_resets <- function(f, part, precision, call) {
  changes <- sample_changes(f, precision, call)
  clocks <- unique(changes$start[changes$falls > 0] %% day_seconds)
  is_daily <- identical(clocks, 0) || length(clocks) == 0 && is_era5_land(f, part) &&
    !any(changes$carries[changes$start %% day_seconds == 0] > 0)
  if (is_ecmwf_accumulation(part) && is_daily) 0 else reset_clocks(changes, f)
}

# `reset` is in seconds after midnight, or NULL to find it.
difference_totals <- function(f, parts, reset, call) {
  if (field_steps(f) < 2) {
    abort_finerain("Differences of running totals need two time steps or more.", "time", call)
  }
  precision <- max(vapply(parts, packing_precision, 0))
  reset <- reset %||% find_resets(f, parts[[1]], precision, call)
  opens <- f$time$start %% day_seconds %in% reset
  settle(with_differences(f, opens, precision, number_attribute(parts[[1]]$global, "BUCKET_MM", 0)))
}

# `opens` marks the steps that are measured from zero.
with_differences <- function(f, opens, precision, bucket = 0) {
  follows <- c(FALSE, f$time$start[-1] == f$time$end[-field_steps(f)])
  baselines <- ifelse(opens, "zero", ifelse(follows, "previous step", "unknown"))
  f$attributes$long_name <- paste("differences of", f$attributes[["long_name"]] %||% f$name)
  add_step(f, "difference", baselines = baselines, tolerance = 1.5 * precision, bucket = bucket)
}

# Bounds that reach back to a shared start, as 0 to 3 and 0 to 6 hours do, state their own resets.
# `since` is that start for each step. Mean rates are differenced as amounts.
difference_since <- function(f, since, parts, call) {
  precision <- max(vapply(parts, packing_precision, 0))
  opens <- since == f$time$start
  if (water_unit(working_units(f))$per == "step") {
    changes <- sample_changes(f, precision, call)
    is_total <- only_rises(changes[!opens[changes$index], ], 4)
    return(if (is_total) with_differences(f, opens, precision) else f)
  }
  spans <- f$time$end - since
  f <- with_differences(rescale_field(f, spans), opens, precision * max(spans))
  rescale_field(f, 1 / step_seconds(f$time))
}

# Each step's own interval, from such bounds. One that follows a gap takes the usual length, and so
# has nothing to be subtracted.
time_between_totals <- function(stamp, since, end, calendar) {
  start <- pmin(pmax(since, c(-Inf, end[-length(end)])), end)
  seconds <- end - start
  is_odd <- seconds != c(0, seconds[-length(seconds)]) & seconds != c(seconds[-1], 0)
  usual <- commonest(diff(end))
  start <- ifelse(seconds == 0 | is_odd & seconds > usual, end - usual, start)
  new_time(calendar, stamp, start, end, "bounds")
}
