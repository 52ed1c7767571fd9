# A law is a family of distributions for the maximum of a block. It lives in one file, with a
# law_of() method for the class of its fits. Its functions take `parameters`, a matrix with a row a
# cell. A probability F travels as its Gumbel variate, -log(-log(F)), which keeps its digits far
# into the tail.
#
#   name          that of its half in src/extremes/, which fits it and finds intervals
#   title
#   parameters    the columns' names; `estimated` are those that coef() shows
#   amounts       those that are in the units of the data
#   quantile      of a variate and the parameters; `slopes` are its derivatives in each of them
#   probability   the variate of a value
#   lowest        the level below which the law says nothing
#   as_gev        the `parameters` of the same law as a GEV and, if they are others, each one's
#                 `slopes`. Scores in closed form, and files, go by these
#   extras        the `title` and any `units` of the parameters that a file holds besides
#   sample        what it is fitted to: the `name` of that element of a fit, and a `standard`
#                 distribution's `quantile`, `probability` and `draw`. A value's variate plus the
#                 `shift` has that distribution
law_of <- function(fit) UseMethod("law_of")

prob_to_variate <- function(prob) -log(-log(prob))

# A period of T years is a yearly exceedance probability of 1 / T, over all of the year's blocks;
# or with `recurrence`, the mean time between events that exceed the level.
period_to_variate <- function(period, blocks_per_year, recurrence = FALSE) {
  log(blocks_per_year) - log(if (recurrence) 1 / period else -log1p(-1 / period))
}

variate_to_period <- function(variate, blocks_per_year, recurrence = FALSE) {
  events <- blocks_per_year * exp(-variate)
  1 / if (recurrence) events else abs(expm1(-events))
}

# Cells x variates.
law_levels <- function(law, parameters, variates) {
  each_column(variates, function(g) law$quantile(g, parameters))
}

# What the core takes. `prior` is the beta distribution on the shape.
law_settings <- function(law, method = "mle", prior = NULL) {
  list(law = law$name, method = method, prior_a = prior[1] %||% 1, prior_b = prior[2] %||% 1)
}

# Fits each row of `rows$samples`. `rows$given` has named columns of what the law takes as known.
fit_law <- function(rows, settings, label = NULL, call = caller_env()) {
  given <- rows$given %||% matrix(0, nrow(rows$samples), 0)
  with_core(cpp_fit_law, rows$samples, given, settings, label = label, call = call)
}
