# What the held-out scores say, in plain words.

rival_names <- function(rivals) {
  titles <- c(
    vapply(downscaler_kinds(), `[[`, "", "title"),
    terrain = "the terrain-only model", index_flood = "the index-flood method",
    regional = "one GEV for the whole region"
  )
  titles[rivals]
}

scheme_meanings <- c(
  space = "Where there is no record (held-out places)",
  years = "Where there is a record (held-out years)"
)

join_words <- function(words) {
  last <- length(words)
  if (last < 2) words else paste(toString(words[-last]), "and", words[last])
}

# Each rival's row, with whether the model `won`, `lost` or `tied`: whether the interval of its gain
# lies to one side of 0.
rival_outcomes <- function(validation) {
  scores <- validation$scores[validation$scores$model != validation$model, ]
  scores$outcome <- c("lost", "tied", "won")[2 + (scores$gain_lower > 0) - (scores$gain_upper < 0)]
  scores
}

describe_outcomes <- function(outcome, rivals) {
  verbs <- c(lost = "lost to", won = "beat", tied = "was not clearly better or worse than")
  clauses <- lapply(intersect(names(verbs), outcome), function(kind) {
    paste(verbs[[kind]], join_words(rival_names(rivals[outcome == kind])))
  })
  paste(clauses, collapse = "; it ")
}

# A `headline`, further `lines`, and whether the model `lost` anywhere.
verdict <- function(validation, gaps = list()) {
  scores <- if (!is.null(validation)) rival_outcomes(validation)
  if (NROW(scores) == 0) {
    return(list(
      headline = "The model could not be tested on held-out data, so its skill is unknown.",
      lines = "The warnings further down say why.", lost = TRUE
    ))
  }
  by_scheme <- vapply(unique(scores$by), function(by) {
    own <- scores[scores$by == by, ]
    paste0(scheme_meanings[[by]], ", it ", describe_outcomes(own$outcome, own$model), ".")
  }, "", USE.NAMES = FALSE)
  list(
    headline = verdict_headline(scores), lost = any(scores$outcome == "lost"),
    lines = c(
      by_scheme, terrain_meaning(scores, validation$has_coarse), calibration_meaning(validation),
      unlist(Map(gap_meaning, gaps, names(gaps)), use.names = FALSE)
    )
  )
}

verdict_headline <- function(scores) {
  losses <- unique(scores$model[scores$outcome == "lost"])
  ties <- unique(scores$model[scores$outcome == "tied"])
  if (length(losses) > 0) {
    return(paste0(
      "On held-out data the model lost to ", join_words(rival_names(losses)),
      ". Compare the maps of both before you use these."
    ))
  }
  if (length(ties) == 0) {
    among <- if ("terrain" %in% scores$model) ", the terrain-only model among them"
    return(paste0("On held-out data the model beat every other method tried", among, "."))
  }
  if (!any(scores$outcome == "won")) {
    return("On held-out data the model was not clearly better or worse than the other methods.")
  }
  paste0(
    "On held-out data the model lost to no other method, but it did not clearly beat ",
    join_words(rival_names(ties)), " in every test."
  )
}

terrain_meaning <- function(scores, has_coarse) {
  outcome <- stats::setNames(scores$outcome, scores$by)[scores$model == "terrain"]
  if (!has_coarse) {
    return("There is no coarse rain: this is a model of terrain alone, for today's climate only.")
  }
  if (length(outcome) > 0 && all(outcome == "won")) {
    return("So the coarse rain tells more about the fine extremes than terrain alone does.")
  }
  if (identical(names(outcome)[outcome == "won"], "space")) {
    return(paste(
      "So the coarse rain helps away from a record, though partly by holding the storms that are",
      "scored. With a record, its use is to carry the map to another climate."
    ))
  }
  paste(
    "So the coarse rain is not shown to add to terrain throughout in this climate. Its use is to",
    "carry the map to another."
  )
}

calibration_meaning <- function(validation) {
  own <- validation$scores[validation$scores$model == validation$model, ]
  rate <- own$exceedance[nrow(own)]
  paste0(
    "Held-out maxima passed its 10-year depth ", format_percent(rate), " of the time,",
    " where 10% is right",
    if (rate > 0.13) ": depths may run low" else if (rate < 0.07) ": depths may run high", "."
  )
}

gap_meaning <- function(gap, climate) {
  upper <- gap$table[gap$table$prob >= 0.5 & gap$table$prob <= 0.98, ]
  sprintf(
    paste(
      "In the climate \"%s\", its loss at probabilities from 0.5 to 0.98 is at most %s above that",
      "of a model refitted there."
    ),
    climate, format_percent(max(upper$relative, 0))
  )
}

# At the tested period that is nearest, and in the test where the depth was passed most often.
held_out_exceedance <- function(validation, period) {
  rows <- validation$levels
  if (NROW(rows) == 0) {
    return(NULL)
  }
  rows <- rows[rows$model == validation$model & rows$grouping == "all", ]
  row <- rows[order(abs(log(rows$period / period)), -rows$exceeded)[1], ]
  is_low <- row$exceeded * row$period > 1.5
  list(is_low = is_low, text = sprintf(
    "In held-out %s, the %g-year depth was passed %s of the time, where %s is right%s.",
    if (row$by == "space") "places" else "years", row$period, format_percent(row$exceeded),
    format_percent(1 / row$period, 0), if (isTRUE(is_low)) ", so depths may run low" else ""
  ))
}

# Of the tested durations, those whose depths at that `period` may run low.
low_durations <- function(job, period) {
  is_low <- function(x) isTRUE(held_out_exceedance(x, period)$is_low)
  reported_durations(job$model)[vapply(duration_parts(job$validation), is_low, TRUE)]
}
