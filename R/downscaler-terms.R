# The terms of the additive downscalers.

built_in_features <- function() {
  c(coarse_features, terrain_features, "x", "y", "lon", "lat")
}

formulas_of <- function(terms) {
  formulas <- lapply(c(terms, list(NULL)), function(labels) {
    stats::reformulate(if (length(labels) > 0) labels else "1", env = globalenv())
  })
  stats::setNames(formulas, gev_parameters)
}

distinct_count <- function(x) {
  x <- x[spread_sample(length(x), 20000)]
  length(unique(round(x[is.finite(x)], 6)))
}

# Those of `names` that are among the features, and vary.
varying <- function(names, features) {
  Filter(function(name) distinct_count(features[[name]] %||% 0) > 1, names)
}

# Splines of at most `size` knots: fewer for a few cells or values, down to a straight line.
spline_terms <- function(names, features, basis, size) {
  vapply(varying(names, features), function(name) {
    knots <- min(size, distinct_count(features[[name]]) - 1, max(3, nrow(features) %/% 20))
    if (knots < 3) name else sprintf("s(%s, bs = \"%s\", k = %d)", name, basis, knots)
  }, "", USE.NAMES = FALSE)
}

# The features that enter a term, as against an offset.
term_features <- function(spec) {
  labels <- lapply(spec$formulas, function(formula) attr(stats::terms(formula), "term.labels"))
  unique(unlist(lapply(unlist(labels), function(label) all.vars(str2lang(label)))))
}

vgam_terms <- function(features) {
  list(
    spline_terms(c("loc1", "loc2", "shape1", "elevation", "elevation_mean"), features, "cr", 10),
    spline_terms(c("loc1", "scale1", "scale2"), features, "cr", 10)
  )
}

vglm_terms <- function(features) {
  list(
    varying(c("loc1", "loc2", "shape1", "shape2", "elevation", "elevation_mean"), features),
    varying(c("scale1", "scale2"), features)
  )
}

# A spec like `spec`, with these terms in its location and its scale.
term_spec <- function(spec, terms, ...) {
  formulas <- formulas_of(list(terms, terms))
  c(list(name = "formulas", formulas = formulas), spec[c("link", "local_effect")])
}

spline_spec <- function(spec, features, available) {
  term_spec(spec, spline_terms(features, available, "cr", 6))
}
