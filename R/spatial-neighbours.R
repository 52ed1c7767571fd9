# Positions are matrices with a row of three coordinates, in km, for each cell: grid_positions().

neighbourhood_means <- function(sources, values, targets, radius, taper = FALSE) {
  values <- as.matrix(values)
  with_core(function(context) {
    cpp_neighbourhood_means(sources, values, targets, radius, taper, context)
  })
}

# Targets x count row numbers of `sources`, nearest first; fewer columns if there are fewer sources.
find_nearest <- function(sources, targets, count) {
  nearest_points(sources, targets, min(count, nrow(sources)))$index
}

box_sides <- function(positions) apply(positions, 2, function(x) diff(range(x)))

diameter <- function(positions) sqrt(sum(box_sides(positions)^2))

# Numbers up to `count` compact blocks of nearly equal size, by splitting across the longest side.
spatial_blocks <- function(positions, count) {
  count <- min(count, nrow(positions))
  if (count <= 1) {
    return(rep(1L, nrow(positions)))
  }
  first_count <- count %/% 2
  ranked <- order(positions[, which.max(box_sides(positions))])
  first <- ranked[seq_len(round(nrow(positions) * first_count / count))]
  blocks <- integer(nrow(positions))
  blocks[first] <- spatial_blocks(positions[first, , drop = FALSE], first_count)
  blocks[-first] <- first_count +
    spatial_blocks(positions[-first, , drop = FALSE], count - first_count)
  as.integer(blocks)
}

# At most `count` of 1:n, spread by the golden ratio so that they do not line up on a grid.
spread_sample <- function(n, count) {
  if (n <= count) {
    return(seq_len(n))
  }
  sort(unique(1L + as.integer(n * ((seq_len(count) * (sqrt(5) - 1) / 2) %% 1))))
}
