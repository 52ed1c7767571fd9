# What every map shares, in plots, PNG files and the atlas: its frame, its colours and its hatching.

# The `x` and `y` limits of some cells, on the grid's axes. Points get a margin.
map_box <- function(grid, cells = seq_len(grid_size(grid))) {
  if (is.null(grid$shape)) {
    box <- lapply(grid[c("x", "y")], function(at) range(at[cells]))
    margin <- 0.06 * max(diff(box$x), diff(box$y))
    return(lapply(box, `+`, c(-1, 1) * if (margin > 0) margin else 0.5))
  }
  list(
    x = grid$x_edges[range((cells - 1) %% grid$shape[1]) + 1:2],
    y = grid$y_edges[range((cells - 1) %/% grid$shape[1]) + 1:2]
  )
}

# The km in a unit of each axis, at the middle of a box.
axis_lengths <- function(grid, box) {
  if (grid$crs$type == "projected") {
    return(rep(grid$crs$metres / 1000, 2))
  }
  if (is_angular(grid$crs)) {
    return(c(max(cospi(mean(box$y) / 180), 0.1), 1) * earth_radius_km * pi / 180)
  }
  at <- to_lonlat(grid, mean(box$x) + c(0, 1, 0), mean(box$y) + c(0, 0, 1))
  earth_radius_km * c(stats::dist(unit_vectors(at$x, at$y)))[1:2]
}

axis_labels <- function(crs) {
  switch(crs$type,
    projected = c("x (km)", "y (km)"),
    rotated = c("Rotated longitude (\u00b0)", "Rotated latitude (\u00b0)"),
    c("Longitude (\u00b0E)", "Latitude (\u00b0N)")
  )
}

# Safe for colour-blind readers, and without the darkest ends, which would hide lines.
map_palette <- function(kind, count = 11) {
  colours <- switch(kind,
    amount = grDevices::hcl.colors(9, "viridis")[9:2],
    change = grDevices::hcl.colors(13, "BrBG")[3:11],
    width = grDevices::hcl.colors(9, "YlOrBr")[8:2]
  )
  grDevices::colorRampPalette(colours)(count)
}

# Round classes: their `breaks` and `colours`, and whether each end is `open`, and so takes all
# values beyond it. The top 1% get a quarter of the colours at most. A change is neutral at 0.
colour_classes <- function(values, kind) {
  values <- values[is.finite(values)]
  if (length(values) == 0) values <- 0:1
  ends <- stats::quantile(values, c(0.01, 0.99), names = FALSE)
  ends <- range(ends, min(max(values), ends[2] + diff(ends) / 3), if (kind == "change") 0)
  breaks <- pretty(ends + c(0, 0.1) * max(abs(ends), 1) * (diff(ends) < 1e-6), 14)
  if (kind == "change") {
    # However few they are, falls and rises never share a colour.
    step <- signif(diff(breaks[1:2]), 6)
    is_missed <- c(min(values), -max(values)) < 0 & c(1, -1) * range(breaks) > -step / 2
    breaks <- c(-step[is_missed[1]], breaks, step[is_missed[2]])
  }
  count <- length(breaks) - 1
  colours <- if (kind == "change") {
    side <- round(max(abs(breaks)) / step)
    map_palette(kind, 2 * side)[side + round(breaks[-1] / step)]
  } else {
    map_palette(kind, count)
  }
  open <- c(min(values) < breaks[1], max(values) > breaks[count + 1])
  list(breaks = breaks, colours = colours, open = open)
}

# For each row of a table of change factors, whether it could be no change; NULL if it does not say.
is_unclear <- function(changes) {
  if (!is.null(changes[["robust"]])) {
    !changes$robust
  } else if (!is.null(changes[["lower"]]) && !is.null(changes[["upper"]])) {
    changes$lower <= 1 & changes$upper >= 1
  }
}

unclear_mark <- function(grid) if (is.null(grid$shape)) "Crossed" else "Hatched"

unclear_meaning <- function(changes) {
  if (!is.null(changes[["robust"]])) {
    return("under 80% of the runs agree on the sign, or their mean is within its noise")
  }
  sprintf("the %g%% interval includes zero change", 100 * attr(changes, "about")$conf_level)
}

# Diagonal segments over the cells that are `marked`, on the grid's axes.
hatching <- function(grid, marked, box, lines = 45) {
  km <- axis_lengths(grid, box)
  sides <- c(diff(box$x), diff(box$y)) * km
  step <- max(sides) / lines
  along <- seq(0, sides[1] + step, by = step / 10)
  x <- rep(box$x[1] + along / km[1], ceiling(sum(sides) / step))
  y <- box$y[1] + (along + step * ((seq_along(x) - 1) %/% length(along)) - sides[1]) / km[2]
  is_on <- marked[holding_cells(grid, list(x = x, y = y))] %in% TRUE & x <= box$x[2]
  steps <- which(is_on[-1] & is_on[-length(x)])
  # Short pieces can follow a grid that is drawn bent.
  is_first <- c(TRUE, diff(steps) > 1)[seq_along(steps)] | steps %% 20 == 0
  from <- steps[is_first]
  to <- steps[c(is_first[-1], TRUE)[seq_along(steps)]] + 1
  data.frame(x = x[from], y = y[from], xend = x[to], yend = y[to])
}
