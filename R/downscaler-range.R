# Where a prediction rests on features unlike any that the model was trained on.

# For each feature, whether each site is outside.
outside_training <- function(model, features) {
  ranges <- lapply(model$state$ranges, with_margin)
  # Rain that is only scaled has no spline to leave, but is still a guess far from what was seen.
  ranges$coarse_mean <- ranges$coarse_mean %||% (model$state$amounts * c(1 / 1.5, 1.5))
  ranges <- Filter(length, ranges[intersect(names(ranges), names(features))])
  Map(function(name, range) is_outside(features[[name]], range), names(ranges), ranges)
}

warn_extrapolated <- function(prediction, spec) {
  cells <- which(prediction$extrapolated)
  if (length(cells) == 0) {
    return(invisible())
  }
  counts <- sprintf("%s (%s)", names(prediction$outside), format_count(prediction$outside))
  is_held <- scales_with_rain(spec)
  share <- paste(format_count(length(cells)), "of", format_count(length(prediction$extrapolated)))
  warn_finerain(c(
    "Features leave their training range in {share} cells: {counts}.",
    i = "Where: {describe_cells(prediction$grid, cells)}.",
    i = if (is_held) "The model holds each curve at the end of its range.",
    i = "{.code as.data.frame()} of the result marks those cells as {.field extrapolated}."
  ), "extrapolation")
}
