# Seeds. R's random state is left as it was found.

draw_seed <- function() sample.int(.Machine$integer.max, 1)

with_seed <- function(seed, expr, call = caller_env()) {
  if (is.null(seed)) {
    return(expr)
  }
  check_whole(seed, min = -.Machine$integer.max, max = .Machine$integer.max, call = call)
  # Workers of the future package run another generator.
  withr::with_seed(seed, expr, "Mersenne-Twister", "Inversion", "Rejection")
}
