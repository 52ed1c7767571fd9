# One map of climate_maps(), in base graphics.

draw_map <- function(maps, climate, view, panel) {
  grid <- maps$grid
  box <- maps$box
  classes <- maps$classes[[view]][[panel]]
  class <- findInterval(maps$views[[climate]][[view]][, panel], classes$breaks, all.inside = TRUE)
  colours <- c(classes$colours, "grey85", "white")
  class[is.na(class)] <- length(colours) - !maps$is_blank[is.na(class)]
  unclear <- if (view == "change") maps$views[[climate]]$unclear[maps$cells, panel]

  graphics::par(mai = panel_margins, mgp = c(1.5, 0.35, 0), tcl = -0.25, xpd = FALSE)
  graphics::plot.new()
  sides <- vapply(box, diff, 1) * maps$km
  graphics::par(pin = sides * min(graphics::par("pin") / sides) * 0.999)
  # That centres the map, whose colour bar needs more room than its axis.
  shift <- diff(panel_margins[c(4, 2)]) / 2 / graphics::par("fin")[1]
  lift <- diff(panel_margins[c(3, 1)]) / 2 / graphics::par("fin")[2]
  graphics::par(plt = graphics::par("plt") + rep(c(shift, lift), each = 2))
  graphics::plot.window(box$x, box$y, xaxs = "i", yaxs = "i")
  graphics::clip(box$x[1], box$x[2], box$y[1], box$y[2])
  if (!is.null(grid$shape)) {
    image <- cell_image(grid, box, colours, class[maps$cells])
    graphics::rasterImage(image, box$x[1], box$y[1], box$x[2], box$y[2], interpolate = FALSE)
    if (any(unclear, na.rm = TRUE)) {
      at <- hatching(grid, unclear, box)
      graphics::segments(at$x, at$y, at$xend, at$yend, col = "grey20", lwd = 0.6)
    }
  }
  if (!is.null(maps$outlines)) {
    graphics::lines(maps$outlines$borders, col = "#000000B0", lwd = 0.9)
    graphics::lines(maps$outlines$coast, lwd = 1.1)
  }
  if (is.null(grid$shape)) {
    size <- min(1.6, max(0.4, 18 / sqrt(grid_size(grid))))
    graphics::points(grid$x, grid$y, pch = 21, bg = colours[class], cex = size, lwd = 0.4)
    graphics::points(grid$x[unclear %in% TRUE], grid$y[unclear %in% TRUE], pch = 4, cex = size)
  } else if (!is.null(maps$gauges)) {
    size <- min(0.5, max(0.25, 7 / sqrt(length(maps$gauges$x))))
    graphics::points(maps$gauges, pch = 21, bg = "white", cex = size, lwd = 0.5)
  }
  draw_axes(grid)
  graphics::mtext(panel_title(maps, view, panel), line = 0.4, adj = 0, cex = 0.95)
  draw_colour_bar(classes, if (view == "depth") setdiff(maps$about$units, c("1", NA)) else "%")
}

panel_title <- function(maps, view, panel) {
  what <- c(depth = "depth", width = "interval's width", change = "change")[[view]]
  sub("-year", paste("-year", what), maps$labels[panel], fixed = TRUE)
}

# The cells as pixels, which R packs as integers of alpha, blue, green and red.
cell_image <- function(grid, box, colours, class, side = 500L) {
  centres <- lapply(box, function(ends) ends[1] + diff(ends) * (seq_len(side) - 0.5) / side)
  index <- Map(findInterval, centres, grid[c("x_edges", "y_edges")], all.inside = TRUE)
  packed <- as.integer(256^(0:2) %*% grDevices::col2rgb(colours) - 256^3)
  pixels <- matrix(packed[class], grid$shape[1])[index$x, rev(index$y)]
  structure(pixels, class = "nativeRaster", channels = 4L)
}

# Those of a curvilinear grid would only count cells.
draw_axes <- function(grid) {
  graphics::box(col = "grey40")
  if (grid$crs$type != "curvilinear") {
    scale <- if (grid$crs$type == "projected") grid$crs$metres / 1000 else 1
    for (side in 1:2) {
      at <- inner_breaks(graphics::par("usr")[2 * side - 1:0] * scale)
      graphics::axis(side, at / scale, at, lwd = 0, lwd.ticks = 1, cex.axis = 0.85)
      graphics::mtext(axis_labels(grid$crs)[side], side, 1.5, cex = 0.8)
    }
  }
}

draw_colour_bar <- function(classes, units) {
  graphics::par(xpd = NA)
  inches <- function(at) graphics::grconvertX(at, "inches")
  x <- graphics::grconvertX(1, "npc", "inches") + c(0.12, 0.27)
  count <- length(classes$colours)
  y <- graphics::grconvertY(seq(0.02, 0.92, length.out = count + 1), "npc")
  # An open class is drawn as a point, and has no outer label.
  for (k in seq_len(count)) {
    is_open <- classes$open & k == c(1, count)
    middle <- mean(y[k + 0:1])
    side <- ifelse(is_open, middle, y[k + 0:1])
    graphics::polygon(
      inches(c(mean(x), x[2], x[2], mean(x), x[1], x[1])), c(y[k], side, y[k + 1], rev(side)),
      col = classes$colours[k], border = "grey30", lwd = 0.5
    )
  }
  is_labelled <- count <= 10 | round(classes$breaks / diff(classes$breaks[1:2])) %% 2 == 0
  labelled <- setdiff(which(is_labelled), c(1, count + 1)[classes$open])
  graphics::text(inches(x[2] + 0.05), y[labelled], classes$breaks[labelled], adj = 0, cex = 0.85)
  if (length(units) > 0) {
    graphics::text(inches(x[1]), graphics::grconvertY(1, "npc"), units, adj = c(0, 0.7), cex = 0.85)
  }
}
