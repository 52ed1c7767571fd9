# The features that a site takes from coarse maxima. A source is such maxima as plain data: a list
# of `maxima` (cells x blocks), `years`, `grid` and `meaning`; and of its `origin`, what was
# `screened`, and whether it `has_dry_blocks`.

# Between climates, amounts change by a factor and the others by a difference.
amount_features <- c(
  "coarse_location", "coarse_scale", "coarse_mean", "loc1", "scale1", "loc2", "scale2"
)
nearest_features <- c("loc1", "scale1", "shape1", "loc2", "scale2", "shape2")
coarse_features <- c(
  "coarse_location", "coarse_scale", "coarse_shape", "coarse_mean", "regional_dispersion",
  "regional_lift", "dispersion", "contrast", "detail", nearest_features
)

as_source <- function(x, arg, call, is_pooled = FALSE) {
  field <- coerce_field(x, arg, call)
  check_one_member(field, arg, "Choose one with {.code subset({arg}, members = )}.", call)
  source <- maxima_sample(field, arg = arg, call = call, is_pooled = is_pooled)
  source$has_dry_blocks <- source$may_be_dry && has_dry_blocks(source$maxima)
  check_enough_blocks(length(unique(source$years)), arg, "years of maxima", call)
  source[c("members", "may_be_dry")] <- NULL
  source
}

# The GEV is that of the blocks with rain.
without_dry_blocks <- function(source) {
  if (isTRUE(source$has_dry_blocks)) source$maxima <- wet_maxima(source$maxima)
  source
}

without_unusable_cells <- function(source) {
  source <- without_dry_blocks(source)
  source$maxima[sample_statuses(source$maxima) != "ok", ] <- NA
  source
}

bilinear_weights <- function(from, to) {
  reused(list("bilinear", from, to), regrid_weights(from, to, "bilinear"))
}

# Everything about a source and a set of sites that stays the same when years are left out.
link_source <- function(source, grid, wanted, arg = "coarse", call = caller_env()) {
  source <- without_unusable_cells(source)
  usable <- rowSums(!is.na(source$maxima)) > 0
  link <- list(
    source = source, weights = bilinear_weights(source$grid, grid),
    positions = grid_positions(source$grid), spacing = grid_spacing(source$grid)
  )
  link$covered <- !is.na(drop(apply_weights(link$weights, ifelse(usable, 1, NA_real_))))
  if (!any(link$covered)) abort_no_overlap(arg, source$grid, "the fine cells", grid, call)
  if (any(nearest_features %in% wanted)) {
    sites <- grid_positions(grid, source$grid)
    nearest <- find_nearest(link$positions[usable, , drop = FALSE], sites, 2)
    link$nearest <- matrix(which(usable)[nearest], nrow(sites), 2)
    link$nearest[!link$covered, ] <- NA
  }
  link
}

# The coarse cells' GEV by L-moments with a common shape: the log location, the log of the scale
# over the location, and the log mean.
coarse_climate <- function(maxima) {
  gev <- with_core(cpp_fit_common_shape, maxima)
  values <- cbind(gev[, 1], gev[, 2] / gev[, 1], rowMeans(maxima, na.rm = TRUE))
  values[is.na(gev[, 1]) | gev[, 1] <= 0 | values[, 3] <= 0, ] <- NA
  `colnames<-`(cbind(log(values), gev[, 3]), c("level", "spread", "mean", "shape"))
}

coarse_means <- function(link, values, cells, least = 0) {
  radius <- max(least, cells * link$spacing, 1, na.rm = TRUE)
  neighbourhood_means(link$positions, values, link$positions, radius, taper = TRUE)
}

regional_means <- function(link, values) {
  coarse_means(link, values, cells = 5, least = 600)
}

near_means <- function(link, values) {
  coarse_means(link, values, cells = 2)
}

# Sites x features, from the blocks that `keep` marks. `shift` is added to the coarse climate.
source_features <- function(link, keep = TRUE, shift = 0) {
  reused(list("features", keep, shift, link), linked_features(link, keep, shift))
}

linked_features <- function(link, keep, shift) {
  maxima <- link$source$maxima[, keep, drop = FALSE]
  climate <- coarse_climate(maxima) + shift
  regional <- regional_means(link, climate[, c("level", "spread", "mean"), drop = FALSE])
  near <- near_means(link, climate[, "level"])
  at <- apply_weights(link$weights, cbind(climate, regional, near) + 0 * climate[, 1])
  features <- cbind(
    coarse_location = exp(at[, 1]), coarse_scale = exp(at[, 1] + at[, 2]), coarse_shape = at[, 4],
    coarse_mean = exp(at[, 3]), regional_dispersion = at[, 6], regional_lift = at[, 7] - at[, 5],
    dispersion = at[, 2] - at[, 6], contrast = at[, 1] - at[, 5], detail = at[, 1] - at[, 8]
  )
  if (!is.null(link$nearest)) {
    own <- fit_gev_rows(maxima, "lmoments")
    pair <- cbind(own[link$nearest[, 1], , drop = FALSE], own[link$nearest[, 2], , drop = FALSE])
    features <- cbind(features, `colnames<-`(pair, nearest_features))
  }
  features
}

# The training features, moved by another source's own change from `before` to `after`.
apply_change <- function(training, before, after) {
  amounts <- colnames(training) %in% amount_features
  moved <- training + after - before
  moved[, amounts] <- training[, amounts] * after[, amounts] / before[, amounts]
  moved
}

# For each column of coarse_climate(), cells x folds of each fold's share of its error.
climate_errors <- function(maxima, folds, count) {
  without <- lapply(seq_len(count), function(fold) {
    coarse_climate(maxima[, folds != fold, drop = FALSE])
  })
  lapply(stats::setNames(nm = colnames(without[[1]])), function(name) {
    values <- each_column(without, function(climate) climate[, name])
    (rowMeans(values) - values) * (count - 1) / count
  })
}
