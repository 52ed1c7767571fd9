#' Large-scale anomalies on extreme days
#'
#' For each season, the mean anomaly of each field over the days on which the target is above a
#' high percentile. The maps suggest boxes for [event_predictors()].
#'
#' An anomaly is a day's value less the mean of its calendar month, over the days that the field
#' shares with the target. Missing values are left out.
#'
#' @inheritParams fit_event_selector
#' @param fields A field, or a named list of fields. Each member counts as a field of its own.
#' @param percentile A number between 0 and 100, taken within each season.
#' @param x A result of `event_composites()`.
#' @param field The name or position of the field to draw.
#' @param ... Must be empty.
#' @return A named list of fields of class `finerain_composites`. Each has a member for each season,
#'   and no time axis. `plot()` gives a ggplot, with a map for each season.
#' @examples
#' fields <- example_fields()
#' valley <- area_mean(fields$fine, c(8.1, 46.8, 8.2, 46.9))
#' composites <- event_composites(valley, list(pr = fields$coarse))
#' composites
#' plot(composites, "pr")
#' @export
event_composites <- function(target, fields, percentile = 95, seasons = NULL) {
  call <- rlang::current_env()
  check_numbers(percentile, 0, 100, single = TRUE)
  seasons <- check_seasons(seasons, call)
  target <- single_series(target, "target", call)
  fields <- named_fields(fields, "fields", call)
  parts <- lapply(fields, composite_of, target, percentile, seasons, call)
  structure(
    lapply(parts, `[[`, "field"),
    days = lapply(parts, `[[`, "days"), percentile = percentile, class = "finerain_composites"
  )
}

# The `field` of composites, and each season's number of extreme `days`.
composite_of <- function(f, target, percentile, seasons, call) {
  steps <- list(day = field_days(f), calendar = f$time$calendar)
  rows <- check_shared_days(match_days(steps, target), target, steps, c("target", "fields"), call)
  rain <- target$values[rows, 1]
  month <- replace(split_days(steps)$month, is.na(rain), NA)
  extremes <- Filter(length, lapply(seasons, function(months) {
    own <- which(month %in% months)
    own[rain[own] > stats::quantile(rain[own], percentile / 100)]
  }))
  if (length(extremes) == 0) {
    abort_finerain(
      "{.arg target} is above its {.arg percentile} on no day of {.arg fields}.", "too_few", call
    )
  }
  mean_of <- function(index) time_mean(select_steps(f, index), call)
  values <- each_column(extremes, function(index) {
    shares <- table(month[index]) / length(index)
    normals <- each_column(as.integer(names(shares)), function(own) mean_of(which(month == own)))
    mean_of(index) - drop(normals %*% as.vector(shares))
  })
  list(
    field = new_field(values, f$grid, NULL, f$units, f$name, names(extremes)),
    days = lengths(extremes)
  )
}

#' @rdname event_composites
#' @export
print.finerain_composites <- function(x, ...) {
  lines <- vapply(seq_along(x), function(i) {
    days <- attr(x, "days")[[i]]
    paste0(describe_grid(x[[i]]$grid), "; days: ", toString(paste(names(days), days)))
  }, "")
  cat_lines(
    paste("<composites> anomalies on days above percentile", attr(x, "percentile")),
    paste0("  ", format(names(x)), "  ", lines)
  )
  invisible(x)
}
