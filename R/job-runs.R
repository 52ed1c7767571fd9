# The main job's table of climate runs, and the climates that they give.

# NULL, or the `runs`, each with its opened `future` and `baseline` and its `temperature`; their
# `votes`; the levels of `warming` and the names of the `climates`; and what is `read`.
job_runs <- function(runs, warming, taken, variable, call) {
  if (is.null(runs)) {
    if (!is.null(warming)) abort_finerain("{.arg warming} needs {.arg runs}.", call = call)
    return(NULL)
  }
  if (!is.null(warming)) check_degrees(warming, FALSE, call)
  warming <- unique(warming)
  path <- if (is.character(runs)) find_one_file(runs, "runs", call)
  table <- run_table(runs, path, !is.null(warming), call)
  located <- function(name) {
    beside <- if (!is.null(path)) file.path(dirname(path), name)
    if (any(file.exists(c(beside, Sys.glob(as.character(beside)))))) beside else name
  }
  open <- function(name, arg) if (!is.na(name)) coerce_field(located(name), arg, call, variable)
  runs <- lapply(stats::setNames(seq_len(nrow(table)), table$model), function(i) {
    run <- list(future = open(table$future[i], "future"))
    run$baseline <- open(table$baseline[i], "baseline")
    if (!is.null(warming)) {
      run$temperature <- run_temperature(table$temperature[i], located, is.null(run$baseline), call)
    }
    run
  })
  drivers <- vapply(runs, function(run) c(run$future$origin, driver = NA_character_)["driver"], "")
  votes <- run_votes(table$weight, unname(fill_missing(drivers, table$model)), runs, list(), call)
  labels <- if (is.null(warming)) "ensemble" else paste0("warming_", as_label(warming))
  list(
    runs = runs, votes = votes, warming = warming,
    climates = utils::tail(make.unique(c(tolower(taken), labels), sep = "_"), length(labels)),
    read = list(path, runs, lapply(stats::na.omit(table$temperature), located))
  )
}

# With text in every column but the weights.
run_table <- function(table, path, has_warming, call) {
  names <- c("model", "future", "baseline", "temperature", "weight")
  if (!is.null(path)) table <- naming_file(path, read_table(path, "UTF-8", call, names))
  if (!is.data.frame(table)) abort_argument(table, "a data frame or a CSV file", "runs", call)
  text <- function(name) {
    at <- match(name, tolower(names(table)))
    values <- if (is.na(at)) rep(NA_character_, nrow(table)) else trimws(as.character(table[[at]]))
    replace(values, values %in% "", NA)
  }
  table <- list2DF(lapply(stats::setNames(nm = names), text))
  table <- table[rowSums(!is.na(table)) > 0, ]
  for (name in c("model", "future", if (has_warming) "temperature")) {
    if (nrow(table) == 0 || anyNA(table[[name]])) {
      abort_finerain(c(
        "{.arg runs} needs a {.field {name}} in every row.",
        i = "Its columns are {.field {names[1:4]}}, with a row for each run."
      ), call = call)
    }
  }
  table$weight <- if (!all(is.na(table$weight))) small_numbers(table$weight)
  table
}

# A table by year, or the degrees between the two slices.
run_temperature <- function(text, located, is_transient, call) {
  degrees <- small_numbers(text)
  if (is.na(degrees)) {
    return(temperature_table(located(text), "temperature", call))
  }
  if (is_transient || abs(degrees) > 10) {
    abort_finerain(c(
      "A {.field temperature} of {degrees} in {.arg runs} is no warming from a {.field baseline}.",
      i = "Give the degrees between the two slices, or a CSV file of temperature by year."
    ), "temperature", call)
  }
  degrees
}

# For each duration of the model, the runs' change.
job_run_changes <- function(ensemble, model, options, stages, call) {
  if (is.null(ensemble)) {
    return(NULL)
  }
  cli::cli_inform("Reading the {length(ensemble$runs)} run{?s}.")
  setups <- lapply(duration_parts(model), `[[`, "setup")
  wanted <- model$seconds %||% setups[[1]]$meaning$duration
  fields <- do.call(c, lapply(unname(ensemble$runs), function(run) Filter(is_field, run)))
  seconds <- run_durations(fields, unname(wanted))
  shares <- lapply(wanted, duration_shares, known = seconds, options$check_meaning, call, "runs")
  runs <- lapply(ensemble$runs, lapply, function(x) {
    if (is_field(x)) staged_maxima(x, seconds, options, stages, call) else x
  })
  tasks <- staged_tasks(stages$run)
  change_at <- last_of(function(i) {
    own <- lapply(runs, lapply, function(x) if (is_plain_list(x)) x[[i]] else x)
    job_rates(own, ensemble$votes, options$check_meaning, tasks, call)
  })
  Map(function(setup, shares) {
    if (is.null(ensemble$warming)) {
      i <- which.max(shares)
      own <- lapply(runs, function(run) slice_pair(run$future[[i]], run$baseline[[i]]))
      slices <- ensemble_members(own, ensemble$votes, call)
      return(slices_change(slices, setup, options$check_meaning, call, tasks))
    }
    change <- mix_changes(lapply(which(shares > 0), change_at), shares[shares > 0], call)
    if (options$check_meaning) check_same_season(change$meaning, setup$meaning, "runs", call)
    change
  }, setups, shares)
}

