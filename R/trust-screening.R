# screen_rain() for each kind of thing. field-findings.R describes the table.

#' @export
screen_rain.default <- function(x, ...) {
  call <- rlang::current_env()
  found <- without_screening_messages(if (is_plain_list(x)) {
    parts <- screened_durations(split_durations(x), TRUE, call)
    do.call(join_findings, unname(lapply(parts$durations, screen_rain)))
  } else if (is.character(x) || inherits(x, c("SpatRaster", "stars"))) {
    screen_rain(coerce_field(x))
  } else {
    screen_numbers(numeric_rows(x, "a field, a model or maxima", "x", call), TRUE)$screened
  })
  found %||% no_findings
}

#' @export
screen_rain.finerain_field <- function(x, ...) {
  call <- rlang::current_env()
  x <- without_screening_messages(if (is_maxima(x)) {
    as_maxima(x, "x", call, is_pooled = TRUE)
  } else if (is.null(x$time) && !is_named_rain(x) && !is.null(length_in_metres(x$units))) {
    screened_ground(in_metres(x, "x", call), "x", call)
  } else {
    screened_series(x, call)
  })
  x$screened %||% no_findings
}

# With the findings in its yearly maxima too, if it is long enough to have any.
screened_series <- function(x, call) {
  maxima <- if (!is.null(rain_measure(x, call))) {
    months <- season_order(unique(month_of_year(step_months(x$time))))
    tryCatch(
      suppressMessages(block_maxima(x, months = months)),
      finerain_error_blocks = function(error) NULL, finerain_error_time = function(error) NULL
    )
  }
  if (is.null(maxima)) {
    return(with_screen_closed(screened(x, call), call))
  }
  as_maxima(maxima, "x", call, TRUE)
}

#' @export
screen_rain.finerain_model <- function(x, ...) x$screened %||% no_findings

#' @export
screen_rain.finerain_downscaler <- function(x, ...) {
  setup <- x$setup
  inputs <- list(fine = setup, coarse = setup$coarse, elevation = setup$terrain)
  findings_by_input(lapply(c(inputs, setup$covariates), `[[`, "screened"))
}

#' @export
screen_rain.finerain_durations <- function(x, ...) {
  tables <- lapply(unname(x$durations), screen_rain)
  do.call(join_findings, tables) %||% tables[[1]]
}

# A named list of tables as one. What an input has from an earlier one is listed once.
findings_by_input <- function(tables) {
  tables <- lapply(tables, function(table) table %||% no_findings)
  all <- do.call(rbind, unname(tables))
  is_first <- !duplicated(all)
  all$input <- rep(names(tables), vapply(tables, nrow, 1L))
  `row.names<-`(all[is_first, ], NULL)
}
