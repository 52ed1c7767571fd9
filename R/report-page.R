# The main job's report. `maps` is from climate_maps(). `record` has the `call`, the `files` that
# were read, the grid of the `sites`, the `warnings` and the `dropped_blocks`.

report_page <- function(job, maps, record) {
  models <- duration_parts(job$model)
  shown <- reported_durations(job$model)
  # Calls f(model, validation, gaps) for each duration, under its name if there are several.
  by_duration <- function(f, which = shown, before = NULL) {
    lapply(which, function(i) {
      gaps <- lapply(job$gaps, function(gap) duration_parts(gap)[[i]])
      content <- f(models[[i]], duration_parts(job$validation)[match(i, shown)][[1]], gaps)
      title <- if (length(models) > 1) html("h3", paste0(before, names(models)[i]))
      if (length(content) > 0) list(title, content)
    })
  }
  scope <- if (length(shown) < length(models)) {
    html("p", sprintf("%d of the %d durations were tested.", length(shown), length(models)))
  }
  lead <- lead_panel(job$model, maps)
  data <- atlas_data(job, maps, record$sites, lead)
  html_page("Rainfall atlas", report_basis(job, maps), data = data, list(
    `The answer` = report_answer(job, maps, lead),
    Map = report_map(maps, data),
    `Named sites` = report_sites(job, maps),
    Validation = list(
      validation_terms(job), scope,
      by_duration(function(model, ...) report_skill(..., maps$axes$period[lead$period])),
      by_duration(report_diagnostics, lead$duration, "The fit, for ")
    ),
    Screening = list(
      report_screening(job$screened), report_records(job$model),
      report_cells(job, record, lead)
    ),
    Methods = report_methods(job, models[[lead$duration]]),
    `To repeat it` = list(report_call(record$call), report_files(record$files))
  ))
}

# Which durations the report tests. Of many, the ends and those nearest to an hour and a day stand
# for the rest, since neighbours share their storms and each costs as much as a job of its own.
reported_durations <- function(model) {
  seconds <- model$seconds
  if (length(seconds) <= 4) {
    return(seq_along(duration_parts(model)))
  }
  nearest <- function(wanted) which.min(abs(log(seconds / wanted)))
  sort(unique(c(1, nearest(3600), nearest(day_seconds), length(seconds))))
}

report_sites <- function(job, maps) {
  sites <- as.data.frame(job$sites)
  if (nrow(sites) == 0) {
    return(NULL)
  }
  digits <- fill_missing(pmax(2 - floor(log10(abs(sites$estimate) + 1e-8)), 1), 1)
  text <- function(depth) sprintf("%.*f", digits, depth)
  depths <- paste0(
    text(sites$estimate), if (!is.null(sites$lower)) {
      sprintf(" (%s\u2013%s)", text(sites$lower), text(sites$upper))
    }, ifelse(sites$extrapolated, " *", "")
  )
  periods <- split(replace(depths, is.na(sites$estimate), ""), sites$period)
  rows <- sites[sites$period == sites$period[1], ]
  table <- list2DF(Filter(length, c(
    list(site = rows[["name"]] %||% rows$cell),
    list(climate = if (length(job$fits) > 1) climate_titles(job$fits)[rows$climate]),
    list(duration = rows[["duration"]]), stats::setNames(periods, paste0(names(periods), "-year"))
  )))
  list(
    html("p", paste0(
      with_units("Depths", maps$about$units),
      if (!is.null(sites$lower)) sprintf(", with %g%% intervals", 100 * maps$about$conf_level),
      if (any(sites$extrapolated, na.rm = TRUE)) ". A * marks those that are extrapolated",
      ". sites.csv has them all", if (length(job$fits) > 1) ", with their changes", "."
    )),
    html_table(table[order(rows$cell), ], most_rows = 60)
  )
}

report_screening <- function(table) {
  if (nrow(table) == 0) {
    text <- if (is_screened()) "No single value was doubtful." else "Screening was off."
    return(html("p", text))
  }
  shown <- c(
    "input", "cell", "name", "time", "value", "units", "duration", "check", "action", "count"
  )
  table$time <- sub("T00:00:00$", "", table$time)
  shown <- Filter(function(column) !all(is.na(column)), as.data.frame(table)[shown])
  list(
    html("p", paste(
      "These values failed a check. screened.csv lists them all, and its rows can be given as",
      "\"restore\" to put back those that are right."
    )),
    html_table(shown, most_rows = 20)
  )
}

# For each duration, the cells whose whole record was left out.
unused_records <- function(model) {
  is_unused <- function(part) part$setup$statuses %in% c("constant", "tied")
  lapply(lapply(duration_parts(model), is_unused), which)
}

report_records <- function(model) {
  rows <- Map(function(part, unused) {
    reason <- unname(fit_statuses[part$setup$statuses[unused]])
    cbind(grid_coords(part$setup$grid)[unused, , drop = FALSE], reason)
  }, duration_parts(model), unused_records(model))
  table <- if (length(rows) == 1) rows[[1]] else stack_tables(rows, "duration")
  if (nrow(table) > 0) {
    list(html("p", "Whole records that rain could not give were left out:"), html_table(table, 50))
  }
}

report_cells <- function(job, record, lead) {
  statuses <- lapply(job$fits, function(fit) {
    table <- status_table(do.call(pmax, lapply(unname(duration_parts(fit)), function(part) {
      as.ordered(part$status)
    })))
    replace(table, "status", list(unname(fit_statuses[table$status])))
  })
  setup <- duration_parts(job$model)[[lead$duration]]$setup
  counts <- cpp_row_counts(setup$maxima, TRUE)
  list(
    html("h3", "Gaps"),
    html_list(c(
      sprintf("Incomplete years or seasons, left out everywhere: %d.", record$dropped_blocks),
      sprintf(
        "%s without any maxima%s: %s of %s. Maxima missing from the other records: %s.",
        if (is.null(setup$grid$shape)) "Gauges" else "Cells",
        if (is_durations(job$model)) paste(" of", format_duration(setup$meaning$duration)) else "",
        format_count(sum(counts == 0)), format_count(length(counts)),
        format_count(sum(ncol(setup$maxima) - counts[counts > 0]))
      )
    )),
    html("p", "The places on the maps. Any without data lie outside an input."),
    html_table(stack_tables(stats::setNames(statuses, climate_titles(job$fits)), "climate")),
    if (length(record$warnings) > 0) html("h3", "Warnings"),
    lapply(without_folders(record$warnings, record$files), html, .tag = "pre")
  )
}

climate_label <- function(fit, climate) {
  name <- if (climate == "training") "training climate" else climate
  years <- duration_parts(fit)[[1]]$period
  warming <- duration_parts(fit)[[1]]$warming
  if (!is.null(warming)) {
    return(sprintf("%g \u00b0C warmer than %d to %d", warming, years[1], years[2]))
  }
  sprintf("%s (%d to %d)", name, years[1], years[2])
}
