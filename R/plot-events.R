#' Plot an event selector
#'
#' Draws the out-of-sample results, season by season, and those in a second climate beside them.
#'
#' @param x A model from [fit_event_selector()].
#' @param type A string:
#'   * `"skill"`: correlation, hit rate and SEDI by percentile, as [score_events()] defines them,
#'     for coarse rain alone and for the network;
#'   * `"extremes"`: the target's rain on its own days above the 99th percentile, and on the days
#'     that the network puts there;
#'   * `"levels"`: the target's return levels, from a generalised Pareto fit to its days above the
#'     95th percentile. The bands take days as independent;
#'   * `"capture"`: how many of the 10 largest storms the first candidates hold;
#'   * `"search"`: the validation correlation of every size of network.
#' @param target,predictors,baseline `NULL`, or a second climate for the first three types, as in
#'   [fit_event_selector()] and [select_events()]. `"levels"` needs only `target`.
#' @param replicates A whole number: the size of the bootstraps of `"skill"`.
#' @param ... Must be empty.
#' @return A ggplot.
#' @examples
#' fields <- example_fields()
#' valley <- area_mean(subset(fields$fine, years = 1981:1990), c(8.5, 46.5, 8.6, 46.6))
#' model <- fit_event_selector(valley, list(pr = fields$coarse), seasons = list(summer = 6:8))
#' plot(model, replicates = 100)
#' @export
plot.finerain_event_selector <- function(x, type = "skill", target = NULL, predictors = NULL,
                                         baseline = NULL, replicates = 500, ...) {
  call <- rlang::current_env()
  check_no_dots(...)
  check_choice(type, c("skill", "extremes", "levels", "capture", "search"))
  climates <- list(`Training climate` = season_parts(scored_days(x), x$seasons))
  if (!is.null(target) || !is.null(predictors) || !is.null(baseline)) {
    climates$`Second climate` <- second_climate(x, type, target, predictors, baseline, call)
  }
  switch(type,
    skill = plot_selector_skill(climates, skill_settings(1:99, replicates, 0.9, call)),
    extremes = plot_extreme_days(climates, x$units),
    levels = plot_tail_levels(climates, x$units, call),
    capture = plot_capture(x),
    search = plot_search(x)
  )
}

second_climate <- function(model, type, target, predictors, baseline, call) {
  if (type %in% c("capture", "search")) {
    abort_finerain("A plot of type {.val {type}} has no second climate.", call = call)
  }
  if (is.null(target) || (is.null(predictors) && type != "levels")) {
    abort_finerain("A second climate needs its {.arg target} and {.arg predictors}.", call = call)
  }
  single_series(target, "target", call)
  forecast <- if (type == "levels") target else stats::predict(model, predictors, baseline)
  parts <- paired_days(forecast, target, model$seasons[names(model$fits)], call)
  lapply(parts, function(days) cbind(days, network = days$forecast))
}

event_colours <- c("#D55E00", "#0072B2", "#009E73", "#CC79A7")

# Called when a plot is made, so that loading the package does not load ggplot2.
event_style <- function(colours = event_colours) {
  list(
    ggplot2::scale_colour_manual(name = NULL, values = colours, aesthetics = c("colour", "fill")),
    ggplot2::theme(legend.position = "bottom")
  )
}

in_order <- function(x) factor(x, unique(x))

# The rows that f(days) gives for each climate and season, labelled with those.
each_part <- function(climates, f) {
  rows <- lapply(names(climates), function(climate) {
    lapply(names(climates[[climate]]), function(season) {
      part <- f(climates[[climate]][[season]])
      if (NROW(part) > 0) data.frame(climate, season, part)
    })
  })
  data <- do.call(rbind, unlist(rows, recursive = FALSE))
  if (!is.null(data)) data[1:2] <- lapply(data[1:2], in_order)
  data
}

plot_selector_skill <- function(climates, settings) {
  skill <- skill_table(climates[[1]], c(`Coarse rain` = "rain", Network = "network"), settings)
  if (length(climates) > 1) {
    later <- skill_table(climates[[2]], c(`Network, second climate` = "network"), settings)
    skill <- rbind(skill, later)
  }
  plot.finerain_skill(skill)
}

#' @rdname score_events
#' @export
plot.finerain_skill <- function(x, metrics = c("correlation", "hit_rate", "sedi"), ...) {
  check_no_dots(...)
  for (metric in metrics) check_choice(metric, names(skill_metrics), "metrics")
  data <- as.data.frame(x)[x$metric %in% metrics, ]
  if (nrow(data) == 0 || !all(c("source", "season", "percentile", "estimate") %in% names(data))) {
    abort_finerain("{.arg x} lacks the rows or columns to draw. Use the table as it was made.")
  }
  data$metric <- factor(data$metric, names(skill_metrics), skill_metrics)
  data[c("source", "season")] <- lapply(data[c("source", "season")], in_order)
  aes <- ggplot2::aes
  banded <- all(c("median", "lower", "upper", "no_skill") %in% names(data))
  bootstrap <- if (banded) {
    list(
      ggplot2::geom_ribbon(
        aes(ymin = .data$lower, ymax = .data$upper, fill = .data$metric),
        colour = NA, alpha = 0.2, na.rm = TRUE
      ),
      ggplot2::geom_line(aes(y = .data$no_skill), linetype = "dashed", na.rm = TRUE),
      ggplot2::labs(caption = sprintf(
        "Lines are bootstrap medians, in %g%% bands. Dashes mark the limit of chance.",
        100 * attr(x, "conf_level")
      ))
    )
  }
  curve_plot(data, .data$percentile, colour = .data$metric) +
    bootstrap +
    ggplot2::geom_line(aes(y = .data[[if (banded) "median" else "estimate"]]), na.rm = TRUE) +
    ggplot2::facet_grid(ggplot2::vars(.data$season), ggplot2::vars(.data$source)) +
    ggplot2::coord_cartesian(ylim = c(-0.2, 1)) +
    ggplot2::labs(x = "Percentile", y = "Skill") +
    event_style(stats::setNames(event_colours[c(1, 2, 4, 3)], skill_metrics))
}

