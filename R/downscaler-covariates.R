# The covariates of the spatial model. They come in terms, each a matrix with a row a site.

# The places, as spatial-latent.R has them, of those `cells` among the `count` of `sites` that have
# every term. Without `scalings`, they are taken from the `recorded` cells. `hashes` identify the
# terms.
map_places <- function(setup, spec, sites, coarse, scalings = NULL, recorded = NULL, lead = NULL,
                       call) {
  positions <- grid_positions(sites$grid, setup$grid)
  terms <- map_terms(setup, spec, sites, coarse, call)
  if (!is.null(lead)) {
    for (k in which(!lead_terms %in% spec$dropped)) {
      terms[[lead_terms[k]]] <- lead$means[, k, drop = FALSE]
    }
  }
  cells <- which(has_every_term(c(terms, list(positions)), nrow(positions)))
  if (is.null(scalings) && !any(recorded %in% cells)) {
    abort_finerain("No fine cell has maxima, coarse data and terrain together.", "overlap", call)
  }
  scalings <- scalings %||% term_scalings(terms, intersect(recorded, cells))
  release_memory(setup$maxima)
  list(
    positions = positions[cells, , drop = FALSE], covariates = map_design(terms, scalings, cells),
    heights = as.double(terms$elevation[cells] %||% (0 * cells)), cells = cells,
    count = nrow(positions), scalings = scalings, hashes = lapply(terms, rlang::hash)
  )
}

positions_of <- function(places, cells) places$positions[match(cells, places$cells), , drop = FALSE]

places_of <- function(places, cells) {
  if (length(cells) == length(places$cells)) {
    return(places[c("positions", "heights", "covariates")])
  }
  at <- match(cells, places$cells)
  list(
    positions = places$positions[at, , drop = FALSE], heights = places$heights[at],
    covariates = places$covariates[, at, drop = FALSE]
  )
}

# The terms of `sites`, a list of their `grid`, their `static` features and perhaps their own
# `terrain`. `coarse` is a result of coarse_statistics(), or NULL.
map_terms <- function(setup, spec, sites, coarse, call) {
  static <- sites$static
  # No covariate of the user's can have a space in its name.
  terms <- if (is.null(spec$chosen)) {
    list(
      `x and y` = grid_positions(sites$grid, setup$grid), elevation = site_heights(setup, sites),
      `nearby terrain` = if (!is.null(setup$terrain)) {
        inputs <- list(setup$terrain, sites$grid, sites$terrain)
        remembered(c("scales", inputs), do.call(terrain_scales, inputs))
      }
    )
  }
  if (any(spec$chosen %in% coarse_features)) {
    link <- link_source(setup$coarse, sites$grid, spec$chosen, call = call)
    static <- site_features(static, source_features(link))
  }
  terms <- c(terms, lapply(static[spec$chosen %||% names(setup$covariates)], cbind))
  if (!is.null(coarse) && is.null(spec$chosen)) {
    terms <- c(terms, reused(list(coarse, sites$grid), coarse_terms(coarse, sites$grid, call)))
  }
  Filter(length, terms[setdiff(names(terms), spec$dropped)])
}

# As a column, or NULL if the model knows no heights. A gauge that lacks one, where there is no
# terrain, takes its nearest neighbour's rather than lose its record.
site_heights <- function(setup, sites) {
  known <- which(!is.na(setup$static$elevation))
  heights <- sites$static$elevation
  is_own <- is.null(setup$terrain) && identical(sites$grid, setup$grid)
  if (is_own && anyNA(heights) && length(known) > 0) {
    positions <- grid_positions(setup$grid)
    heights <- fill_missing(
      heights, heights[known[find_nearest(positions[known, , drop = FALSE], positions, 1)]]
    )
  }
  if (length(known) > 0) cbind(pmax(heights, 0))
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
  for (name in intersect(c(amount_term, lead_terms), names(terms))) {
    ends <- cbind(c(mean(terms[[name]][rows]), 1, -Inf, Inf))
    scalings[[name]] <- list(columns = 1, ends = ends, bends = FALSE)
  }
  Filter(function(scaling) length(scaling$columns) > 0, scalings)
}

bump_centres <- c(-1.2, 0, 1.2, 2.4)

# The term of each row of the design after the first.
design_terms <- function(scalings) {
  as.character(unlist(Map(function(scaling, name) {
    c(
      rep(name, length(scaling$columns)),
      if (scaling$bends) rep(paste(name, "bends"), length(bump_centres))
    )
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
      for (centre in if (scaling$bends) bump_centres) {
        design[at <- at + 1, ] <- exp(-(standard - centre)^2 / 2)
      }
    }
  }
  design
}
