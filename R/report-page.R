# The main job's report. `record` has the `call`, the `warnings` and the `dropped_blocks`.

report_page <- function(job, record) {
  models <- duration_parts(job$model)
  shown <- reported_durations(job$model)
  # Calls f(model, validation, gaps) for each duration, under its name if there are several.
  by_duration <- function(f, which = shown) {
    lapply(which, function(i) {
      gaps <- lapply(job$gaps, function(gap) duration_parts(gap)[[i]])
      content <- f(models[[i]], duration_parts(job$validation)[match(i, shown)][[1]], gaps)
      if (length(content) > 0) list(if (length(models) > 1) html("h3", names(models)[i]), content)
    })
  }
  scope <- if (length(shown) < length(models)) {
    html("p", sprintf(
      "This report tests and maps %d of the %d durations. The other files hold them all.",
      length(shown), length(models)
    ))
  }
  html_page(
    "Fine-scale return levels, and how far to trust them",
    html_section("Verdict", scope, by_duration(report_verdict), html_list(report_cautions(job))),
    html_section("Maps", report_maps(job, names(models)[shown])),
    html_section("Named sites", report_sites(job)),
    html_section("Skill on held-out data", by_duration(report_skill)),
    html_section("Robustness gap", by_duration(report_gaps)),
    html_section("Diagnostics", by_duration(report_diagnostics)),
    html_section("Screened values", report_screening(job$screened)),
    html_section(
      "Dropped cells and warnings", by_duration(report_records, seq_along(models)),
      report_cells(job, record)
    ),
    html_section("To reproduce", report_call(record$call))
  )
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

report_sites <- function(job) {
  if (is.null(job$sites[["duration"]])) {
    return(if (!is.null(job$sites)) html_table(job$sites[-2]))
  }
  table <- depths_by_period(job$sites, level_units(job$levels$training))$table
  html_table(table[names(table) != "minutes"])
}

report_verdict <- function(model, validation, gaps) {
  found <- verdict(validation, gaps)
  html(
    "div", class = paste(c("verdict", if (found$lost) "lost"), collapse = " "),
    html("p", class = "headline", found$headline), html_list(found$lines)
  )
}

report_cautions <- function(job) {
  setup <- duration_parts(job$model)[[1]]$setup
  extrapolated <- vapply(job$fits, function(fit) {
    parts <- duration_parts(fit)
    sum(Reduce(`|`, lapply(parts, `[[`, "extrapolated"))) / sum(parts[[1]]$status != "no_data")
  }, 1)
  years <- length(unique(setup$years))
  period <- max(job$levels$training$period)
  dropped <- sum(job$screened$count[job$screened$action == "left out"])
  c(
    if (dropped > 0) {
      sprintf(
        "Values of the inputs that screening left out: %s. Check them below.", format_count(dropped)
      )
    },
    if (isTRUE(setup$coarse$meaning$averaged)) {
      "The coarse input is a mean of fine maxima, which runs higher than a coarse model's own."
    },
    if (period > 2 * years) {
      sprintf("The %g-year level rests on %d years of data, and on the GEV's tail.", period, years)
    },
    sprintf(
      "In the climate \"%s\", %s of the cells have features outside the training range.",
      names(extrapolated), format_percent(extrapolated)
    )[extrapolated >= 0.001],
    if (length(job$fits) > 1) "No interval covers an error in climate change that all runs share."
  )
}

report_maps <- function(job, durations) {
  about <- attr(job$levels$training, "about")
  figure <- function(tables, climate, caption, column = "estimate") {
    if (!is.null(durations)) tables <- lapply(tables, function(x) x[x$duration %in% durations, ])
    sheet <- level_sheet(tables, climate, column = column)
    html_figure(replace(sheet, "heading", list(NULL)), caption)
  }
  lapply(names(job$levels), function(climate) {
    list(
      html("h3", climate_label(job$fits[[climate]], climate)),
      figure(job$levels, climate, sprintf(
        "Return levels of %s. A period has the same colours in every climate.",
        describe_meaning(about$meaning)
      )),
      if (!is.null(about$conf_level)) {
        figure(job$levels, climate, column = "width", sprintf(
          "Width of the %g%% interval, in percent of the level.", 100 * about$conf_level
        ))
      },
      if (climate != "training") {
        list(
          figure(job$changes, climate, "Change factor: the level over the training climate's."),
          html("p", "The median over all cells of the change factor, and of its interval's ends:"),
          html_table(median_changes(job$changes[[climate]])),
          if (!is.null(job$changes[[climate]]$agreement)) {
            caption <- "The share of the runs that agree on the sign of the change."
            figure(job$changes[climate], climate, caption, "agreement")
          }
        )
      }
    )
  })
}

median_changes <- function(changes) {
  changes <- as.data.frame(changes)
  keys <- lapply(changes[intersect(c("period", "duration"), names(changes))], function(x) {
    factor(x, unique(x))
  })
  values <- changes[intersect(c("estimate", "lower", "upper"), names(changes))]
  stats::aggregate(values, keys, function(x) round(stats::median(x, na.rm = TRUE), 3))
}

report_skill <- function(model, validation, gaps) {
  if (is.null(validation)) {
    return(NULL)
  }
  list(
    html("p", sprintf(paste(
      "Lower scores are better. W2 is 1/6 for a true distribution, and the 10-year level should be",
      "exceeded in 10%% of years. The gain is how much lower the model's CRPS is than the rival's,",
      "with its %g%% interval."
    ), 100 * validation$conf_level)),
    lapply(names(validation$totals), function(by) {
      list(
        html("h4", scheme_meanings[[by]]), html_table(format_scores(validation, by)),
        html("p", "How often held-out maxima passed the model's levels, by region and by height:"),
        html_table(format_exceedance(validation, by))
      )
    }),
    if (nrow(rival_outcomes(validation)) > 0) {
      sheet <- new_sheet(list(plot(validation)), aspect = 0.35, width = 9)
      html_figure(sheet, "Gain over each rival.")
    }
  )
}

report_gaps <- function(model, validation, gaps) {
  Map(function(gap, climate) {
    list(
      html("p", sprintf(paste(
        "The extra pinball loss in the climate \"%s\", against the same model refitted there, with",
        "its %g%% interval. The refit is scored on its own data, which alone makes a small gap.",
        "The difference between their quantiles is split by parameter."
      ), climate, 100 * gap$conf_level)),
      html_table(format_gap(gap)),
      html_figure(new_sheet(list(plot(gap), plot(gap, "parts"))), "The gap, and its parts.")
    )
  }, unname(gaps), names(gaps))
}

report_diagnostics <- function(model, validation, gaps) {
  fit <- own_cells(model)
  titled <- function(plot, title) plot + ggplot2::labs(subtitle = title)
  held_out <- lapply(names(validation$totals), function(by) {
    titled(plot_pit(list(validation$totals[[by]][[1]]$pit)), scheme_labels[[by]])
  })
  # It needs terrain, and cells at enough distances.
  threshold <- tryCatch(setup_threshold(model$setup), finerain_error = function(error) NULL)
  plots <- c(
    list(titled(plot(fit, "qq"), "Training maxima of all cells")), held_out,
    if (!is.null(threshold)) list(plot(threshold))
  )
  list(
    html_figure(new_sheet(plots), paste(
      "Points on the line, and flat histograms, mean a good fit. Cells share storms, so expect",
      "more scatter than their number suggests.",
      if (!is.null(threshold)) "The correlation threshold is a guide; the held-out skill decides."
    )),
    html("pre", paste(describe_downscaler(model), collapse = "\n"))
  )
}

report_screening <- function(table) {
  if (nrow(table) == 0) {
    text <- if (is_screened()) "Screening found nothing doubtful." else "Screening was off."
    return(html("p", text))
  }
  shown <- c("input", "cell", "name", "time", "value", "units", "check", "action", "count")
  list(
    html("p", "screened.csv lists them all."),
    html_table(as.data.frame(table)[shown], most_rows = 50)
  )
}

report_records <- function(model, validation, gaps) {
  setup <- model$setup
  unused <- which(setup$statuses %in% c("constant", "tied"))
  empty <- sum(setup$statuses == "no_data")
  list(
    html("p", sprintf(
      "Fine cells: %s. Without any maxima: %s. With a record that no GEV could give, left out: %s.",
      format_count(nrow(setup$maxima)), format_count(empty), format_count(length(unused))
    )),
    if (length(unused) > 0) {
      html_table(most_rows = 50, cbind(
        grid_coords(setup$grid)[unused, ], reason = fit_statuses[setup$statuses[unused]]
      ))
    }
  )
}

report_cells <- function(job, record) {
  statuses <- lapply(job$fits, function(fit) {
    status_table(do.call(c, lapply(unname(duration_parts(fit)), `[[`, "status")))
  })
  maxima <- duration_parts(job$model)[[1]]$setup$maxima
  counts <- cpp_row_counts(maxima, TRUE)
  list(
    html("p", sprintf("Incomplete blocks, left out of every cell: %d.", record$dropped_blocks)),
    html("p", sprintf(
      "Further maxima that a cell or gauge with a record lacks, for want of data: %s.",
      format_count(sum(ncol(maxima) - counts[counts > 0]))
    )),
    html("p", "The cells of the maps, by status. Those with no_data lie outside an input."),
    html_table(stack_tables(statuses, "climate")),
    lapply(record$warnings, html, .tag = "pre")
  )
}

report_call <- function(call) {
  packages <- c("finerain", "mgcv", "ggplot2")
  versions <- vapply(packages, function(name) format(utils::packageVersion(name)), "")
  list(
    html("pre", call),
    html("p", sprintf(
      "%s; %s on %s. Written on %s. The job draws no random numbers.",
      toString(paste(packages, versions)), R.version.string, R.version$platform,
      format(Sys.time(), "%Y-%m-%d at %H:%M UTC", tz = "UTC")
    ))
  )
}

# The call as R code. Paths and settings appear as their values, which the caller's variables would
# hide; a field appears as the code that gave it, with its files if it is lazy.
reproducing_call <- function(call, frame) {
  is_setting <- function(x) {
    if (is_plain_list(x)) {
      return(all(vapply(x, is_setting, TRUE)))
    }
    is.null(x) || inherits(x, "formula") || is.atomic(x) && !is.object(x)
  }
  given <- as.list(call)[-1]
  lines <- Map(function(name, code) {
    value <- frame[[name]]
    if (is_setting(value)) code <- value else if (!is.language(code)) code <- as.name(name)
    source <- if (is_field(value) && is_lazy(value)) encodeString(describe_source(value))
    c(sprintf("  # %s", source), paste0("  ", name, " = ", deparse1(code)))
  }, names(given), given)
  arguments <- vapply(lines, paste, "", collapse = "\n")
  paste0("finerain::downscale_extremes(\n", paste(arguments, collapse = ",\n"), "\n)")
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
