# Files whose values are not the rain of each time step, though their units say so. Where a file
# tells what they are, that is used. Otherwise they are read as stored, and carry a `doubt` that
# stops every use which would be wrong.

is_ecmwf_accumulation <- function(part) {
  step_type <- text_attribute(part$attributes, "GRIB_stepType")
  if (nzchar(step_type)) {
    centre <- text_attribute(part$global, "GRIB_centre")
    return(step_type %in% c("accum", "avg", "avgad", "avgua") && centre %in% c("", "ecmf"))
  }
  depths <- c("tp", "cp", "lsp", "sf")
  rates <- c("mtpr", "mcpr", "mlspr", "avg_tprate")
  (part$variable %in% depths && grepl("^m( of |$)", text_attribute(part$attributes, "units"))) ||
    part$variable %in% rates
}

# ERA5-Land as it was sent, then summed or maximised by CDO with no differences taken.
is_reduced_total <- function(f, part) {
  history <- text_attribute(part$global, "history")
  is_era5_land(f, part) && text_attribute(part$attributes, "GRIB_stepType") == "accum" &&
    grepl("[ -]day(sum|max) ", history) && !grepl("deltat|[ -]sub |selhour|shifttime", history)
}

# `given` has the `units`, `stamp` and `accumulated` that the user gave.
as_rain_per_step <- function(f, parts, given, call) {
  part <- parts[[1]]
  if (startsWith(text_attribute(part$global, "source"), "finerain")) {
    doubt <- intersect(text_attribute(part$attributes, "finerain_doubt"), names(doubts))
    is_settled <- if (any(endsWith(doubt, "_total"))) given$accumulated else given$units
    f$doubt <- if (length(doubt) > 0 && is.null(is_settled)) doubt
    return(f)
  }
  if (is.null(given$accumulated) && is_reduced_total(f, part)) {
    return(replace(f, "doubt", "reduced_total"))
  }
  if (!is_rain(f) || water_unit(working_units(f))$per != "step" || !is.null(f$meaning)) {
    return(f)
  }
  if (is.null(given$accumulated)) {
    # The stamp of a total closes its interval.
    closed <- f
    if (f$time$basis != "bounds" && is.null(given$stamp) && !has_long_steps(f$time)) {
      closed$time <- time_from_stamps(f$time$stamp, f$time$calendar, "end")
    }
    if (field_steps(f) > 1 && is_known_total(closed, part, call)) {
      return(difference_totals(closed, parts, if (!is_wrf_total(f)) 0, call))
    }
    if (field_steps(f) == 1 && is_wrf_total(f) || holds_running_totals(closed, part, call)) {
      return(replace(closed, "doubt", "running_total"))
    }
  }
  if (is.null(given$units)) with_true_period(f, part, given) else f
}

# A depth may be that of an hour or a day, whatever the step.
with_true_period <- function(f, part, given) {
  step <- stats::median(step_seconds(f$time))
  reduction <- time_reduction(part$attributes, part$global)
  is_mean <- identical(reduction$method, "mean") || grepl("mean of daily", field_words(f))
  is_ecmwf <- is_ecmwf_accumulation(part) && !isTRUE(reduction$method %in% c("sum", "maximum"))
  period <- if (is_mean) c(reduction$within[reduction$within < day_seconds], reduction$interval)
  period <- Find(Negate(is.na), period)
  if (step >= 28 * day_seconds && is.null(period)) {
    f$doubt <- if (is_ecmwf || is_mean) "daily_means"
    return(f)
  }
  is_land <- is_era5_land(f, part)
  if (is_ecmwf && is_mean && !is_land) period <- period %||% 3600
  if (isTRUE(period < step && period <= day_seconds)) {
    f$units <- paste0(f$units, "/", sub("^1 ", "", format_duration(period)))
    return(f)
  }
  if (!is_ecmwf || step <= 3600) {
    return(f)
  }
  is_midnight <- all(f$time$stamp %% day_seconds == 0)
  is_as_sent <- grepl("cfgrib|grib_to_netcdf", text_attribute(part$global, "history"))
  is_sample <- f$time$basis != "bounds" && (is_as_sent || !is_midnight)
  if (is_land && is_sample && is_midnight && !is_mean) {
    # At midnight ERA5-Land's total is that of the day before.
    f$time <- time_from_stamps(f$time$stamp, f$time$calendar, given$stamp %||% "end")
  } else if (step < day_seconds || is_mean || is_sample) {
    f$doubt <- "hourly_samples"
  }
  f
}
