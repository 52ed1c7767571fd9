#' Find bad values in rain and terrain
#'
#' Screening is finerain's quality control. It is applied to rain and terrain before they are
#' averaged, and before maxima are taken or fitted.
#' One message sums up what was left out. `screen_rain()` lists it, with what is doubtful but was
#' kept. A field's own values never change: [as.array()][as.array.finerain_field] and
#' [write_field()] give them as they were read.
#'
#' @section Checks:
#' | `check` | The value is |
#' |---|---|
#' | `fill code` | such as -9999 or 999.9 |
#' | `negative` | 1 mm or more below 0 |
#' | `past record` | above the world record for its duration; or not the height of any ground |
#' | `spike` | far above its own record, with no neighbour that confirms it |
#' | `whole step` | one of a step or year in which all cells are far off together |
#' | `scale` | in a record, or a run of years, on another scale, such as tenths or inches |
#' | `stuck` | repeated for longer than rain can be |
#' | `multi-day total` | the rain of days on which the gauge was not read |
#' | `dry year` | a maximum of 0, or next to it, in a wet climate |
#' | `duplicate` | another gauge's; left out of pooled fits only |
#' | `durations` | at odds with the other durations of its site and year |
#' | `discordant` | the median of a site that is unlike its neighbours; always kept |
#'
#' A storm that a neighbour confirms, or that is plausible among all sites' maxima, is
#' kept at full weight. Bare numbers have no units or places, so they are screened only for fill
#' codes, and for zeros among maxima. A whole field that cannot be rain in its units is an error.
#'
#' `options(finerain.screen = FALSE)` turns all screening off.
#'
#' @param x For `screen_rain()`: a field, a list of maxima of several [durations], a numeric vector
#'   or matrix of maxima, or a fitted model. For `restore_rain()`: a field or such a list. For
#'   `plot()`: the table.
#' @param values A data frame: the rows of `screen_rain()` that are right after all. `NULL` restores
#'   every value, so that `x` is not screened.
#' @param ... Not used.
#' @return `screen_rain()`: a data frame with a row a value: its `cell`, `name`, `time`, `value`,
#'   `check` and `action` (`"left out"`, `"kept"` or `"restored"`); then its `units`, `duration`,
#'   `member`, `x` and `y`; and for a downscaler the `input` that held it. A row without a cell or
#'   a time stands for `count` values, as does the last of over 100,000. `plot()` maps the places.
#'
#'   `restore_rain()`: `x`, marked so that these values are used, in it and in what is made from it.
#' @examples
#' maxima <- block_maxima(example_fields()$coarse)
#' values <- as.array(maxima)
#' values[2, 3, 10] <- 900
#' values[5, 5, 20] <- -99
#' spoiled <- as_field(values, time = 1981:2010, duration = "1 day")
#' found <- screen_rain(spoiled)
#' found
#' plot(found)
#' screen_rain(restore_rain(spoiled, found[found$check == "spike", ]))
#' @export
screen_rain <- function(x, ...) {
  check_no_dots(...)
  UseMethod("screen_rain")
}

#' @rdname screen_rain
#' @export
restore_rain <- function(x, values = NULL) {
  call <- rlang::current_env()
  if (is_plain_list(x) && length(x) > 0) {
    return(replace(x, seq_along(x), lapply(x, restore_rain, values)))
  }
  x <- check_field(x)
  if (!is.null(values)) values <- check_findings(values, "values", call)
  gone <- x$screened[x$screened$action == "left out", ]
  key <- function(table) paste(table$cell, table$time)
  if (any(key(values) %in% key(gone))) {
    abort_finerain(c(
      "Some of {.arg values} were left out when {.arg x} was made, so it no longer holds them.",
      i = "Restore them in the field that it was made from, and make it again."
    ))
  }
  x$restored <- if (is.null(values) || isTRUE(x$restored)) TRUE else rbind(x$restored, values)
  x
}

# The columns that say which values are meant.
check_findings <- function(table, arg, call) {
  needed <- c("cell", "name", "time", "member", "x", "y")
  if (!is.data.frame(table) || !all(needed %in% names(table))) {
    abort_finerain(
      "{.arg {arg}} must be rows of the table from {.fn screen_rain}, with {.field {needed}}.",
      call = call
    )
  }
  table <- as.data.frame(table)[needed]
  for (name in c("name", "time", "member")) {
    table[[name]] <- replace(as.character(table[[name]]), table[[name]] %in% "", NA)
  }
  table
}

is_screened <- function(f = NULL) !isTRUE(f$restored) && !isFALSE(getOption("finerain.screen"))

no_findings <- structure(class = c("finerain_screening", "data.frame"), data.frame(
  cell = integer(), name = character(), time = character(), value = numeric(), check = character(),
  action = character(), units = character(), duration = character(), member = character(),
  x = numeric(), y = numeric(), count = numeric()
))

join_findings <- function(...) {
  tables <- Filter(NROW, list(...))
  if (length(tables) > 0) `row.names<-`(unique(do.call(rbind, tables)), NULL)
}

# The `cell`, `step` and `member`, from 1, of places as src/field/screen.h counts them.
split_places <- function(f, place) {
  shape <- field_shape(f)
  column <- place %/% shape[1]
  data.frame(
    cell = place %% shape[1] + 1, step = column %% shape[2] + 1, member = column %/% shape[2] + 1
  )
}

join_places <- function(f, at) {
  shape <- field_shape(f)
  at$cell - 1 + shape[1] * (at$step - 1 + shape[2] * (at$member - 1))
}

