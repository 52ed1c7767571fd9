# Where a prediction rests on features unlike any that the model was trained on.

# The most extreme of many cells passes the old extreme by a little through chance alone.
with_margin <- function(range) range + c(-0.05, 0.05) * diff(range)

is_outside <- function(values, range) (values < range[1] | values > range[2]) %in% TRUE

# For each feature, whether each site is outside.
outside_training <- function(model, features) {
  ranges <- lapply(model$state$ranges, with_margin)
  # Rain that is only scaled has no spline to leave, but is still a guess far from what was seen.
  ranges$coarse_mean <- ranges$coarse_mean %||% (model$state$amounts * c(1 / 1.5, 1.5))
  ranges <- Filter(length, ranges)
  Map(function(name, range) is_outside(features[[name]], range), names(ranges), ranges)
}

warn_extrapolated <- function(prediction, spec) {
  cells <- which(prediction$extrapolated)
  if (length(cells) == 0) {
    return(invisible())
  }
  counts <- sprintf("%s (%s)", names(prediction$outside), format_count(prediction$outside))
  share <- paste(format_count(length(cells)), "of", format_count(length(prediction$extrapolated)))
  warn_finerain(c(
    "Features leave their training range in {share} cells: {counts}.",
    i = "Where: {describe_cells(prediction$grid, cells)}.",
    i = if (isTRUE(spec$bounded)) "The model holds each spline at the end of its range.",
    i = "{.code as.data.frame()} of the result marks those cells as {.field extrapolated}."
  ), "extrapolation")
}

# By name, or by the box that holds them.
describe_cells <- function(grid, cells) {
  if (!is.null(grid$name)) {
    return(toString(grid$name[cells], width = 200))
  }
  coords <- grid_coords(grid)[cells, ]
  describe_extent(new_points(
    coords$x, coords$y, if (grid$crs$type == "curvilinear") new_crs("lonlat") else grid$crs
  ))
}
