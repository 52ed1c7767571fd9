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
      change_card(job, scope), trust_card(job, lead, scope),
      screening_card(job$screened, length(unique(unlist(unused_records(job$model)))))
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
    climate_change(change, scope$take(job$levels$training$estimate), levels, title, scope)
  }, job$changes, job$levels[-1], scope$titles[-1])
  class <- if (length(parts) > 1) "card several" else "card"
  html("div", class = class, html("h3", "Its change"), unname(parts))
}

# A climate may cover only part of the region, so both of its medians are over that part.
climate_change <- function(change, present, levels, title, scope) {
  future <- scope$take(levels$estimate)
  is_covered <- !is.na(present + future)
  figure <- function(text) html("p", class = "figure", text, html("small", title))
  if (!any(is_covered)) {
    return(html("div", figure("No result"), html("p", "This climate covers none of the region.")))
  }
  share <- mean(is_covered[!is.na(present)])
  typical <- function(column) format_change(middle(scope$take(column)))
  depth <- function(depths) scope$depth(middle(depths[is_covered]))
  html("div", figure(typical(change$estimate)), html("p", paste(collapse = " ", c(
    if (share < 1) {
      sprintf(
        "This climate covers %s of the region. There the median depth goes from %s to %s.",
        format_share(share), depth(present), depth(future)
      )
    } else {
      sprintf("The median depth becomes %s.", depth(future))
    },
    if (!is.null(change$lower)) {
      sprintf(
        "At a typical place, the %g%% interval is %s to %s.",
        100 * attr(change, "about")$conf_level, typical(change$lower), typical(change$upper)
      )
    },
    clear_shares(
      scope$take(change$estimate)[is_covered], scope$take(is_unclear(change))[is_covered],
      if (share < 1) "those places" else "places"
    )
  ))))
}

clear_shares <- function(factors, unclear, places) {
  if (all(is.na(unclear))) {
    return(NULL)
  }
  sides <- c(rise = 1, fall = -1)
  shares <- vapply(sides, function(x) mean(!unclear & sign(factors - 1) == x, na.rm = TRUE), 1)
  if (all(shares == 0)) {
    return("Nowhere is the change clear.")
  }
  clauses <- sprintf("a %s is clear at %s of %s", names(sides), format_share(shares), places)
  paste0(capitalise(join_words(clauses[shares > 0])), ".")
}

trust_card <- function(job, lead, scope) {
  levels <- job$levels$training
  tested <- duration_parts(job$validation)
  validation <- tested[match(lead$duration, reported_durations(job$model))][[1]]
  found <- verdict(validation)
  losses <- if (length(tested) > 1) names(Filter(function(x) verdict(x)$lost, tested))
  lows <- names(job$model$seconds)[setdiff(low_durations(job, scope$period), lead$duration)]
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

check_words <- c(
  `fill code` = "codes for missing data", negative = "below zero",
  `past record` = "beyond the world record", `whole step` = "wrong over the whole region",
  stuck = "from a stuck gauge", `multi-day total` = "totals of several days", spike = "lone spikes",
  `dry year` = "impossibly dry", scale = "in the wrong units",
  duplicate = "copies of another gauge", durations = "at odds with other durations"
)

# So many whole `records` were left out as well.
screening_card <- function(screened, records) {
  is_out <- screened$action == "left out"
  counts <- sort(c(tapply(screened$count[is_out], screened$check[is_out], sum)), decreasing = TRUE)
  reasons <- fill_missing(check_words[names(counts)], names(counts))
  totals <- Filter(function(count) count > 0, c(value = sum(counts), record = records))
  totals <- sprintf("%s %s%s", format_count(totals), names(totals), ifelse(totals > 1, "s", ""))
  kept <- sum(screened$action == "kept")
  answer_card(
    "Screened out", if (length(totals) > 0) join_words(totals) else "Nothing",
    if (any(is_out)) {
      paste0(capitalise(reasons), ": ", format_count(counts), ".", collapse = " ")
    },
    if (records > 0) {
      sprintf("Whole records with constant or tied maxima: %s.", format_count(records))
    },
    if (!is_screened()) {
      "Screening was off, so no single value was checked."
    } else if (length(totals) == 0) {
      "No value in the inputs was plainly wrong."
    },
    if (kept > 0) sprintf("Doubtful values or sites that were kept: %s.", format_count(kept)),
    is_warning = !is_screened()
  )
}
