# The runs that fit_gev_scaling() is given. A run is a list of its time `slices`, whose values are
# not read until they are needed, and a table of temperature for each, as `temperatures`.

scaling_runs <- function(maxima, temperature, call) {
  entries <- if (is_plain_list(maxima)) maxima else list(maxima)
  if (length(entries) == 0) abort_finerain("{.arg maxima} is an empty list.", call = call)
  tables <- paired_entries(temperature, entries, "temperature", "maxima", call)
  if (!is_plain_list(maxima)) tables <- list(temperature)
  runs <- Map(function(entry, table, label) {
    withCallingHandlers(scaling_run(entry, table, call), finerain_error_temperature = function(e) {
      if (length(entries) > 1) rlang::cnd_signal(replace(e, "body", list(c(e$body, i = label))))
    })
  }, entries, tables, paste0("This is in run ", run_labels(entries), "."))
  whole <- lapply(c(slices = "slices", temperatures = "temperatures"), function(name) {
    do.call(c, unname(lapply(runs, `[[`, name)))
  })
  means <- vapply(whole$temperatures, function(table) mean(table$temperature), 1)
  check_one_scale(means, "temperature", call, widest = 10)
  is_nested <- any(vapply(entries, is_plain_list, TRUE))
  if (!is_nested && length(runs) > 1 && are_slices(whole$slices)) list(whole) else runs
}

# `x` with an entry for each of `entries`; anything but a list serves them all.
paired_entries <- function(x, entries, arg, entries_arg, call) {
  if (!is_plain_list(x)) x <- list(x)
  if (length(entries) > 1 && !length(x) %in% c(1, length(entries)) || length(x) == 0) {
    abort_finerain(
      "{.arg {arg}} has {length(x)} entr{?y/ies}, and {.arg {entries_arg}} {length(entries)}.",
      call = call
    )
  }
  if (length(entries) == 1 && length(x) > 1) {
    return(list(x))
  }
  # A list without names is in the order of the other.
  if (is.null(names(x)) || is.null(names(entries)) || identical(names(x), names(entries))) {
    return(rep_len(unname(x), length(entries)))
  }
  unclass(align_climates(x, entries, arg, entries_arg, call))
}

scaling_run <- function(maxima, temperature, call) {
  slices <- lapply(if (is_plain_list(maxima)) maxima else list(maxima), open_slice, call)
  # Members may each have a temperature of their own.
  if (length(slices) == 1 && is_plain_list(temperature) && is_field(slices[[1]])) {
    members <- slices[[1]]$members
    slices <- split_members(slices[[1]], "")
    names(slices) <- if (length(members) > 1) members
  }
  tables <- paired_entries(temperature, slices, "temperature", "maxima", call)
  tables <- lapply(tables, temperature_table, "temperature", call)
  for (i in seq_along(slices)) slice_temperatures(slices[[i]], tables[[i]], call)
  list(slices = slices, temperatures = tables)
}

# A field of maxima, or a matrix whose columns may be named by their years.
open_slice <- function(x, call) {
  if (is.character(x) || is_field(x)) {
    field <- coerce_field(x, "maxima", call)
    if (!is_maxima(field)) as_maxima(field, "maxima", call)
    return(field)
  }
  if (is.data.frame(x)) {
    table <- year_table(x, "value", "maxima", call)
    x <- stats::setNames(table$value, sprintf("%04.0f", table$year))[!is.na(table$year)]
  }
  if (is.matrix(x)) check_sites_in_rows(x, call)
  values <- bare_sample(x, "maxima", call)
  if (!is.matrix(x)) colnames(values) <- series_labels(x)
  values
}

slice_years <- function(x) if (is_field(x)) maxima_years(x) else label_years(colnames(x))

slice_temperatures <- function(x, table, call) {
  count <- if (is_field(x)) field_steps(x) else ncol(x)
  temperatures_for(table, slice_years(x), count, "temperature", call)
}

# Entries that have one model's cells, and no year in common, are taken for parts of one run.
are_slices <- function(slices) {
  years <- lapply(slices, function(x) unique(slice_years(x)))
  first <- slices[[1]]
  is_alike <- function(x) {
    if (!is_field(x) || !is_field(first)) {
      return(!is_field(x) && !is_field(first) && nrow(x) == nrow(first))
    }
    same_grid(x$grid, first$grid) && is.null(origin_difference(x$origin, first$origin))
  }
  all(lengths(years) > 0) && !anyDuplicated(unlist(years)) && all(vapply(slices, is_alike, TRUE))
}

