# The cells of a prediction that a map leaves blank if the coastline puts them at sea: those with no
# fine record. The coastline is good to a few km, so in small cells ground above the sea decides.
unrecorded_cells <- function(setup, sites) {
  grid <- sites$grid
  if (is.null(grid$shape)) {
    return(NULL)
  }
  size <- grid_size(grid)
  if (is.null(setup$grid$shape)) {
    recorded <- holding_cells(grid, coords_on(grid, setup$grid))
  } else if (same_grid(grid, setup$grid)) {
    recorded <- recorded_cells(setup)
  } else {
    beneath <- holding_cells(setup$grid, coords_on(setup$grid, grid))
    recorded <- which(beneath %in% recorded_cells(setup))
  }
  is_ground <- if (isTRUE(grid_spacing(grid) < 8)) which(sites$static$elevation > 0)
  cells <- setdiff(seq_len(size), c(recorded, is_ground))
  if (length(cells) > 0) cells
}
