# Positions are matrices with a row of three coordinates, in km, for each cell: grid_positions().

neighbourhood_means <- function(sources, values, targets, radius, taper = FALSE, parts = 8) {
  values <- as.matrix(values)
  with_core(cpp_neighbourhood_means, sources, values, targets, radius, taper, parts)
}

# Targets x count row numbers of `sources`, nearest first; fewer columns if there are fewer sources.
find_nearest <- function(sources, targets, count) {
  count <- min(count, nrow(sources))
  reused(list("nearest", count, sources, targets), nearest_points(sources, targets, count)$index)
}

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

# A number from 0 to 1 for each position, as if at random. Samples that are drawn by these hardly
# change when a site comes or goes, and neither does a fit that rests on them.
position_lots <- function(positions, draw = 1) {
  metres <- round(1000 * positions)
  (1e4 * sin(draw * (12.9898 * metres[, 1] + 78.233 * metres[, 2] + 37.719 * metres[, 3]))) %% 1
}

lowest_lots <- function(lots, count) sort(utils::head(order(lots), count))
