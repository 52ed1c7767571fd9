# Predictions of the spatial model: today's map, times the change, with the errors of both.

predict_map <- function(model, sources, sites, uncertainty, call) {
  tidy <- function() release_memory(model$setup$maxima)
  tidy()
  posterior <- map_posterior(model, sources, sites, call)
  tidy()
  parameters <- posterior$parameters(posterior$means)
  features <- sites$static
  features$coarse_mean <- posterior$amounts
  setup <- model$setup
  if (!identical(sites$grid, setup$grid)) {
    records <- grid_positions(setup$grid)[model$state$rows, , drop = FALSE]
    nearest <- nearest_points(records, grid_positions(sites$grid, setup$grid), 1)
    features[[record_distance]] <- nearest$distance[, 1]
  }
  found <- list(parameters = parameters, features = features)
  if (uncertainty) {
    found$centre <- posterior$parameters(posterior$means, doubt = 0)
    keys <- vapply(Filter(length, sources), sample_key, "")
    columns <- list(1:3, if (ncol(posterior$means) > 3) 4:5)
    names(columns) <- c(
      paste0(sample_key(setup), keys["training"]), paste(c("change", keys[-1]), collapse = "")
    )
    found$deviations <- lapply(Filter(length, columns), function(columns) {
      tidy()
      parameter_deviations(columns, posterior, parameters)
    })
    tidy()
    luck <- if (is.null(sources$before)) model$state$shared$share * posterior$change$luck
    if (length(luck) > 0) found$deviations <- with_shared_luck(found$deviations, posterior, luck)
    years <- vapply(
      c(list(setup), Filter(length, sources)), function(x) length(unique(x$years)), 1L
    )
    found$degrees_of_freedom <- min(years) - 1
  }
  found
}

# The `means` and `deviations` of the three statistics at the sites and, for another climate, of the
# two changes; and a function that gives the `parameters` of such a matrix. Where the new coarse
# rain reaches past the training one, it stands in for it, less the change.
map_posterior <- function(model, sources, sites, call) {
  setup <- model$setup
  state <- model$state
  roles <- c(training = "coarse", after = "coarse", before = "baseline")
  sources <- Filter(length, sources)
  coarse <- Map(coarse_statistics, sources, roles[names(sources)], list(call))
  change <- if (!is.null(coarse$after)) {
    coarse_change(coarse$before %||% coarse$training, coarse$after)
  }
  is_wider <- is.null(coarse$before) && isTRUE(change$is_wider)
  seen <- if (is_wider) change$before else coarse$training
  own <- setup[c("grid", "static")]
  lead <- lead_posterior(model, sites, call)
  places <- function(rain = seen) {
    at <- function(sites, rain, lead) {
      map_places(setup, model$spec, sites, rain, state$scalings, lead = lead, call = call)
    }
    list(
      own = at(own, coarse$training, lead_posterior(model, own, call)),
      wanted = at(sites, rain, lead)
    )
  }
  kriged <- function(rain) {
    with_lead_errors(do.call(krige_map, c(list(state), unname(places(rain)))), state, lead)
  }
  today <- if (identical(sites, own)) {
    state$today
  } else {
    tryCatch(
      kriged(coarse$training), finerain_error_overlap = function(error) if (!is_wider) stop(error)
    )
  }
  if (is_wider && (is.null(today) || anyNA(today$means))) {
    beyond <- kriged(seen)
    today <- if (is.null(today)) beyond else Map(fill_missing, today, beyond)
  }
  posterior <- list(
    means = today$means, deviations = sqrt(today$variances), places = places, change = change,
    lead_share = today$share,
    amounts = if (!is.null(seen)) coarse_amounts(seen, sites$grid)
  )
  posterior$means[, 3] <- held_skewness(posterior$means[, 3])
  if (!is.null(change)) {
    at <- change_at(change, sites$grid, call)
    posterior$means <- cbind(posterior$means, at$means)
    posterior$deviations <- cbind(posterior$deviations, at$deviations)
    posterior$amounts <- posterior$amounts * exp(at$means[, 1])
  }
  posterior$parameters <- function(values, doubt = today$variances[, 1]) {
    moments <- statistic_moments(values, state$records$skew_pull, doubt)
    if (!is.null(change)) {
      moments[, 1] <- moments[, 1] * exp(values[, 4] + at$lift * values[, 5])
      moments[, 2] <- moments[, 2] * exp(values[, 5])
    }
    gev_from_moments(moments)
  }
  posterior
}

# Lucky training years raise today's map, and lower the change from them by as much. So a part of
# the change's error moves into the column of today's level, against it. `luck` is their covariance.
with_shared_luck <- function(deviations, posterior, luck) {
  correlation <- pmin(
    luck / pmax(posterior$deviations[, 1] * posterior$deviations[, 4], 1e-12), 0.7
  )
  for (k in 1:2) {
    change <- deviations[[2]][[k]][, 1]
    deviations[[1]][[k]][, 1] <- deviations[[1]][[k]][, 1] - correlation * change
    deviations[[2]][[k]][, 1] <- sqrt(1 - correlation^2) * change
  }
  deviations
}
