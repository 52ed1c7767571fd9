# The main job's maps, as its PNG files and its atlas show them. A sheet can hold a hundred, each
# with its own colours, so base graphics draw them: ggplot2 would take ten times as long.

# For each climate, `views` has the `depth`, the `width` of its interval and the `change`, the last
# two in percent, and where that is `unclear`: cells x panels, with periods fastest. All climates
# share the `classes` of a view and panel. `records` is the grid of the fine rain. The `grid` and
# its `cells` are from upright_grid(); all that has a value for each cell is in the levels' order.
climate_maps <- function(levels, changes, records) {
  about <- attr(levels[[1]], "about")
  upright <- upright_grid(about$grid)
  grid <- upright$grid
  size <- grid_size(grid)
  land <- land_shares(about$grid)
  has_result <- Reduce(`|`, lapply(levels, function(x) rowSums(matrix(!is.na(x$estimate), size))))
  is_blank <- land < 0.5 & (!has_result | seq_len(size) %in% about$may_be_sea)
  is_shown <- has_result & !is_blank
  # What the coastline calls sea may be all that there is.
  if (!any(is_shown)) is_shown <- !(is_blank <- logical(size)) & has_result
  views <- Map(function(table, change) {
    columns <- Filter(length, list(
      depth = table$estimate, width = 100 * (table$upper - table$lower) / table$estimate,
      change = 100 * (change$estimate - 1), unclear = is_unclear(change)
    ))
    lapply(columns, function(column) replace(matrix(column, size), !is_shown, NA))
  }, levels, changes[names(levels)])
  axes <- level_axes(levels[[1]])
  labels <- panel_labels(axes, about)
  classes <- Map(function(view, kind) {
    lapply(seq_along(labels), function(panel) {
      colour_classes(unlist(lapply(views, function(x) x[[view]][, panel]), FALSE, FALSE), kind)
    })
  }, stats::setNames(nm = c("depth", "width", "change")), c("amount", "width", "change"))
  is_network <- is.null(records$shape) && !is.null(grid$shape)
  box <- map_box(grid, if (any(is_shown)) which(is_shown[upright$cells]) else seq_len(size))
  widened <- function(ends) ends + c(-0.4, 0.4) * diff(ends)
  list(
    about = about, axes = axes, labels = labels, views = views, classes = classes, grid = grid,
    cells = upright$cells, land = land, is_blank = is_blank, is_shown = is_shown, box = box,
    km = axis_lengths(grid, box), outlines = outlines(grid, lapply(box, widened)),
    gauges = if (is_network) coords_on(grid, records),
    hatched = lapply(Filter(function(x) !is.null(is_unclear(x)), changes), unclear_meaning)
  )
}

# A row of periods for each duration, and under it their change.
save_sheet <- function(maps, climate, title, path, call) {
  views <- intersect(c("depth", "change"), names(maps$views[[climate]]))
  periods <- length(maps$axes$period)
  panels <- expand.grid(
    period = seq_len(periods), view = views, duration = seq_len(length(maps$labels) / periods),
    stringsAsFactors = FALSE
  )
  columns <- if (periods == 1) min(nrow(panels), 4) else ceiling(periods / ceiling(periods / 6))
  if (nrow(panels) == 4 && length(views) == 1) columns <- 2
  rows <- ceiling(nrow(panels) / columns)
  notes <- c(
    meaning_subtitle(maps$about$meaning), map_note(maps, climate), hatching_note(maps, climate)
  )
  top <- 0.45 + 0.22 * length(notes)
  size <- c(max(4.4 * columns, 8.8), top + rows * panel_height(maps, 4.4))
  save_png(path, size, 110, call = call, function() {
    graphics::par(mfrow = c(rows, columns), omi = c(0, 0, top, 0), cex = 0.9)
    for (i in seq_len(nrow(panels))) {
      draw_map(maps, climate, panels$view[i], panels$period[i] + periods * (panels$duration[i] - 1))
    }
    graphics::mtext(
      c(title, notes), outer = TRUE, line = 1.2 * rev(seq_len(length(notes) + 1)) - 0.8,
      at = 0.2 / size[1], adj = 0, cex = c(1.15, rep(0.85, length(notes)))
    )
  })
}

map_note <- function(maps, climates = names(maps$views)) {
  has_grey <- function(views) anyNA(views$depth[!maps$is_blank, ])
  paste(collapse = " ", c(
    "Any pointed end of a colour bar takes all values beyond it.",
    if (any(maps$is_blank)) "Sea without data is blank.",
    if (any(vapply(maps$views[climates], has_grey, TRUE))) "Grey has no result.",
    if (!is.null(maps$gauges)) "Dots are gauges."
  ))
}

hatching_note <- function(maps, climate, panels = seq_along(maps$labels)) {
  unclear <- maps$views[[climate]]$unclear[, panels]
  if (!any(unclear, na.rm = TRUE) && !all(is.na(unclear))) {
    return("The change is clear everywhere.")
  }
  sprintf("%s change is not clear: %s.", unclear_mark(maps$grid), maps$hatched[[climate]])
}

panel_margins <- c(0.55, 0.6, 0.35, 0.75)

panel_height <- function(maps, width) {
  sides <- vapply(maps$box, diff, 1) * maps$km
  shape <- min(max(sides[2] / sides[1], 0.45, na.rm = TRUE), 1.4)
  sum(panel_margins[c(1, 3)]) + shape * (width - sum(panel_margins[c(2, 4)]))
}

# `size` is in inches. Devices end at 32,767 pixels.
save_png <- function(path, size, resolution, draw, call = caller_env()) {
  previous <- grDevices::dev.cur()
  # png() takes its file name as a format.
  grDevices::png(
    gsub("%", "%%", path, fixed = TRUE), size[1], size[2], "in",
    res = min(resolution, 32000 %/% max(size))
  )
  device <- grDevices::dev.cur()
  tryCatch(draw(), finally = {
    grDevices::dev.off(device)
    if (previous > 1) grDevices::dev.set(previous)
  })
  bytes <- if (file.exists(path)) readBin(path, "raw", file.size(path))
  check_whole_file(identical(utils::tail(bytes, 8)[1:4], charToRaw("IEND")), call)
}
