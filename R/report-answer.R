# The report's opening: the depth, its change, how far to trust them, and what was screened out.

report_answer <- function(job, maps, lead) {
  setup <- duration_parts(job$model)[[lead$duration]]$setup
  region <- summary_region(maps, setup$grid)
  units <- stats::na.omit(setdiff(maps$about$units, "1"))
  scope <- list(
    where = region$where, period = maps$axes$period[lead$period], titles = climate_titles(job$fits),
    # The region's values, from a column of a table of levels.
    take = function(column, panel = lead$panel) {
      column[region$cells + grid_size(maps$grid) * (panel - 1)]
    },
    depth = function(x) {
      paste(c(paste(format_depth(x), collapse = " to "), units), collapse = "\u00a0")
    }
  )
  list(
    html(
      "div", class = "cards", depth_card(job$levels$training, setup$meaning, scope),
      change_card(job, scope), trust_card(job, lead, scope), screening_card(job$screened)
    ),
    html("div", class = "cautions", html_list(report_cautions(job, setup, region$cells, scope))),
    html(
      "details", html("summary", "Every period, duration and climate"),
      html("p", sprintf("The median %s, and in brackets the range.", scope$where)),
      html_table(summary_table(job, maps, scope), most_rows = 1000)
    )
  )
}

answer_card <- function(title, figure, ..., is_warning = FALSE) {
  html(
    "div", class = if (is_warning) "card lost" else "card", html("h3", title),
    html("p", class = "figure", figure), lapply(c(...), html, .tag = "p")
  )
}

depth_card <- function(levels, meaning, scope) {
  depths <- scope$take(levels$estimate)
  ends <- stats::quantile(depths, c(0, 0.05, 0.95, 1), na.rm = TRUE, names = FALSE)
  period <- format_count(scope$period)
  duration <- if (!is.na(meaning$duration)) paste(" in", format_duration(meaning$duration))
  season <- if (!is.null(meaning$months)) paste0(" of ", describe_months(meaning$months))
  answer_card(
    paste0("The ", period, "-year rain", season), paste0(scope$depth(middle(depths)), duration),
    if (length(depths) > 1) {
      sprintf(
        "That is the median %s. It ranges from %s, and nine places in ten have %s.",
        scope$where, scope$depth(ends[c(1, 4)]), scope$depth(ends[2:3])
      )
    },
    sprintf("At one place, it has 1 chance in %s of being passed in any year.", period)
  )
}

change_card <- function(job, scope) {
  if (length(job$changes) == 0) {
    return(answer_card(
      "Its change", "Not estimated",
      "No other climate was given, so these depths are those of the recorded years.",
      "Warming usually makes the heaviest rain heavier."
    ))
  }
  parts <- Map(function(change, levels, title) {
    typical <- function(column) format_change(middle(scope$take(column)))
    interval <- if (!is.null(change$lower)) {
      sprintf(
        "At a typical place, the %g%% interval is %s to %s.",
        100 * attr(change, "about")$conf_level, typical(change$lower), typical(change$upper)
      )
    }
    html(
      "div", html("p", class = "figure", typical(change$estimate), html("small", title)),
      html("p", paste(collapse = " ", c(
        sprintf("The median depth becomes %s.", scope$depth(middle(scope$take(levels$estimate)))),
        interval, clear_shares(scope$take(change$estimate), scope$take(is_unclear(change)))
      )))
    )
  }, job$changes, job$levels[-1], scope$titles[-1])
  class <- if (length(parts) > 1) "card several" else "card"
  html("div", class = class, html("h3", "Its change"), unname(parts))
}

clear_shares <- function(factors, unclear) {
  if (all(is.na(unclear))) {
    return(NULL)
  }
  sides <- c(rise = 1, fall = -1)
  shares <- vapply(sides, function(x) mean(!unclear & sign(factors - 1) == x, na.rm = TRUE), 1)
  if (all(shares == 0)) {
    return("Nowhere is the change clear.")
  }
  percents <- sub("^0%", "under 1%", format_percent(shares, 0))
  clauses <- sprintf("a %s is clear at %s of places", names(sides), percents)[shares > 0]
  paste0(capitalise(join_words(clauses)), ".")
}

