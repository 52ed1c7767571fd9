# Screening in the stream. screened() adds a step that takes out impossible values, and notes what
# else deserves a look. The step is open until that survey has been judged. Taking maxima and
# loading survey as they read, and read again only if more must go. Other readers close the step
# first.
#
# A field has `screened`, the table of what was found in it and its sources; `restored`, see
# restore_rain(); and `is_signed`, if it holds differences of rain.

screen_position <- function(f) Position(function(step) step$kind == "screen", f$steps)

has_open_screen <- function(f) !is.na(screen_position(f)) && !is.null(screen_step(f)$about)

screen_step <- function(f) f$steps[[screen_position(f)]]

screened <- function(f, call) {
  if (!is_screened(f) || !is.null(f$source$generator) || !is.na(screen_position(f))) {
    return(f)
  }
  about <- replace(f, c("source", "steps", "screened"), list(NULL))
  f <- add_step(f, "screen", rule = screen_rule(f, call), about = about)
  # Gauges need a pass of their own in any case.
  if (is_lazy(f) && !is.null(f$grid$shape)) f else with_screen_closed(f, call)
}

# The `seconds` of the longest value, and the `mm` in one of its units. NULL if `f` is not the rain
# of known spans of time.
rain_measure <- function(f, call) {
  if (is.null(f$time) || !is_rain(f) || !is.null(f$doubt)) {
    return(NULL)
  }
  seconds <- if (is_maxima(f)) rain_duration(f) else max(value_seconds(f))
  if (is.na(seconds)) seconds <- max(step_seconds(f$time))
  mm <- tryCatch(unit_conversion(f, "mm", call), finerain_error_units = function(error) NULL)
  if (!is.null(mm) && isTRUE(seconds > 0)) list(seconds = seconds, mm = min(mm$factors))
}

# ScreenRule in src/field/screen.h, in the units of `f`.
screen_rule <- function(f, call) {
  rule <- list(
    lowest = -largest_number, highest = largest_number, codes = sure_codes, heavy = Inf,
    confirming_share = 0.2, columns = f$grid$shape[1] %||% 1, dropped = numeric(),
    dropped_steps = numeric(), kept = numeric()
  )
  measure <- rain_measure(f, call)
  if (is.null(measure)) {
    return(rule)
  }
  record <- world_record(measure$seconds) / measure$mm
  # Models leave small negative amounts, which are rounding. A code that is a plausible depth stays.
  utils::modifyList(rule, if (isTRUE(f$is_signed)) {
    list(lowest = -record, highest = record)
  } else {
    list(
      lowest = -0.999 * min(1 / measure$mm, 1), highest = record,
      codes = fill_codes[fill_codes > 0.24 * record],
      heavy = if (is_maxima(f)) record else record / 5
    )
  })
}

with_screen_closed <- function(f, call) {
  if (!has_open_screen(f)) {
    return(f)
  }
  close_screen(f, with_core(cpp_survey, open_plan(f, call), label = "Screening", call = call), call)
}

# The `value` of `read(f)`, which gives the attribute "survey", and the `field` once it is screened.
read_screened <- function(f, read, call) {
  value <- read(f)
  if (has_open_screen(f)) {
    rule <- screen_step(f)$rule
    f <- close_screen(f, attr(value, "survey"), call)
    if (!identical(screen_step(f)$rule, rule)) value <- read(f)
  }
  list(value = value, field = f)
}

# Of the parts that workers have read.
join_surveys <- function(results) {
  add <- function(a, b) if (is.list(a)) Map(c, a, b) else a + b
  Reduce(function(a, b) Map(add, a, b), Filter(length, lapply(results, attr, "survey")))
}

close_screen <- function(f, survey, call) {
  position <- screen_position(f)
  step <- screen_step(f)
  source <- step$about
  source[c("source", "steps")] <- list(f$source, f$steps[seq_len(position - 1)])
  impossible <- distinct_places(survey$impossible)
  if (holds_differences(source, impossible$value, survey, step$rule)) {
    f$is_signed <- source$is_signed <- TRUE
    f$steps[[position]] <- list(
      kind = "screen", rule = screen_rule(source, call),
      about = replace(step$about, "is_signed", TRUE)
    )
    return(with_screen_closed(f, call))
  }
  check_within_record(source, impossible$value, survey, step$rule, call)

  rule <- step$rule
  found <- rbind(
    impossible_values(source, impossible, survey, rule), doubtful_steps(source, survey, rule, call)
  )
  table <- new_findings(source, found)
  if (!is.null(found)) rule <- with_verdicts(rule, source, found, table$action)
  # A lazy field keeps the step in any case, so that it is not read for another survey.
  f$steps[[position]] <- if (!is.null(found) || is_lazy(f)) list(kind = "screen", rule = rule)
  with_findings(f, table)
}

distinct_places <- function(noted) {
  noted <- list2DF(noted)[order(noted$place), ]
  noted[!duplicated(noted$place), ]
}

# Many negative values of an ordinary size are no codes: the field is an anomaly or a bias.
holds_differences <- function(f, impossible, survey, rule) {
  negative <- impossible[impossible < 0 & !is_fill_code(impossible)]
  share <- length(negative) / length(survey$impossible$place) * survey$count / survey$seen
  is.finite(rule$heavy) && length(unique(negative)) > 3 && share > 0.02 &&
    -stats::median(negative) < rule$highest / 5
}

# Values with the place that src/field/screen.h gives them, as new_findings() takes them.
placed_values <- function(f, noted, check, is_dropped = TRUE) {
  if (length(noted$place) > 0) {
    cbind(split_places(f, noted$place), value = noted$value, check, is_dropped, count = 1)
  }
}

impossible_values <- function(f, impossible, survey, rule) {
  value <- impossible$value
  check <- ifelse(is_fill_code(value), "fill code", ifelse(value < 0, "negative", "past record"))
  found <- placed_values(f, impossible, check)
  unlisted <- survey$count - length(survey$impossible$place)
  if (unlisted > 0) {
    rest <- found[nrow(found), ]
    rest[c("cell", "step", "member", "count")] <- list(NA, NA, NA, unlisted)
    found <- rbind(found, rest)
  }
  found
}

# Impossible values need no list to be taken out, but need one to stay.
with_verdicts <- function(rule, f, found, action) {
  places <- join_places(f, found)
  is_impossible <- found$check %in% c("fill code", "negative", "past record")
  is_dropped <- action == "left out" & !is_impossible
  steps <- found$step - 1 + field_steps(f) * (found$member - 1)
  rule$kept <- sort(places[action == "restored" & is_impossible])
  rule$dropped <- sort(places[is_dropped])
  rule$dropped_steps <- sort(steps[is_dropped & is.na(found$cell)])
  rule
}
