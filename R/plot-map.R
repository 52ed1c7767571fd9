# `values` is a vector, or a matrix of cells x panels whose column names label the panels. Without
# a shared scale, each panel's colours span its own range, which its label gives. `unclear` is like
# `values`, and marks what to hatch. Of the cells that `may_be_sea`, those that are stay blank.
plot_map <- function(grid, values, legend, title = NULL, subtitle = NULL, caption = NULL,
                     diverging = FALSE, shared_scale = TRUE, limits = NULL, unclear = NULL,
                     may_be_sea = NULL) {
  check_located(grid, caller_env())
  grid <- gathered_points(grid)
  values <- as.matrix(values)
  values[!is.finite(values)] <- NA
  sea <- sea_cells(grid, union(may_be_sea, which(rowSums(is.na(values)) > 0)))
  values[intersect(sea, may_be_sea), ] <- NA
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
  caption <- c(caption, cap_caption(values, limits))
  cells <- map_cells(grid)
  data <- cells$data[rep(seq_len(nrow(cells$data)), ncol(values)), , drop = FALSE]
  panel <- rep(seq_along(panels), each = nrow(cells$data))
  data$value <- pmin(pmax(values[cbind(data$cell, panel)], limits[1]), limits[2])
  data$panel <- factor(panel, labels = make.unique(panels))
  data$opacity <- as.numeric(!(is.na(data$value) & data$cell %in% sea))

  ggplot2::ggplot(data, ggplot2::aes(fill = .data$value)) +
    cells$layer +
    ggplot2::scale_alpha_identity() +
    (if (!is.null(unclear)) hatch_layer(grid, unclear & !is.na(values), cells, data$panel)) +
    outline_layers(grid, cells) +
    map_colours(diverging, limits, scale) +
    (if (faceted) ggplot2::facet_wrap("panel")) +
    ggplot2::coord_fixed(cells$ratio, cells$box$x, cells$box$y, expand = FALSE) +
    ggplot2::labs(
      x = cells$labels[1], y = cells$labels[2], fill = legend,
      title = title, subtitle = subtitle,
      caption = if (length(caption) > 0) paste(caption, collapse = "\n")
    ) +
    ggplot2::scale_x_continuous(breaks = inner_breaks) +
    ggplot2::theme_bw() +
    ggplot2::theme(
      panel.grid = ggplot2::element_blank(), strip.background = ggplot2::element_blank(),
      panel.spacing = ggplot2::unit(1, "lines")
    )
}

cap_caption <- function(values, limits) {
  ends <- colour_limits(values, FALSE)
  is_capped <- c(-1, 1) * (ends - limits) > 1e-9 * diff(limits) & !all(is.na(values))
  sprintf("Colours stop at %g, but values reach %g.", signif(limits, 3), signif(ends, 3))[is_capped]
}

colour_limits <- function(values, diverging) {
  limits <- if (all(is.na(values))) c(0, 1) else range(values, na.rm = TRUE)
  if (diverging) c(-1, 1) * max(abs(limits)) else limits
}

# A diverging scale is neutral at the middle of its limits.
map_colours <- function(diverging, limits, scale) {
  colours <- map_palette(if (diverging) "change" else "amount")
  settings <- list(colours = colours, limits = limits, na.value = "grey75")
  do.call(ggplot2::scale_fill_gradientn, c(settings, scale))
}

is_raster_like <- function(grid) {
  grid$crs$type != "curvilinear" && all(grid$shape > 1) &&
    is_even(grid$x_edges) && is_even(grid$y_edges)
}

# The `data` and `layer` that draw a grid's cells; the `box`, `labels` and aspect `ratio` of the
# axes; and the function that `places` the grid's own positions on them.
map_cells <- function(grid) {
  scale <- if (grid$crs$type == "projected") grid$crs$metres / 1000 else 1
  places <- function(x, y) {
    if (grid$crs$type != "curvilinear") {
      return(list(x = x * scale, y = y * scale))
    }
    at <- to_lonlat(grid, x, y)
    list(x = wrap_longitude(at$x, grid$lon[ceiling(grid_size(grid) / 2)]), y = at$y)
  }
  mapping <- function(...) ggplot2::aes(.data$x, .data$y, alpha = .data$opacity, ...)
  box <- map_box(grid)
  if (is.null(grid$shape)) {
    at <- cell_centres(grid)
    size <- min(3.5, max(0.6, 40 / sqrt(grid_size(grid))))
    layer <- ggplot2::geom_point(mapping(), shape = 21, size = size, stroke = size / 15)
  } else if (is_raster_like(grid)) {
    evenly <- function(axis) seq(axis[1], axis[length(axis)], length.out = length(axis))
    at <- cell_centres(new_grid(evenly(grid$x), evenly(grid$y), grid$crs))
    layer <- ggplot2::geom_raster(mapping())
  } else {
    at <- cell_corners(grid)
    # An outline in the fill's colour hides the seams between polygons.
    layer <- ggplot2::geom_polygon(linewidth = 0.2, mapping(
      group = .data$cell, colour = ggplot2::after_scale(ifelse(.data$alpha > 0, .data$fill, NA))
    ))
  }
  at <- places(at$x, at$y)
  box <- if (grid$crs$type == "curvilinear") lapply(at, range) else places(box$x, box$y)
  list(
    data = data.frame(cell = seq_len(grid_size(grid)), at), layer = layer, places = places,
    box = box, labels = axis_labels(grid$crs),
    ratio = if (grid$crs$type == "projected") 1 else 1 / max(cospi(mean(box$y) / 180), 0.1)
  )
}

outline_layers <- function(grid, cells) {
  lines <- if (grid$crs$type == "curvilinear") {
    outlines(new_points(cells$box$x, cells$box$y, new_crs("lonlat")), cells$box)
  } else {
    lapply(outlines(grid, map_box(grid)), function(at) list2DF(cells$places(at$x, at$y)))
  }
  path <- function(data, ...) {
    if (NROW(data) > 0) {
      data$line <- cumsum(is.na(data$x))
      mapping <- ggplot2::aes(.data$x, .data$y, group = .data$line)
      ggplot2::geom_path(mapping, data[!is.na(data$x), ], inherit.aes = FALSE, ...)
    }
  }
  list(path(lines$borders, linewidth = 0.25, alpha = 0.7), path(lines$coast, linewidth = 0.3))
}

# Points are crossed.
hatch_layer <- function(grid, unclear, cells, panels) {
  marks <- do.call(rbind, lapply(seq_len(ncol(unclear)), function(i) {
    if (is.null(grid$shape)) {
      at <- cells$data[which(unclear[, i]), ]
    } else {
      at <- hatching(grid, unclear[, i], map_box(grid))
      if (nrow(at) > 0) at[] <- c(cells$places(at$x, at$y), cells$places(at$xend, at$yend))
    }
    cbind(at, panel = factor(rep(levels(panels)[i], nrow(at)), levels(panels)))
  }))
  if (is.null(grid$shape)) {
    mapping <- ggplot2::aes(.data$x, .data$y)
    return(ggplot2::geom_point(mapping, marks, inherit.aes = FALSE, shape = 4))
  }
  ggplot2::geom_segment(
    ggplot2::aes(.data$x, .data$y, xend = .data$xend, yend = .data$yend), marks,
    inherit.aes = FALSE, colour = "grey20", linewidth = 0.2
  )
}

# Few labels, and none at the very edge, where those of neighbouring panels would meet.
inner_breaks <- function(limits) {
  breaks <- pretty(limits, n = 4)
  breaks[abs(breaks - mean(limits)) < 0.47 * diff(limits)]
}