# The table of `found`, which has a `cell`, `step`, `member`, `value`, `check`, `is_dropped` and
# perhaps a `count`.
new_findings <- function(f, found) {
  if (NROW(found) == 0) {
    return(NULL)
  }
  coords <- grid_coords(f$grid)
  instants <- f$time$stamp[found$step]
  if (!is.null(f$dates)) {
    instants <- fill_missing(field_values(f$dates)[join_places(f, found) + 1], instants)
  }
  seconds <- if (is_rain(f)) value_seconds(f)[1] * (!is_maxima(f) || !is.null(f$meaning))
  table <- no_findings[rep(NA_integer_, nrow(found)), ]
  columns <- list(
    cell = as.integer(found$cell), name = coords$name[found$cell], value = found$value,
    time = if (!is.null(f$time)) format_instants(instants, f$time$calendar), check = found$check,
    action = ifelse(found$is_dropped, "left out", "kept"), units = f$units,
    duration = if (isTRUE(seconds > 0)) format_duration(seconds), member = f$members[found$member],
    x = coords$x[found$cell], y = coords$y[found$cell], count = found$count %||% 1
  )
  for (name in names(Filter(length, columns))) table[[name]] <- columns[[name]]
  table$action[found$is_dropped & are_restored(f, table, found$step)] <- "restored"
  table
}

# A row restores its place in whichever step holds its time, so it serves a series and its maxima.
are_restored <- function(f, table, step) {
  wanted <- f$restored
  if (is.null(wanted)) {
    return(FALSE)
  }
  wanted <- with_exact_places(wanted, grid_coords(f$grid))
  key <- function(rows, when) {
    label <- ifelse(is.na(rows$name), rows$cell, rows$name)
    position <- sprintf("%.9g %.9g", as.double(rows$x), as.double(rows$y))
    paste(ifelse(is.na(rows$x), label, position), rows$member, when)
  }
  steps <- rep(1, nrow(wanted))
  if (!is.null(f$time)) {
    instants <- cpp_parse_instants(wanted$time, f$time$calendar)
    wanted$time <- format_instants(instants, f$time$calendar)
    within <- findInterval(instants, f$time$start)
    within[which(instants >= c(-Inf, f$time$end)[within + 1])] <- NA
    steps <- fill_missing(match(instants, f$time$stamp), within)
  }
  everywhere <- steps[is.na(wanted$cell)]
  key(table, table$time) %in% key(wanted, wanted$time) | key(table, step) %in% key(wanted, steps) |
    step %in% everywhere[!is.na(everywhere)]
}

# A spreadsheet rounds coordinates. So a row is also known by its name, or by a cell that is about
# where the row says.
with_exact_places <- function(rows, coords) {
  is_near <- function(axis) {
    given <- as.double(rows[[axis]])
    abs(coords[[axis]][as.double(rows$cell)] - given) <= 1e-4 * abs(given)
  }
  by_cell <- ifelse(is_near("x") & is_near("y"), rows$cell, NA)
  cell <- fill_missing(match(rows$name, coords$name, incomparables = NA), by_cell)
  known <- which(!is.na(cell))
  for (axis in c("x", "y")) rows[[axis]][known] <- coords[[axis]][cell[known]]
  rows
}

# `f` with these findings on record. Those that are new get a message.
with_findings <- function(f, table) {
  known <- NROW(f$screened)
  f$screened <- join_findings(f$screened, table)
  if (NROW(f$screened) > known) report_findings(f$screened[seq_len(nrow(f$screened)) > known, ])
  f
}

describe_findings <- function(table) {
  groups <- split(table, factor(table$check, unique(table$check)))
  vapply(groups, function(rows) {
    first <- rows[which.max(abs(rows$value)), ]
    place <- if (!is.na(first$cell)) fill_missing(first$name, paste("cell", first$cell))
    paste0(
      rows$check[1], ": ", format_count(sum(rows$count)),
      if (nrow(rows) > 1) ", such as " else ", ", format(signif(first$value, 6)),
      if (!is.na(first$units)) paste0(" ", first$units),
      if (!is.null(place)) paste(" at", place),
      if (!is.na(first$time)) paste(" on", sub("T00:00:00", "", first$time))
    )
  }, "", USE.NAMES = FALSE)
}

report_findings <- function(table) {
  dropped <- table[table$action %in% "left out", ]
  kept <- sum(table$action %in% "kept")
  count <- sum(dropped$count)
  if (count + kept == 0) {
    return(invisible())
  }
  lines <- describe_findings(dropped)
  text <- cli::format_message(c(
    if (count > 0) "Screening left out {format_count(count)} {cli::qty(count)}value{?s}.",
    stats::setNames(sprintf("{lines[%d]}.", seq_along(lines)), rep("*", length(lines))),
    if (kept > 0) "Screening kept {kept} doubtful {?value or site/values or sites}.",
    i = paste0(
      "{.fn screen_rain} has the list", if (count > 0) ", and {.fn restore_rain} puts values back",
      "."
    )
  ))
  rlang::inform(text, c("finerain_message_screened", "finerain_message"), findings = table)
}

without_screening_messages <- function(expr) {
  suppressMessages(expr, classes = "finerain_message_screened")
}

# Gives one message for all that `expr` screens.
summing_findings <- function(expr) {
  tables <- list()
  value <- withCallingHandlers(expr, finerain_message_screened = function(message) {
    tables[[length(tables) + 1]] <<- message$findings
    invokeRestart("muffleMessage")
  })
  if (length(tables) > 0) report_findings(do.call(join_findings, tables))
  value
}
