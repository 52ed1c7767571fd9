# Where the cells are, as far as screening needs to know: who their neighbours are.

# Gauges keep their 16 nearest, since few of those may have any one year. Gauges without positions
# take the next ones in order, at an infinite distance.
screen_places <- function(grid) {
  if (!is.null(grid$shape)) {
    return(list(shape = grid$shape, width = grid_spacing(grid) * sqrt(sum(grid$shape^2))))
  }
  count <- grid_size(grid)
  size <- min(count - 1, 16)
  if (size == 0 || anyNA(grid$x + grid$y)) {
    near <- outer(seq_len(count) - 1, seq_len(size), `+`) %% count + 1
    return(list(near = near, distance = Inf * near, width = 0))
  }
  positions <- grid_positions(grid)
  found <- nearest_points(positions, positions, size + 1)
  # Of gauges at one place, any may come first.
  is_self <- found$index == seq_len(count)
  is_self[rowSums(is_self) == 0, size + 1] <- TRUE
  others <- function(x) matrix(t(x)[!t(is_self)], count, byrow = TRUE)
  list(
    near = others(found$index), distance = others(found$distance), heights = grid$elevation,
    width = diameter(positions)
  )
}

# A row for each of `cells`, nearest first, with NA where there are too few `within` some km.
neighbours_of <- function(places, cells, count = 8, within = Inf) {
  if (is.null(places$shape)) {
    columns <- seq_len(min(count, ncol(places$near)))
    near <- places$near[cells, columns, drop = FALSE]
    return(replace(near, places$distance[cells, columns, drop = FALSE] > within, NA))
  }
  sides <- places$shape
  column <- outer((cells - 1) %% sides[1], c(-1, 1, 0, 0, -1, 1, -1, 1), `+`)
  row <- outer((cells - 1) %/% sides[1], c(0, 0, -1, 1, -1, -1, 1, 1), `+`)
  is_beyond <- column < 0 | column >= sides[1] | row < 0 | row >= sides[2]
  ifelse(is_beyond, NA, column + sides[1] * row + 1)
}

# `x` has a value a cell.
values_around <- function(x, near) array(as.double(x[as.vector(near)]), dim(near))

# See src/extremes/records.h.
summarise_records <- function(values) as.data.frame(with_core(cpp_summarise_records, values))

# Both of the values above 0.
row_medians <- function(values) summarise_records(values)$median
row_highest <- function(values) summarise_records(values)$highest