# A run as maxima_sample() gives one, with the members side by side. Each column has its `years`
# and its `temperature`. The `maxima` are those with rain, and `dry` counts each row's others.
run_sample <- function(run, check_meaning, call) {
  samples <- summing_findings(Map(function(x, table) {
    if (is_field(x)) x <- as_maxima(x, "maxima", call, is_pooled = TRUE)
    sample <- if (is_field(x)) field_sample(x, TRUE) else maxima_sample(x, call = call)
    count <- ncol(check_finite(sample$maxima, "maxima", call))
    sample$temperature <- rep_len(slice_temperatures(x, table, call), count)
    replace(sample, "years", list(rep_len(slice_years(x) %||% table$year %||% NA, count)))
  }, run$slices, run$temperatures))
  sample <- samples[[1]]
  for (other in samples[-1]) check_like_run(other, sample, TRUE, check_meaning, call)
  joined <- function(name, join) do.call(join, unname(lapply(samples, `[[`, name)))
  if (length(samples) > 1) sample$maxima <- joined("maxima", cbind)
  sample$temperature <- joined("temperature", c)
  sample$years <- fill_missing(joined("years", c), seq_along(sample$temperature))
  sample$screened <- joined("screened", join_findings)
  sample$history <- do.call(rbind, Filter(function(x) !is.null(x$year), unique(run$temperatures)))
  check_scalable(sample, call)
  if (cpp_lowest(sample$maxima) == 0) {
    sample$dry <- rowSums(sample$maxima == 0, na.rm = TRUE)
    sample$maxima <- wet_maxima(sample$maxima)
  }
  sample
}

check_like_run <- function(sample, first, is_slice, check_meaning, call) {
  if (is_slice || is.null(sample$grid) || is.null(first$grid)) {
    check_same_rows(sample, first, "maxima", "its first entry", call)
    sizes <- lapply(list(sample, first), function(x) nrow(x$maxima) %||% grid_size(x$grid))
    if (sizes[[1]] != sizes[[2]]) {
      abort_finerain("The entries of {.arg maxima} have different numbers of sites.", "grid", call)
    }
  }
  models <- if (is_slice) origin_difference(first$origin, sample$origin)
  if (!is.null(models)) {
    abort_finerain(c(
      "The slices of a run seem to come from two models, {.val {models}}, whose difference would
       pass for warming.",
      i = "Give each model's own baseline with its future.",
      i = "If both are one model, {.code as_field(x, origin = NA)} says so."
    ), "baseline", call)
  }
  if (check_meaning) {
    aspects <- if (is_slice) names(meaning_aspects) else c("duration", "months", "blocks_per_year")
    check_same_meaning(
      sample$meaning, first$meaning, "maxima", "its first entry holds", aspects, call
    )
  }
}

check_scalable <- function(sample, call) {
  check_enough_blocks(ncol(sample$maxima), "maxima", call = call)
  if (cpp_lowest(sample$maxima) < 0) {
    abort_finerain(c(
      "{.arg maxima} holds values below 0, which cannot grow by a factor.",
      i = "For a shift with temperature, use {.fn fit_gev_gam}."
    ), call = call)
  }
  if (diff(range(sample$temperature)) < 1e-6) {
    abort_finerain(c(
      "{.arg temperature} is the same for all of a run's maxima, so they show no rate.",
      i = "Give a run's time slices together, as in {.code list(list(past, future))}."
    ), "temperature", call)
  }
}

# The weights of some runs, and the `family` of each. Runs with one driving model share one vote,
# unless weights are given. `origins` are those of their files.
run_votes <- function(weights, family, entries, origins, call) {
  in_order <- function(x, arg) {
    if (!is.atomic(x) || length(x) != length(entries) || anyNA(x)) {
      abort_finerain("{.arg {arg}} needs a value for each of {length(entries)} runs.", call = call)
    }
    unname(unlist(paired_entries(as.list(x), entries, arg, "the runs", call)))
  }
  drivers <- vapply(origins, function(x) unlist(c(as.list(x)[c("driver", "model")], ""))[1], "")
  family <- if (is.null(family)) unname(drivers) else as.character(in_order(family, "family"))
  family <- ifelse(nzchar(family), family, paste("run", seq_along(family)))
  first <- match(tolower(family), tolower(family))
  family <- family[first]
  weights <- if (is.null(weights)) 1 / tabulate(first)[first] else in_order(weights, "weights")
  if (!is.numeric(weights) || !all(is.finite(weights) & weights >= 0) || sum(weights) == 0) {
    abort_finerain("{.arg weights} must be numbers of 0 or more, and not all 0.", call = call)
  }
  data.frame(run = run_labels(entries), family, weight = weights / sum(weights))
}

run_labels <- function(entries) {
  names <- rlang::names2(entries)
  make.unique(as.character(ifelse(nzchar(names), names, seq_along(entries))))
}
