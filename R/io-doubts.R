# Files whose values are not the rain of each time step, though their units say so. They are read
# as stored, and carry a `doubt` that stops every use which would be wrong.

is_ecmwf_accumulation <- function(part) {
  step_type <- text_attribute(part$attributes, "GRIB_stepType")
  if (nzchar(step_type)) {
    return(step_type %in% c("accum", "avg", "avgad", "avgua"))
  }
  depths <- c("tp", "cp", "lsp", "sf")
  rates <- c("mtpr", "mcpr", "mlspr", "avg_tprate")
  (part$variable %in% depths && grepl("^m( of |$)", text_attribute(part$attributes, "units"))) ||
    part$variable %in% rates
}

# A name in `doubts`, or NULL.
find_doubt <- function(f, part, units_given, per_step, call) {
  if (!is_rain(f) || water_unit(working_units(f))$per != "step" || !is.null(f$meaning)) {
    return(NULL)
  }
  ours <- startsWith(text_attribute(part$global, "source"), "finerain")
  found <- if (ours) {
    intersect(text_attribute(part$attributes, "finerain_doubt"), names(doubts))
  } else {
    c(
      if (!per_step && holds_running_totals(f, part, call)) "running_total",
      doubt_of_period(f, part)
    )
  }
  if (per_step) found <- setdiff(found, "running_total")
  if (units_given) found <- intersect(found, "running_total")
  if (length(found) > 0) found[1]
}

doubt_of_period <- function(f, part) {
  methods <- text_attribute(part$attributes, "cell_methods")
  step <- stats::median(step_seconds(f$time))
  ecmwf <- is_ecmwf_accumulation(part) && !grepl("time: *(sum|max)", methods)
  means <- grepl("time: *mean[^:]*( area: mean)?$", methods) ||
    grepl("mean of daily", field_words(f))
  if (step >= 28 * day_seconds && (ecmwf || means)) {
    return("daily_means")
  }
  if (ecmwf && step > 3600 && (step < day_seconds || means)) "hourly_samples"
}

# Running totals ---------------------------------------------------------------------------------

# ERA5-Land's look like ERA5's amounts in every attribute, so the values decide: a total rises far
# more often than it falls, and rain does not. Where too few change, WRF's are known by name.
holds_running_totals <- function(f, part, call) {
  wrf <- grepl("^(rainn?c|rainsh)(_| |$)|accumulated total (grid scale|cumulus)", field_words(f))
  if (field_steps(f) < 8 || has_long_steps(f$time)) {
    return(wrf)
  }
  hinted <- wrf || is_ecmwf_accumulation(part) || grepl("accum|cumulat|running", field_words(f))
  for (attempt in seq_len(sample_attempts)) {
    changes <- sample_changes(f, attempt, 48, packing_precision(part), call)
    rises <- sum(changes$rises)
    falls <- sum(changes$falls)
    if (rises + falls >= 8) {
      return(rises >= 4 * falls && (hinted || changes$rests))
    }
  }
  wrf
}

sample_attempts <- 8

# Looks at `length` steps of a few cells, at another place and time on each attempt. Gives the
# steps' `index`, whether any cell `rises` or `falls` into each, and whether one `rests` above zero.
sample_changes <- function(f, attempt, length, precision, call) {
  stretch <- function(count, size, share) {
    seq_len(min(count, size)) + as.integer(floor(share * max(count - size, 0)))
  }
  # Multiples of the golden ratio spread the places evenly, starting in the middle.
  cells <- stretch(grid_size(f$grid), 1024, (0.5 + (attempt - 1) * 0.618) %% 1)
  index <- stretch(field_steps(f), length, (attempt - 1) / (sample_attempts - 1))
  if (!is.null(f$members)) f <- keep_members(f, 1, call)
  sample <- select_cells(select_steps(f, index), cells, new_points(cells, cells, f$grid$crs))
  values <- matrix(field_values(sample, call), length(cells))
  now <- values[, -1, drop = FALSE]
  change <- now - values[, -ncol(values), drop = FALSE]
  noise <- 1.5 * precision + 1e-6 * abs(now)
  list(
    index = index[-1], rises = colSums(change > noise, na.rm = TRUE) > 0,
    falls = colSums(change < -noise, na.rm = TRUE) > 0,
    rests = any(change == 0 & now > noise, na.rm = TRUE)
  )
}

# The times of day at which totals start again. A reset can hide behind a wet first step, so a
# schedule is needed as well as the rule that a fall is a restart.
find_resets <- function(f, part, precision, call) {
  falls <- sample_falls(f, precision, call)
  clocks <- unique(falls %% day_seconds)
  if (is_ecmwf_accumulation(part) && identical(clocks, 0)) {
    return(0)
  }
  for (cycle in c(24, 12, 6, 3) * 3600) {
    regular <- length(unique(clocks %% cycle)) == 1 && length(falls) >= 2
    # Restarts of a long run fall at midnight too, but weeks apart.
    if (regular && min(diff(falls)) <= cycle && cycle > common_step(f$time)) {
      return(seq(clocks[1] %% cycle, day_seconds - 1, by = cycle))
    }
  }
  numeric()
}

# The starts of the sampled steps into which a total falls.
sample_falls <- function(f, precision, call) {
  steps <- lapply(seq_len(sample_attempts), function(attempt) {
    changes <- sample_changes(f, attempt, 100, precision, call)
    changes$index[changes$falls]
  })
  f$time$start[sort(unique(unlist(steps)))]
}

difference_totals <- function(f, parts, reset, call) {
  if (field_steps(f) < 2) {
    abort_finerain("Differences of running totals need two time steps or more.", "time", call)
  }
  precision <- max(vapply(parts, packing_precision, 0))
  reset <- reset %||% find_resets(f, parts[[1]], precision, call)
  time <- f$time
  follows <- c(FALSE, time$start[-1] == time$end[-field_steps(f)])
  baselines <- ifelse(follows, "previous step", "unknown")
  baselines[(time$start %% day_seconds) %in% reset] <- "zero"
  f$attributes$long_name <- paste("differences of", f$attributes[["long_name"]] %||% f$name)
  settle(add_step(
    f, "difference",
    baselines = baselines, tolerance = 1.5 * precision,
    bucket = number_attribute(parts[[1]]$global, "BUCKET_MM", 0)
  ))
}
