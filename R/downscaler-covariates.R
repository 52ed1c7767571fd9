# The covariates of the spatial model. They come in terms, each a matrix with a row a site.

# Those of `sites`, a list of their `grid`, their `static` features and perhaps their own `terrain`.
# `coarse` is a result of coarse_statistics(), or NULL.
map_terms <- function(setup, spec, sites, coarse, call) {
  static <- sites$static
  # No covariate of the user's can have a space in its name.
  terms <- if (is.null(spec$chosen)) {
    list(
      `x and y` = grid_positions(sites$grid, setup$grid), elevation = site_heights(setup, sites),
      `nearby terrain` = if (!is.null(setup$terrain)) {
        terrain_scales(setup$terrain, sites$grid, sites$terrain)
      }
    )
  }
  if (any(spec$chosen %in% coarse_features)) {
    link <- link_source(setup$coarse, sites$grid, spec$chosen, call = call)
    static <- site_features(static, source_features(link))
  }
  terms <- c(terms, lapply(static[spec$chosen %||% names(setup$covariates)], cbind))
  if (!is.null(coarse) && is.null(spec$chosen)) terms <- c(terms, coarse_terms(coarse, sites$grid, call))
  Filter(length, terms[setdiff(names(terms), spec$dropped)])
}

# As a column, or NULL if the model knows no heights. A gauge that lacks one, where there is no
# terrain, takes its nearest neighbour's rather than lose its record.
site_heights <- function(setup, sites) {
  known <- which(!is.na(setup$static$elevation))
  heights <- sites$static$elevation
  if (is.null(setup$terrain) && anyNA(heights) && identical(sites$grid, setup$grid) && length(known) > 0) {
    positions <- grid_positions(setup$grid)
    heights <- fill_missing(heights, heights[known[find_nearest(positions[known, , drop = FALSE], positions, 1)]])
  }
  if (length(known) > 0) cbind(pmax(heights, 0))
}

# A coarse source's statistics, with its `grid`, and its `maxima` and `years` as they were used.
coarse_statistics <- function(source, arg, call) {
  usable <- without_unusable_cells(source)
  statistics <- record_statistics(usable$maxima, grid_positions(source$grid), 0)
  if (is.null(statistics)) {
    abort_finerain(
      "{.arg {arg}} has no usable cell: {describe_statuses(sample_statuses(source$maxima))}.",
      call = call
    )
  }
  c(statistics, usable[c("maxima", "years", "grid")])
}

# Each statistic is split by its scale in space, since noise fills the finest and a model's own
# errors may fill any. Each part earns its own weight. The level also comes whole, as the `amount_term`.
coarse_terms <- function(coarse, grid, call) {
  near <- around_cells(coarse$grid, coarse$values, 2.2)
  far <- around_cells(coarse$grid, coarse$values, 5)
  parts <- cbind(coarse$values - near, near - far, far) + 0 * coarse$values[, 1]
  parts <- smooth_onto(coarse$grid, replace(parts, is.na(parts) & !is.na(parts[, 1]), 0), grid, call = call)
  terms <- lapply(1:3, function(k) parts[, k + c(0, 3, 6), drop = FALSE])
  terms <- c(terms, list(cbind(parts[, 4] + parts[, 7])))
  stats::setNames(terms, c(paste("coarse", statistic_names), amount_term))
}

# It stays in its own units and is never held, since fine rain is expected to follow it one to one.
# That is all that a few gauges, or gauges in one corner, have to go on.
amount_term <- "coarse amount"

around_cells <- function(grid, values, cells, targets = grid_positions(grid)) {
  radius <- max(cells * grid_spacing(grid), 1, na.rm = TRUE)
  neighbourhood_means(grid_positions(grid), values, targets, radius, taper = TRUE)
}

# Coarse values at the sites of `grid`, with no edge or kink where cells meet; NA outside the cells
# that have the first column. Sharpening beforehand undoes most of the blur.
smooth_onto <- function(coarse_grid, values, grid, sharpen = TRUE, arg = "coarse", call) {
  weights <- regrid_weights(coarse_grid, grid, "bilinear")
  covered <- !is.na(drop(apply_weights(weights, values[, 1])))
  if (!any(covered)) abort_no_overlap(arg, coarse_grid, "the fine cells", grid, call)
  values[, sharpen] <- (2 * values - around_cells(coarse_grid, values, 1.8))[, sharpen]
  smooth <- around_cells(coarse_grid, values, 1.8, grid_positions(grid, coarse_grid))
  # Scattered points can leave wider gaps.
  gaps <- which(covered & is.na(smooth[, 1]))
  if (length(gaps) > 0) smooth[gaps, ] <- apply_weights(weights, values)[gaps, ]
  smooth[!covered, ] <- NA
  smooth
}

has_every_term <- function(terms, count) {
  Reduce(`&`, lapply(terms, function(x) is.finite(rowSums(x))), rep(TRUE, count))
}

# How each term's columns are standardised, and held near their range among the `rows`. A term of
# one column also gets bumps, so that its effect can bend.
term_scalings <- function(terms, rows) {
  scalings <- lapply(terms, function(x) {
    ends <- each_column(seq_len(ncol(x)), function(j) {
      column <- x[rows, j]
      c(mean(column), stats::sd(column), range(column))
    })
    varies <- which(ends[2, ] > 1e-7 * pmax(abs(ends[1, ]), 1e-3))
    list(columns = varies, ends = ends[, varies, drop = FALSE], bends = ncol(x) == 1)
  })
  # A direction in which the sites hardly spread must not count as much as the others.
  if (length(scalings$`x and y`$columns) > 0) {
    scalings$`x and y`$ends[2, ] <- sqrt(mean(scalings$`x and y`$ends[2, ]^2))
  }
  if (amount_term %in% names(terms)) {
    ends <- cbind(c(mean(terms[[amount_term]][rows]), 1, -Inf, Inf))
    scalings[[amount_term]] <- list(columns = 1, ends = ends, bends = FALSE)
  }
  Filter(function(scaling) length(scaling$columns) > 0, scalings)
}

bump_centres <- c(-1.2, 0, 1.2, 2.4)

# The term of each row of the design after the first.
design_terms <- function(scalings) {
  as.character(unlist(Map(function(scaling, name) {
    c(rep(name, length(scaling$columns)), if (scaling$bends) rep(paste(name, "bends"), length(bump_centres)))
  }, scalings, names(scalings))))
}

map_design <- function(terms, scalings, rows) {
  design <- matrix(1, 1 + length(design_terms(scalings)), length(rows))
  at <- 1
  for (name in names(scalings)) {
    scaling <- scalings[[name]]
    for (j in seq_along(scaling$columns)) {
      ends <- scaling$ends[, j]
      margin <- 0.05 * (ends[4] - ends[3])
      given <- terms[[name]][rows, scaling$columns[j]]
      held <- pmin(pmax(given, ends[3] - margin), ends[4] + margin)
      standard <- (held - ends[1]) / ends[2]
      # A trend across one region says nothing of another.
      if (name == "x and y") standard <- standard * exp(-((given - held) / (3 * ends[2]))^2)
      design[at <- at + 1, ] <- standard
      for (centre in if (scaling$bends) bump_centres) design[at <- at + 1, ] <- exp(-(standard - centre)^2 / 2)
    }
  }
  design
}
