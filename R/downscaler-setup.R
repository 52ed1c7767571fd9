# A downscaler's inputs, checked and held as plain data.
#
# A `setup` holds the fine `maxima`, `years` and `grid`, the `coarse` source, the layers, and the
# `static` features of the fine cells. Cross-validation hands in the same with cells or years
# blanked. A model's `state` is what training adds.

downscaler_setup <- function(fine, coarse, elevation, covariates, check_meaning, call,
                             setup = list()) {
  inputs <- list(fine = fine, coarse = coarse, elevation = elevation, covariates = covariates)
  summing_findings(with_inputs(setup, inputs, check_meaning, call))
}

# The setup with these of its inputs replaced.
with_inputs <- function(setup, inputs, check_meaning, call) {
  given <- names(inputs)
  if ("fine" %in% given) {
    fine <- fine_source(inputs$fine, call)
    setup[names(fine)] <- fine
    setup[c("lead", "as_read")] <- NULL
  }
  if ("coarse" %in% given) {
    setup$coarse <- if (!is.null(inputs$coarse)) as_source(inputs$coarse, "coarse", call)
  }
  if (!is.null(setup$coarse) && any(c("fine", "coarse") %in% given)) {
    if (check_meaning) {
      aspects <- c(if (is.null(setup$is_of_set)) "duration", "months", "blocks_per_year")
      check_same_meaning(
        setup$coarse$meaning, setup$meaning, "coarse", "`fine` holds", aspects, call
      )
    }
    check_coarser(setup$coarse$grid, setup$grid, call)
  }
  if ("elevation" %in% given) {
    height <- inputs$elevation
    setup$terrain <- if (!is.null(height)) elevation_layer(height, setup$grid, "elevation", call)
  }
  if ("covariates" %in% given) {
    setup$covariates <- covariate_layers(inputs$covariates, setup$grid, call)
  }
  setup$static <- static_features(setup, setup$grid)
  setup
}

fine_source <- function(fine, call) {
  source <- as_source(fine, "fine", call, is_pooled = TRUE)
  heights <- screened_heights(source$grid, call)
  screened <- join_findings(source$screened, heights$screened)
  source[c("grid", "screened")] <- list(heights$grid, screened)
  source$statuses <- sample_statuses(without_dry_blocks(source)$maxima)
  source$maxima <- without_degenerate_cells(source$maxima, source$statuses, call)
  source
}

# The same setup with another coarse source, or none. The relief depends on its grid.
with_coarse <- function(setup, coarse) {
  setup["coarse"] <- list(coarse)
  setup$static <- static_features(setup, setup$grid)
  setup
}

recorded_cells <- function(setup) which(cpp_row_counts(setup$maxima, TRUE) > 0)

check_coarser <- function(coarse_grid, fine_grid, call) {
  is_grid <- !is.null(fine_grid$shape) && !is.null(coarse_grid$shape)
  if (is_grid && isTRUE(grid_spacing(fine_grid) > 1.2 * grid_spacing(coarse_grid))) {
    abort_finerain(c(
      "{.arg coarse} has smaller cells than {.arg fine}.",
      i = "Downscalers take fields in the order {.arg fine}, {.arg coarse}, {.arg elevation}.",
      i = "To use finer rain all the same, {.fn coarsen} it first."
    ), "grid", call)
  }
}

# Short records stay, since cells are pooled; those that no GEV could have given do not.
without_degenerate_cells <- function(maxima, status, call) {
  bad <- status %in% c("constant", "tied")
  if (all(bad | status == "no_data")) {
    abort_finerain("{.arg fine} has no usable cell: {describe_statuses(status)}.", call = call)
  }
  if (any(bad)) {
    warn_finerain(c(
      "Some records in {.arg fine} are not used: {describe_statuses(status[bad])}.",
      i = "These cells are predicted from their features and neighbours."
    ), "cells")
    maxima[bad, ] <- NA
  }
  maxima
}

covariate_layers <- function(covariates, fine_grid, call) {
  if (length(covariates) == 0) {
    return(list())
  }
  labels <- names(covariates)
  is_named <- is_plain_list(covariates) && !is.null(labels) &&
    identical(labels, make.names(labels, unique = TRUE))
  if (!is_named || any(labels %in% built_in_features())) {
    abort_finerain(c(
      "{.arg covariates} must be a list of fields, each with a syntactic name of its own.",
      i = "The names {.var {built_in_features()}} are taken."
    ), call = call)
  }
  Map(function(x, arg) as_layer(coerce_field(x, arg, call), fine_grid, arg, call),
    covariates, paste0("covariates$", labels)
  )
}

# The features of the cells that can train a model.
recorded_features <- function(setup, call) {
  coarse <- if (!is.null(setup$coarse)) {
    source_features(link_source(setup$coarse, setup$grid, nearest_features, call = call))
  }
  features <- site_features(setup$static, coarse)
  is_kept <- cpp_row_counts(setup$maxima, TRUE) > 0 & stats::complete.cases(features)
  if (all(is_kept)) features else features[is_kept, , drop = FALSE]
}
