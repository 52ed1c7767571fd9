# Weights take values from one set of cells to another. They are a sparse matrix by rows, with
# indices from 0, as the core reads it: `starts`, `sources`, `values`, and `from`, the number of
# sources. A row with no entry gives a missing value.

regrid_methods <- c("bilinear", "nearest", "bicubic", "conservative")

new_weights <- function(target, source, value, from, to) {
  keep <- which(!is.na(source) & !is.na(target) & value != 0)
  keep <- keep[order(target[keep], method = "radix")]
  list(
    from = from, starts = c(0L, cumsum(tabulate(target[keep], to))),
    sources = as.integer(source[keep]) - 1L, values = as.double(value[keep])
  )
}

# Each source goes to one target, or to none where `target` is NA.
group_weights <- function(target, value = 1, to = max(target, na.rm = TRUE)) {
  new_weights(target, seq_along(target), rep_len(value, length(target)), length(target), to)
}

regrid_weights <- function(from, to, method = "bilinear", call = caller_env()) {
  check_choice(method, regrid_methods, call = call)
  if (same_grid(from, to)) {
    return(group_weights(seq_len(grid_size(to))))
  }
  check_located(from, call)
  check_located(to, call)
  if (method == "conservative" && !is.null(to$shape)) {
    return(conservative_weights(from, to, call))
  }
  if (method == "conservative") method <- "nearest"
  stencil <- if (is.null(from$shape)) {
    point_stencil(from, to, method, call)
  } else {
    at <- coords_on(from, to, call = call)
    cross_stencils(
      axis_stencil(from$x, from$x_edges, at$x, method, is_global(from)),
      axis_stencil(from$y, from$y_edges, at$y, method), from$shape[1]
    )
  }
  new_weights(row(stencil$index), stencil$index, stencil$weight, grid_size(from), grid_size(to))
}

is_global <- function(grid) {
  is_angular(grid$crs) && !is.null(grid$shape) && diff(range(grid$x_edges)) > 359.99
}

# Stencils ---------------------------------------------------------------------------------------
# A stencil is two matrices with a row for each target: the `index` of its sources and their
# `weight`.

# The polynomial through the `order` centres around each position.
lagrange_stencil <- function(centres, at, order) {
  order <- min(order, length(centres))
  first <- pmin(
    pmax(findInterval(at, centres) - (order - 1L) %/% 2L, 1L), length(centres) - order + 1L
  )
  index <- outer(first, seq_len(order) - 1L, `+`)
  weight <- array(1, dim(index))
  for (j in seq_len(order)) {
    for (k in seq_len(order)[-j]) {
      node <- centres[index[, k]]
      weight[, j] <- weight[, j] * (at - node) / (centres[index[, j]] - node)
    }
  }
  list(index = index, weight = weight)
}

# The cell that holds each position, or NA. Rounding does not push a position off the outer edges.
containing_cell <- function(edges, at) {
  slack <- 4e-7 * max(abs(edges))
  inside <- at >= edges[1] - slack & at <= edges[length(edges)] + slack
  ifelse(inside, findInterval(at, edges, all.inside = TRUE), NA_integer_)
}

axis_stencil <- function(centres, edges, at, method, periodic = FALSE) {
  cell <- containing_cell(edges, at)
  if (method == "nearest") {
    return(list(index = cbind(cell), weight = matrix(1, length(at))))
  }
  nodes <- if (periodic) c(centres - 360, centres, centres + 360) else centres
  held <- pmin(pmax(at, nodes[1]), nodes[length(nodes)])
  stencil <- lagrange_stencil(nodes, held, if (method == "bicubic") 4L else 2L)
  stencil$index <- (stencil$index - 1L) %% length(centres) + 1L
  stencil$index[is.na(cell), ] <- NA
  # A target on a source, but for rounding, must not be filled from the neighbours.
  stencil$weight[abs(stencil$weight) < 1e-9] <- 0
  stencil
}

cross_stencils <- function(x, y, width) {
  i <- rep(seq_len(ncol(x$index)), ncol(y$index))
  j <- rep(seq_len(ncol(y$index)), each = ncol(x$index))
  list(
    index = x$index[, i, drop = FALSE] + (y$index[, j, drop = FALSE] - 1L) * width,
    weight = x$weight[, i, drop = FALSE] * y$weight[, j, drop = FALSE]
  )
}

