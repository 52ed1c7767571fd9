#' @rdname screen_rain
#' @export
plot.finerain_screening <- function(x, ...) {
  check_no_dots(...)
  data <- as.data.frame(x)
  is_placed <- any(!is.na(data$x))
  data$when <- as.integer(sub("-.*", "", data$time))
  axes <- if (is_placed) c("x", "y") else c("when", "cell")
  shown <- data[stats::complete.cases(data[axes]), ]
  shown <- unique(shown[c(axes, "check", "action")])
  mapping <- ggplot2::aes(
    .data[[axes[1]]], .data[[axes[2]]], colour = .data$check, shape = .data$action
  )
  shapes <- c(`left out` = 4, kept = 1, restored = 16)
  dropped <- sum(data$count[data$action == "left out"])
  ggplot2::ggplot(shown, mapping) +
    ggplot2::geom_point(size = 2.5) +
    ggplot2::scale_shape_manual(values = if (nrow(shown) > 0) shapes else unname(shapes)) +
    ggplot2::labs(
      x = if (is_placed) "x" else "time", y = axes[2],
      title = paste0("Screening left out ", format_count(dropped), " value", if (dropped != 1) "s"),
      caption = if (anyNA(data$cell)) "Whole steps have no one place, and are not shown."
    ) +
    ggplot2::theme_bw()
}
