#' Plot a field
#'
#' Draws a map of the mean over time, or maps of chosen steps. A field with one cell, or with
#' points that have no coordinates, is drawn as series.
#'
#' @param x A field.
#' @param steps Whole numbers: the positions of the time steps to draw, a panel each. `NULL` draws
#'   the mean of all steps, leaving out missing values.
#' @param member The label or position of the member to draw. The default is the first.
#' @param ... Must be empty.
#' @return A ggplot.
#' @examples
#' plot(block_maxima(example_fields()$coarse), steps = 1:4)
#' @export
plot.finerain_field <- function(x, steps = NULL, member = 1, ...) {
  call <- rlang::current_env()
  check_no_dots(...)
  if (length(member) != 1) abort_argument(member, "one label or position", "member", call)
  if (!is.null(x$members)) x <- keep_members(x, member, call)
  if (!is.null(steps)) x <- select_steps(x, check_positions(steps, field_steps(x), call))
  title <- if (is_maxima(x) && !is.null(x$meaning)) describe_meaning(maxima_meaning(x))
  title <- capitalise(title %||% x$attributes[["long_name"]] %||% x$name)
  legend <- if (is.na(x$units)) x$name else x$units
  caption <- if (!is.null(x$members)) paste("Member", x$members)
  if (!is.null(x$time) && (grid_size(x$grid) == 1 || anyNA(x$grid$x))) {
    return(plot_series(x, call) + ggplot2::labs(title = title, y = legend, caption = caption))
  }
  averages <- is.null(steps) && field_steps(x) > 1
  if (averages) {
    span <- step_labels(x)[c(1, field_steps(x))]
    subtitle <- paste("Mean of", format_count(field_steps(x)), "steps,", span[1], "to", span[2])
    return(plot_map(x$grid, time_mean(x, call), legend, title, subtitle, caption))
  }
  values <- matrix(field_values(x, call), grid_size(x$grid), dimnames = list(NULL, step_labels(x)))
  plot_map(x$grid, values, legend, title, caption = caption)
}

step_labels <- function(f) {
  if (is.null(f$time)) {
    return(NULL)
  }
  yearly <- is_maxima(f) && anyDuplicated(maxima_years(f)) == 0
  if (yearly) maxima_years(f) else format_briefly(f$time$stamp, f$time$calendar)
}

plot_series <- function(f, call) {
  calendar <- f$time$calendar
  year <- month_index(f$time$stamp, calendar) %/% 12L
  january <- month_start(12L * year, calendar)
  time <- r_times(f$time)
  if (is.character(time)) {
    time <- year + (f$time$stamp - january) / (month_start(12L * year + 12L, calendar) - january)
  }
  names <- make.unique(f$grid$name %||% as.character(seq_len(grid_size(f$grid))))
  data <- data.frame(
    point = factor(names, names), time = rep(time, each = length(names)),
    value = as.vector(field_values(f, call))
  )
  ggplot2::ggplot(data, ggplot2::aes(.data$time, .data$value)) +
    (if (is_maxima(f)) ggplot2::geom_point(na.rm = TRUE) else ggplot2::geom_line(na.rm = TRUE)) +
    (if (length(names) > 1) ggplot2::facet_wrap("point")) +
    ggplot2::labs(x = if (is.object(time)) "Time" else "Year") +
    ggplot2::theme_bw()
}
