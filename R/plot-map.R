# `values` is a vector, or a matrix of cells x panels whose column names label the panels. Without
# a shared scale, each panel's colours span its own range, which its label gives.
plot_map <- function(grid, values, legend, title = NULL, subtitle = NULL, caption = NULL,
                     diverging = FALSE, shared_scale = TRUE, limits = NULL) {
  check_located(grid, caller_env())
  values <- as.matrix(values)
  values[!is.finite(values)] <- NA
  panels <- colnames(values) %||% as.character(seq_len(ncol(values)))
  faceted <- ncol(values) > 1 || !is.null(colnames(values))
  scale <- list()
  if (!shared_scale && ncol(values) > 1) {
    ranges <- apply(values, 2, colour_limits, diverging = diverging)
    panels <- paste0(panels, "\n", signif(ranges[1, ], 3), " to ", signif(ranges[2, ], 3))
    values <- 2 * t((t(values) - ranges[1, ]) / pmax(ranges[2, ] - ranges[1, ], 1e-300)) - 1
    limits <- c(-1, 1)
    scale <- list(breaks = limits, labels = c("panel's lowest", "panel's highest"))
  }
  limits <- limits %||% colour_limits(values, diverging)
  cells <- map_cells(grid)
  data <- cells$data[rep(seq_len(nrow(cells$data)), ncol(values)), , drop = FALSE]
  panel <- rep(seq_along(panels), each = nrow(cells$data))
  data$value <- pmin(pmax(values[cbind(data$cell, panel)], limits[1]), limits[2])
  data$panel <- factor(panel, labels = make.unique(panels))

  ggplot2::ggplot(data, ggplot2::aes(fill = .data$value)) +
    cells$layer +
    map_colours(diverging, limits, scale) +
    (if (faceted) ggplot2::facet_wrap("panel")) +
    ggplot2::coord_fixed(cells$ratio, expand = is.null(grid$shape)) +
    ggplot2::labs(
      x = cells$labels[1], y = cells$labels[2], fill = legend,
      title = title, subtitle = subtitle, caption = caption
    ) +
    ggplot2::scale_x_continuous(breaks = inner_breaks) +
    ggplot2::theme_bw() +
    ggplot2::theme(
      panel.grid = ggplot2::element_blank(), strip.background = ggplot2::element_blank(),
      panel.spacing = ggplot2::unit(1, "lines")
    )
}

colour_limits <- function(values, diverging) {
  limits <- if (all(is.na(values))) c(0, 1) else range(values, na.rm = TRUE)
  if (diverging) c(-1, 1) * max(abs(limits)) else limits
}

# A diverging scale is neutral at the middle of its limits.
map_colours <- function(diverging, limits, scale) {
  colours <- grDevices::hcl.colors(11, if (diverging) "BrBG" else "viridis", rev = !diverging)
  settings <- list(colours = colours, limits = limits, na.value = "grey75")
  do.call(ggplot2::scale_fill_gradientn, c(settings, scale))
}

is_raster_like <- function(grid) {
  grid$crs$type != "curvilinear" && all(grid$shape > 1) &&
    is_even(grid$x_edges) && is_even(grid$y_edges)
}

# The `data` and `layer` that draw a grid's cells, the axes' `labels`, and their aspect `ratio`.
map_cells <- function(grid) {
  projected <- grid$crs$type == "projected"
  scale <- if (projected) grid$crs$metres / 1000 else 1
  aes <- ggplot2::aes
  cell <- seq_len(grid_size(grid))
  if (is.null(grid$shape)) {
    at <- cell_centres(grid)
    size <- min(3.5, max(0.6, 40 / sqrt(grid_size(grid))))
    layer <- ggplot2::geom_point(aes(.data$x, .data$y), shape = 21, size = size, stroke = size / 15)
  } else if (is_raster_like(grid)) {
    evenly <- function(axis) seq(axis[1], axis[length(axis)], length.out = length(axis))
    at <- cell_centres(new_grid(evenly(grid$x), evenly(grid$y), grid$crs))
    layer <- ggplot2::geom_raster(aes(.data$x, .data$y))
  } else {
    at <- cell_corners(grid)
    if (grid$crs$type == "curvilinear") {
      at <- to_lonlat(grid, at$x, at$y)
      at$x <- wrap_longitude(at$x, grid$lon[ceiling(length(cell) / 2)])
    }
    # An outline in the fill's colour hides the seams between polygons.
    layer <- ggplot2::geom_polygon(
      aes(.data$x, .data$y, group = .data$cell, colour = ggplot2::after_scale(.data$fill)),
      linewidth = 0.2
    )
  }
  list(
    data = data.frame(cell = cell, x = at$x * scale, y = at$y * scale), layer = layer,
    ratio = if (projected) 1 else 1 / max(cospi(mean(range(at$y)) / 180), 0.1),
    labels = switch(grid$crs$type,
      projected = c("x (km)", "y (km)"),
      rotated = c("Rotated longitude (\u00b0)", "Rotated latitude (\u00b0)"),
      c("Longitude (\u00b0E)", "Latitude (\u00b0N)")
    )
  )
}

# Few labels, and none at the very edge, where those of neighbouring panels would meet.
inner_breaks <- function(limits) {
  breaks <- pretty(limits, n = 4)
  breaks[abs(breaks - mean(limits)) < 0.47 * diff(limits)]
}
