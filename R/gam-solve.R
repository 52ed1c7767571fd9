# The bridge to the C++ fitter, shared by fit_gev_gam() and the downscalers.

# Values in groups that share their covariates. `group` and `cluster` have an entry a value, and
# count from 1. Equal `weights` are put together, since the core sums them in one pass.
grouped_values <- function(values, group, cluster = NULL, count = max(group), weights = NULL) {
  sorting <- if (is.null(weights)) order(group) else order(group, weights)
  list(
    values = as.double(values[sorting]), weights = weights[sorting],
    firsts = c(0L, cumsum(tabulate(group, count))),
    clusters = as.integer(cluster[sorting]) - 1L,
    cluster_count = max(cluster, 0L),
    regions = integer(), region_count = 0L
  )
}

# Which coefficients belong to each of the three predictors.
coefficient_ranges <- function(descriptions) {
  widths <- vapply(descriptions, function(description) length(description$kept), 1L)
  split(seq_len(sum(widths)), factor(rep(gev_parameters, widths), gev_parameters))
}

all_penalties <- function(descriptions) {
  ranges <- coefficient_ranges(descriptions)
  penalties <- Map(function(description, range) {
    lapply(description$penalties, function(penalty) {
      first <- range[penalty$columns[1]] - 1L
      list(matrix = penalty$matrix, first = first, smoothing = as.double(penalty$smoothing))
    })
  }, descriptions, ranges)
  unlist(unname(penalties), recursive = FALSE)
}

# `designs` holds a design and an offset for each predictor. `like`, an earlier fit of the same
# predictors, gives the start and fixes the smoothness.
solve_gam <- function(descriptions, designs, response, link, like = NULL, call = caller_env(),
                      prior = NULL) {
  penalties <- all_penalties(descriptions)
  for (j in seq_along(like$smoothing)) penalties[[j]]$smoothing <- like$smoothing[j]
  data <- c(response, list(
    designs = lapply(designs, `[[`, "design"),
    offsets = do.call(cbind, lapply(designs, `[[`, "offset")),
    log_location = link == "log", prior = as.double(prior)
  ))
  data$weights <- as.double(response$weights)
  start <- as.double(like$coefficients)
  fit <- with_core(
    cpp_fit_additive, data, penalties, start, label = "Fitting the additive model", call = call
  )
  columns <- lapply(descriptions, function(description) description$columns$name)
  labels <- paste0(rep(gev_parameters, lengths(columns)), ":", unlist(columns))
  names(fit$coefficients) <- names(fit$edf) <- labels
  fit$covariance <- matrix(fit$covariance, length(labels), dimnames = list(labels, labels))
  c(fit, list(
    predictors = descriptions, link = link,
    count = length(response$values), cluster_count = response$cluster_count
  ))
}

linear_predictors <- function(fit, designs, coefficients = fit$coefficients) {
  parts <- Map(
    function(part, range) drop(part$design %*% coefficients[range]) + part$offset,
    designs, coefficient_ranges(fit$predictors)
  )
  do.call(cbind, stats::setNames(parts, gev_parameters))
}

inverse_link <- function(eta, link) {
  if (link == "log") eta[, 1] <- exp(eta[, 1])
  eta[, 2] <- exp(eta[, 2])
  eta
}

# Frames for new data, cut to the rows that are complete in all three. A factor level that the fit
# never saw is an error, or with `drop_unseen` a missing value.
complete_frames <- function(descriptions, data, call, drop_unseen = FALSE) {
  frames <- Map(function(description, parameter) {
    levels <- description$levels
    frame <- in_formula(
      covariate_frame(description$terms, data, if (!drop_unseen) levels), parameter, call
    )
    for (name in if (drop_unseen) names(levels)) {
      frame[[name]] <- factor(frame[[name]], levels[[name]])
    }
    frame
  }, descriptions, gev_parameters)
  rows <- which(finite_rows(frame_columns(frames), nrow(data)))
  if (length(rows) < nrow(data)) frames <- lapply(frames, function(x) x[rows, , drop = FALSE])
  list(frames = frames, rows = rows)
}

warn_unconverged <- function(fit) {
  if (!fit$converged) {
    warn_finerain(c(
      "The additive model did not converge in {fit$iterations} iteration{?s}: do not rely on it.",
      i = "Try fewer terms, above all for the shape, and look for tied or impossible values."
    ), "convergence")
  }
}