trust_card <- function(job, lead, scope) {
  levels <- job$levels$training
  tested <- duration_parts(job$validation)
  validation <- tested[match(lead$duration, reported_durations(job$model))][[1]]
  found <- verdict(validation)
  losses <- if (length(tested) > 1) names(Filter(function(x) verdict(x)$lost, tested))
  runs_low <- function(x) isTRUE(held_out_exceedance(x, scope$period)$is_low)
  lows <- names(Filter(runs_low, tested[names(tested) != names(job$model$seconds)[lead$duration]]))
  passed <- held_out_exceedance(validation, scope$period)
  gaps <- vapply(as.list(levels)[intersect(c("lower", "upper"), names(levels))], function(end) {
    abs(middle(scope$take(end) / scope$take(levels$estimate)) - 1)
  }, 1)
  gaps <- format_percent(c(gaps, if (length(gaps) > 0) max(gaps)), 0)
  answer_card(
    "How far to trust it",
    if (length(gaps) > 0) paste0("To about \u00b1", gaps[3]) else "No intervals",
    if (length(gaps) > 0) {
      sprintf(
        "At a typical place, the %g%% interval runs from %s below the depth to %s above.",
        100 * attr(levels, "about")$conf_level, gaps[1], gaps[2]
      )
    },
    paste(collapse = " ", c(
      passed$text,
      if (found$lost) found$headline else "No other method that was tried did clearly better.",
      if (!found$lost && length(losses) > 0) {
        paste0("For ", join_words(losses), ", one did, or no test was possible.")
      },
      if (length(lows) > 0) paste0("For ", join_words(lows), ", depths may run low.")
    )),
    is_warning = found$lost || length(c(losses, lows)) > 0 || isTRUE(passed$is_low)
  )
}

# At the tested period that is nearest, and in the harder of the tests, which comes first.
held_out_exceedance <- function(validation, period) {
  rows <- validation$levels
  if (NROW(rows) == 0) {
    return(NULL)
  }
  rows <- rows[rows$model == validation$model & rows$grouping == "all", ]
  row <- rows[which.min(abs(log(rows$period / period))), ]
  is_low <- row$exceeded * row$period > 1.5
  list(is_low = is_low, text = sprintf(
    "In held-out %s, the %g-year depth was passed %s of the time, where %s is right%s.",
    if (row$by == "space") "places" else "years", row$period, format_percent(row$exceeded),
    format_percent(1 / row$period, 0), if (isTRUE(is_low)) ", so depths may run low" else ""
  ))
}

check_words <- c(
  `fill code` = "codes for missing data", negative = "below zero",
  `past record` = "beyond the world record", `whole step` = "wrong over the whole region",
  stuck = "from a stuck gauge", `multi-day total` = "totals of several days", spike = "lone spikes",
  `dry year` = "impossibly dry", scale = "in the wrong units",
  duplicate = "copies of another gauge", durations = "at odds with other durations"
)

screening_card <- function(screened) {
  is_out <- screened$action == "left out"
  counts <- sort(c(tapply(screened$count[is_out], screened$check[is_out], sum)), decreasing = TRUE)
  reasons <- fill_missing(check_words[names(counts)], names(counts))
  total <- paste0(format_count(sum(counts)), " value", if (sum(counts) > 1) "s")
  kept <- sum(screened$action == "kept")
  answer_card(
    "Screened out", if (any(is_out)) total else "Nothing",
    if (any(is_out)) {
      paste0(capitalise(reasons), ": ", format_count(counts), ".", collapse = " ")
    } else if (is_screened()) {
      "No value in the inputs was plainly wrong."
    } else {
      "Screening was off, so every value was used as it is."
    },
    if (kept > 0) sprintf("Doubtful values or sites that were kept: %s.", format_count(kept)),
    is_warning = !is_screened()
  )
}

report_cautions <- function(job, setup, cells, scope) {
  shares <- function(marks) {
    vapply(job$fits, function(fit) mean(Reduce(`|`, lapply(duration_parts(fit), marks))[cells]), 1)
  }
  share_lines <- function(shares, what) {
    lines <- sprintf("%s: %s of places %s.", scope$titles, format_percent(shares, 0), what)
    lines[which(shares >= 0.01)]
  }
  counts <- cpp_row_counts(setup$maxima, TRUE) / setup$meaning$blocks_per_year
  years <- round(middle(counts[counts > 0]))
  c(
    if (scope$period > 2 * years) {
      sprintf(
        "A typical record has %d years, so the %g-year depth rests on a fitted curve.",
        years, scope$period
      )
    },
    if (identical(setup$meaning$window, "fixed")) {
      "These are totals between fixed clock times. A window that may start at any time holds more."
    },
    share_lines(
      shares(function(part) part$extrapolated),
      "are extrapolated, being unlike the data that the model was fitted to"
    ),
    share_lines(shares(function(part) part$status == "doubtful"), "have a doubtful fit"),
    if (isTRUE(setup$coarse$meaning$averaged)) {
      "The coarse input is a mean of fine maxima, which runs higher than a coarse model's own."
    },
    if (any(vapply(job$fits, function(fit) !is.null(duration_parts(fit)[[1]]$warming), TRUE))) {
      "Degrees are of global warming above the recorded years' mean, not above pre-industrial."
    },
    if (length(job$fits) > 1) "No interval covers an error that all of the climate runs share."
  )
}
