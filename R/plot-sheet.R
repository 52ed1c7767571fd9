# Several plots on one PNG. Each keeps its own colour scale, which facets could not.

new_sheet <- function(plots, heading = NULL, aspect = 0.75, width = 5) {
  count <- length(plots)
  columns <- if (count %in% c(1, 2, 4)) min(count, 2) else if (count %% 4 == 0) 4 else 3
  list(plots = plots, heading = heading, columns = columns, width = width, height = width * aspect)
}

# A map for each period of one climate. `all` holds the levels of every climate, so that a period
# has the same colours in each.
level_sheet <- function(all, climate, title = NULL, column = "estimate") {
  about <- attr(all[[climate]], "about")
  axes <- level_axes(all[[climate]])
  panels <- expand.grid(axes, stringsAsFactors = FALSE)
  labels <- panel_labels(axes, about)
  values <- lapply(all, level_maps, column, axes)
  diverging <- is_diverging(about, column)
  plots <- lapply(seq_len(nrow(panels)), function(i) {
    shared <- unlist(lapply(values, function(maps) maps[, i]), use.names = FALSE)
    legend <- if (column == "width") "%" else setdiff(about$units, "1")
    plot_map(
      about$grid, values[[climate]][, i], if (length(legend) > 0) legend,
      subtitle = labels[i], diverging = diverging, limits = map_limits(shared, if (diverging) 1)
    )
  })
  sheet <- new_sheet(plots, c(title, meaning_subtitle(about$meaning)), map_aspect(about$grid))
  # A row for each duration.
  if (length(axes$duration) > 1 && length(axes[[1]]) %in% 2:6) sheet$columns <- length(axes[[1]])
  sheet
}

# The height over the width of a map with its axes and legend.
map_aspect <- function(grid) {
  cells <- map_cells(grid)
  shape <- cells$ratio * diff(range(cells$data$y)) / diff(range(cells$data$x))
  0.18 + 0.68 * min(max(shape, 0.3, na.rm = TRUE), 1.5)
}

save_sheet <- function(sheet, path, resolution = 120, call = caller_env()) {
  draw_sheet(sheet, path, resolution)
  bytes <- if (file.exists(path)) readBin(path, "raw", file.size(path))
  check_whole_file(identical(utils::tail(bytes, 8)[1:4], charToRaw("IEND")), call)
}

draw_sheet <- function(sheet, path, resolution) {
  rows <- ceiling(length(sheet$plots) / sheet$columns)
  top <- 0.3 * length(sheet$heading)
  previous <- grDevices::dev.cur()
  # png() takes its file name as a format.
  grDevices::png(
    gsub("%", "%%", path, fixed = TRUE), max(sheet$columns * sheet$width, 7),
    top + rows * sheet$height, "in",
    res = resolution
  )
  device <- grDevices::dev.cur()
  on.exit({
    grDevices::dev.off(device)
    if (previous > 1) grDevices::dev.set(previous)
  })
  heights <- grid::unit(c(top, rep(1, rows)), c("in", rep("null", rows)))
  layout <- grid::grid.layout(rows + 1, sheet$columns, heights = heights)
  grid::pushViewport(grid::viewport(layout = layout))
  for (line in seq_along(sheet$heading)) {
    grid::grid.text(
      sheet$heading[line], grid::unit(0.2, "in"),
      grid::unit(1, "npc") - grid::unit(0.25 * line - 0.05, "in"),
      just = "left", gp = grid::gpar(fontsize = if (line == 1) 14 else 11)
    )
  }
  for (i in seq_along(sheet$plots) - 1) {
    place <- grid::viewport(
      layout.pos.row = i %/% sheet$columns + 2, layout.pos.col = i %% sheet$columns + 1
    )
    print(sheet$plots[[i + 1]], vp = place)
  }
}
