# What fit_gev_gam() decides from its data, unless it is told.

# Below this many maxima, the likelihood says too little about the shape.
fewest_without_prior <- 50

gam_prior <- function(method, shape_prior, count, call) {
  if (!is.null(method)) check_choice(method, c("mle", "prior"), call = call)
  prior <- beta_prior(shape_prior, call)
  if (identical(method, "prior") || is.null(method) && count < fewest_without_prior) prior
}

# Labels for the rows of a data frame, if it has a column of years that repeat.
year_labels <- function(data) {
  column <- match(c("year", "time"), tolower(names(data)))
  years <- if (!all(is.na(column))) data[[column[!is.na(column)][1]]]
  if (is.atomic(years) && !anyNA(years) && anyDuplicated(years) > 0 && length(unique(years)) >= 5) {
    match(years, unique(years))
  }
}

# For each smooth of a predictor, those of its covariates that vary only between `years`.
yearly_covariates <- function(parameter, design, years) {
  group <- design$group[design$wet]
  firsts <- group[match(years, years)]
  is_yearly <- function(name) {
    x <- design$frames[[parameter]][[name]]
    is.numeric(x) && identical(x[group], x[firsts])
  }
  lapply(design$descriptions[[parameter]]$smooths, function(smooth) Filter(is_yearly, smooth$term))
}

# The fit as a start, with the smoothness of its smooths of the year open again.
reopen_yearly <- function(fit, design, years) {
  is_yearly <- unlist(Map(function(description, parameter) {
    firsts <- vapply(description$penalties, function(penalty) penalty$columns[1], 1)
    lengths(yearly_covariates(parameter, design, years))[description$columns$smooth[firsts]] > 0
  }, fit$predictors, gev_parameters))
  given <- vapply(all_penalties(fit$predictors), `[[`, 1, "smoothing")
  fit$smoothing[is_yearly] <- given[is_yearly]
  fit
}

# Whether rows of one year lie on the same side of their fit far more often than chance has it. A
# smooth of the year would follow the storms and hide them, so a line stands in for it.
share_storms <- function(fit, design, y, years) {
  group <- design$group[design$wet]
  yearly <- yearly_covariates("location", design, years)
  hiding <- which(fit$predictors$location$columns$smooth %in% which(lengths(yearly) > 0))
  eta <- linear_predictors(fit, design$built, replace(fit$coefficients, hiding, 0))
  variates <- gev_law$probability(y, inverse_link(eta, fit$link)[group, , drop = FALSE])
  lines <- cbind(1, as.matrix(design$frames$location[unique(unlist(yearly))]))
  lines <- lines[group, , drop = FALSE]
  residuals <- left_over(exp(-exp(-variates)), lines)
  counts <- tabulate(years)
  statistic <- sum(rowsum(residuals, years)^2 / counts[counts > 0]) / stats::var(residuals)
  freedom <- max(sum(counts > 0) - ncol(lines), 1)
  isTRUE(stats::pchisq(statistic, freedom, lower.tail = FALSE) < 0.01)
}

# A term fits a part of the clusters' own spread, so it seems to cost less than it does. In
# simulated networks of 20 to 60 years, this share lets noise in about as rarely as AIC should.
small_sample_freedom <- function(fit) {
  plain <- sum(fit$edf)
  plain + (fit$freedom - plain) * if (fit$cluster_count > 0) 1 + 20 / fit$cluster_count else 1
}

# A table is screened as one record, though it may span climates. So the zeros that were doubted
# stay if they gather where the fitted `location` is that of a desert.
without_missing_zeros <- function(maxima, location) {
  zeros <- maxima$doubted
  if (length(zeros) == 0) {
    return(maxima)
  }
  typical <- function(x) stats::median(x, na.rm = TRUE)
  if (isTRUE(typical(location[zeros]) < min(0.7 * typical(location[-zeros]), 15))) {
    maxima$screened <- join_findings(maxima$screened[maxima$screened$check != "dry year", ])
  } else {
    maxima$values[zeros] <- NA
  }
  maxima
}

# The chance of a block without rain, as a logistic curve in the fitted location of the others.
fit_dry_share <- function(is_dry, location, weights = NULL) {
  weights <- weights %||% rep(1, length(is_dry))
  size <- mean(abs(location))
  design <- cbind(1, location / size)
  # Half a block of each kind at either end keeps the curve finite.
  ends <- design[rep(c(which.min(location), which.max(location)), 2), ]
  curve <- stats::glm.fit(
    rbind(design, ends), c(is_dry, 0, 0, 1, 1), c(weights, rep(0.25, 4)),
    family = stats::quasibinomial()
  )$coefficients
  fill_missing(unname(curve), 0) / c(1, size)
}

dry_share_at <- function(curve, location) stats::plogis(curve[1] + curve[2] * location)