# A point covers the ground within twice the distance to its nearest neighbour, or twice the
# typical such distance. "bilinear" weighs the four nearest by inverse squared distance.
point_stencil <- function(from, to, method, call) {
  if (method == "bicubic") {
    abort_finerain(c(
      "Bicubic interpolation needs a grid, not points.",
      i = "Use {.code method = \"bilinear\"} or {.code \"nearest\"}."
    ), "grid", call)
  }
  positions <- grid_positions(from, call = call)
  count <- if (method == "nearest") 1L else 4L
  found <- nearest_points(positions, grid_positions(to, from, call), count, call)
  apart <- neighbour_distances(positions)
  reach <- pmax(2 * apart, 2 * stats::median(apart), 1, na.rm = TRUE)
  found$index[which(found$distance[, 1] > reach[found$index[, 1]]), ] <- NA
  weight <- (pmax(found$distance[, 1], 1e-9) / pmax(found$distance, 1e-9))^2
  list(index = found$index, weight = ifelse(weight < 1e-9, 0, weight))
}

# Conservative weights ---------------------------------------------------------------------------

conservative_weights <- function(from, to, call) {
  if (is.null(from$shape)) {
    return(group_weights(containing_cells(to, from, NULL, call), to = grid_size(to)))
  }
  if (!share_axes(from, to)) {
    return(sampled_overlaps(from, to, call))
  }
  scale <- unit_ratio(to$crs, from$crs)
  turns <- if (is_angular(from$crs)) c(-360, 0, 360) else 0
  x <- do.call(
    rbind, lapply(turns, function(turn) overlaps(from$x_edges + turn, to$x_edges * scale))
  )
  y <- overlaps(area_ordinate(from$y_edges, from$crs), area_ordinate(to$y_edges * scale, from$crs))
  new_weights(
    rectangle_cells(x$target, y$target, to$shape[1]),
    rectangle_cells(x$source, y$source, from$shape[1]),
    x$length %o% y$length, grid_size(from), grid_size(to)
  )
}

# The pieces that two sets of edges cut a line into, without the slivers that rounding leaves.
overlaps <- function(source, target) {
  cuts <- sort(c(source, target))
  middle <- cuts[-1] - diff(cuts) / 2
  pieces <- data.frame(
    source = findInterval(middle, source), target = findInterval(middle, target),
    length = diff(cuts)
  )
  shared <- pieces$source %in% seq_along(source[-1]) & pieces$target %in% seq_along(target[-1])
  pieces[shared & pieces$length > 1e-4 * min(diff(source), diff(target)), ]
}

# The cell of `grid` that holds each cell of `other`, or each position `at` on its axes.
containing_cells <- function(grid, other, at, call) {
  at <- coords_on(grid, other, at, call)
  containing_cell(grid$x_edges, at$x) + (containing_cell(grid$y_edges, at$y) - 1L) * grid$shape[1]
}

# Across projections, the finer grid's cells are cut into equal pieces, about 32 along a side of a
# coarser cell, and each piece counts for the coarser cell that holds its centre.
sampled_overlaps <- function(from, to, call) {
  ratio <- grid_spacing(to) / grid_spacing(from)
  refines <- isTRUE(ratio < 1)
  fine <- if (refines) to else from
  coarse <- if (refines) from else to
  affordable <- max(floor(sqrt(5e6 / grid_size(fine))), 1)
  cuts <- min(max(ceiling(32 * min(ratio, 1 / ratio)), 1 + 3 * refines, na.rm = TRUE), affordable)
  pieces <- function(edges) {
    rep(edges[-length(edges)], each = cuts) + c(((seq_len(cuts) - 0.5) / cuts) %o% diff(edges))
  }
  at <- cell_centres(new_grid(pieces(fine$x_edges), pieces(fine$y_edges), fine$crs))
  holder <- containing_cells(coarse, fine, at, call)
  owner <- rectangle_cells(
    rep(seq_along(fine$x), each = cuts), rep(seq_along(fine$y), each = cuts), fine$shape[1]
  )
  pairs <- rle(sort((holder - 1) * as.double(grid_size(fine)) + owner - 1, method = "radix"))
  owner <- pairs$values %% grid_size(fine) + 1
  holder <- pairs$values %/% grid_size(fine) + 1
  new_weights(
    if (refines) owner else holder, if (refines) holder else owner,
    pairs$lengths * cell_areas(fine)[owner], grid_size(from), grid_size(to)
  )
}