# The durations that the runs can give, as near as may be to those that are `wanted`.
run_durations <- function(fields, wanted) {
  given <- Find(is_maxima, fields)
  if (!is.null(given)) {
    return(rain_duration(given))
  }
  step <- max(vapply(fields, function(f) if (is.null(f$time)) NA_real_ else step_length(f), 1))
  unique(ceiling(wanted / step) * step)
}

# A list with the maxima of each duration. Those of a series go to files, so that no run is held.
staged_maxima <- function(field, seconds, options, stages, call) {
  if (!is.null(options$restore)) field <- restore_rain(field, options$restore)
  if (is_maxima(field)) {
    return(rep(list(field), length(seconds)))
  }
  options["duration"] <- list(if (!anyNA(seconds)) paste(as_label(seconds), "seconds"))
  identity <- list(field_identity(field), options[c("block", "months", "duration")])
  paths <- vapply(paste0(seq_along(seconds), ".nc"), stages$path, "", identity)
  findings <- stages$run("run-maxima", identity, {
    maxima <- job_maxima(field, options, "runs", call)
    Map(function(part, path) {
      part <- as_maxima(part, "runs", call)
      write_field(replace(part, "dates", list(NULL)), path, overwrite = TRUE)
      part$screened
    }, if (is_plain_list(maxima)) maxima else list(maxima), paths)
  })
  Map(function(path, found) replace(read_field(path), "screened", list(found)), paths, findings)
}

job_rates <- function(runs, votes, check_meaning, tasks, call) {
  slices <- lapply(runs, function(run) Filter(length, unname(run[c("baseline", "future")])))
  temperatures <- Map(function(run, own) {
    if (is.data.frame(run$temperature)) {
      return(run$temperature)
    }
    table <- function(x, degrees) data.frame(year = slice_years(x), temperature = degrees)
    Map(table, own, c(0, run$temperature))
  }, runs, slices)
  runs <- unname(scaling_runs(slices, unname(temperatures), call))
  settings <- scaling_settings(NULL, NULL, eval(formals(fit_gev_scaling)$shape_prior), call)
  scaling_change(fit_runs(runs, votes, settings, check_meaning, call, tasks))
}

# As map_tasks(), with each run a stage. Those from the first that is not done go to work together.
staged_tasks <- function(stage) {
  function(runs, f, ..., label, call) {
    found <- NULL
    identity <- function(x) {
      if (is_field(x)) field_identity(x) else if (is_plain_list(x)) lapply(x, identity) else x
    }
    lapply(seq_along(runs), function(i) {
      stage("run", list(identity(runs[[i]]), list(...)), {
        found <<- found %||% map_tasks(runs[i:length(runs)], f, ..., label = label, call = call)
        found[[length(found) - length(runs) + i]]
      })
    })
  }
}

# `today` is the model's prediction of its own climate.
run_climates <- function(ensemble, changes, model, today, call) {
  if (is.null(ensemble)) {
    return(NULL)
  }
  climates <- lapply(ensemble$warming %||% NA, function(warming) {
    parts <- Map(function(part, change, own) {
      if (is.na(warming)) {
        return(changed_cells(part, change, 1, call))
      }
      warmed_cells(part, change, warming, own$setup$years, call)
    }, duration_parts(today), changes, duration_parts(model))
    parts <- Map(warn_unchanged, parts, duration_parts(today), list(call))
    if (is_durations(today)) replace(today, "durations", list(parts)) else parts[[1]]
  })
  stats::setNames(climates, ensemble$climates)
}

# The `tables` of levels at the sites, with each climate's change under its names in NetCDF.
with_site_changes <- function(tables, fits, options) {
  if (length(fits) == 1) {
    return(tables)
  }
  changes <- lapply(fits, change_factor, fits$training, options$period, options$conf_level)
  columns <- intersect(names(column_titles), unlist(lapply(changes, names)))
  Map(function(table, change) {
    for (column in columns) {
      table[[sub("_estimate$", "", paste0("change_factor_", column))]] <- change[[column]] %||% NA
    }
    table
  }, tables, changes)
}