plot_extreme_days <- function(climates, units) {
  data <- each_part(climates, function(days) {
    top <- function(values, label) {
      rain <- days$observed[values >= stats::quantile(values, 0.99)]
      data.frame(rain, days = label)
    }
    rbind(top(days$observed, "Largest in the target"), top(days$network, "Picked by the network"))
  })
  data$climate <- factor(data$climate, rev(levels(data$climate)))
  curve_plot(data, .data$rain, .data$climate, colour = .data$days) +
    ggplot2::geom_boxplot() +
    ggplot2::facet_wrap("season") +
    ggplot2::labs(
      x = with_units("Daily rain in the target", units), y = NULL,
      subtitle = "Days above the 99th percentile"
    ) +
    event_style(c("black", line_colour))
}

plot_tail_levels <- function(climates, units, call) {
  part <- function(name) {
    each_part(climates, function(days) {
      tail_levels(days$observed, years_covered(days$day, days$calendar[1]), 0.95)[[name]]
    })
  }
  curves <- part("curve")
  if (is.null(curves)) {
    abort_finerain("Too few days: return levels need 200 in a season.", "too_few", call)
  }
  curve_plot(curves, .data$period, .data$estimate, colour = .data$climate) +
    ggplot2::geom_ribbon(
      ggplot2::aes(ymin = .data$lower, ymax = .data$upper, fill = .data$climate),
      colour = NA, alpha = 0.15, na.rm = TRUE
    ) +
    ggplot2::geom_line() +
    ggplot2::geom_point(data = part("points"), size = 1) +
    ggplot2::facet_wrap("season") +
    ggplot2::scale_x_log10() +
    ggplot2::labs(
      x = "Return period (years)", y = with_units("Daily rain in the target", units),
      caption = "Generalised Pareto fits above the 95th percentile, in 95% bands."
    ) +
    event_style(c("black", "#E69F00"))
}

plot_capture <- function(model) {
  table <- capture_table(model, rep(10, 100), 1:100)
  data <- data.frame(
    candidates = table$candidates, held = unlist(table[names(selector_sources)]),
    source = in_order(rep(c("Network", "Coarse rain", "Ridge regression"), each = nrow(table)))
  )
  curve_plot(data, .data$candidates, .data$held, colour = .data$source) +
    ggplot2::geom_step(ggplot2::aes(linetype = .data$source)) +
    ggplot2::scale_y_continuous(breaks = seq(0, 10, 2), limits = c(0, 10)) +
    ggplot2::labs(x = "Candidates simulated", y = "Of the 10 largest storms", linetype = NULL) +
    event_style()
}

plot_search <- function(model) {
  data <- each_part(list(all = model$fits), function(fit) fit$search)
  chosen <- each_part(list(all = model$fits), function(fit) {
    data.frame(inputs = length(fit$network$inputs), neurons = fit$network$neurons)
  })
  whole <- function(limits) unique(round(pretty(limits)))
  curve_plot(data, .data$inputs, .data$neurons) +
    ggplot2::geom_tile(ggplot2::aes(fill = .data$correlation)) +
    ggplot2::geom_point(data = chosen, shape = 21, fill = "white", size = 2) +
    map_colours(FALSE, NULL, list()) +
    ggplot2::scale_x_continuous(breaks = whole) +
    ggplot2::scale_y_continuous(breaks = whole) +
    ggplot2::facet_wrap("season") +
    ggplot2::labs(
      x = "Inputs", y = "Hidden neurons", fill = "Validation\ncorrelation",
      caption = "The point is the chosen network."
    )
}

#' @rdname event_composites
#' @export
plot.finerain_composites <- function(x, field = 1, ...) {
  check_no_dots(...)
  if (is.numeric(field) && length(field) == 1 && field %in% seq_along(x)) field <- names(x)[field]
  f <- x[[check_choice(field, names(x))]]
  days <- attr(x, "days")[[field]]
  values <- matrix(field_values(f), ncol = length(days))
  colnames(values) <- paste0(names(days), " (", days, " days)")
  plot_map(
    f$grid, values, with_units("Anomaly", f$units), field,
    paste("Mean anomaly on days above the target's percentile", attr(x, "percentile")),
    diverging = TRUE
  )
}

skill_metrics <- c(
  correlation = "Correlation", hit_rate = "Hit rate", false_alarm_rate = "False-alarm rate",
  sedi = "SEDI"
)
