#' Draw whole maps from a downscaler
#'
#' With `period`, each draw is a map of that return level that the data allow. Its errors are
#' correlated between cells as they are in the fit, so a sum or a ratio over cells, taken draw by
#' draw, has the right spread. Without `period`, each draw is a set of block maxima at the fitted
#' parameters.
#'
#' @details
#' The default model's maxima share storms as the records do, through a Gaussian copula. That
#' understates how wide the very greatest storms are. The other models draw maxima
#' independently. The error of an ensemble's change, or of a rate of warming, is drawn once for the
#' whole map.
#'
#' @param object A model from [fit_gev_downscaler()].
#' @param nsim A whole number: how many draws.
#' @param seed A whole number that fixes the draws, or `NULL`.
#' @param ... Arguments of [predict()][predict.finerain_downscaler], for another climate or place.
#' @param period A number above 1: a return period in years; or `NULL`.
#' @return A data frame with a column for each draw, and a row for each cell. Maxima of the training
#'   climate have a row for each cell and block instead, cells fastest.
#' @examples
#' region <- example_fields()
#' model <- fit_gev_downscaler(block_maxima(region$fine), elevation = region$elevation)
#' maps <- simulate(model, 200, seed = 1, period = 100)
#' quantile(colMeans(maps), c(0.05, 0.5, 0.95))
#' @export
simulate.finerain_downscaler <- function(object, nsim = 1, seed = NULL, ..., period = NULL) {
  call <- rlang::current_env()
  check_whole(nsim, min = 1)
  if (!is.null(period)) check_numbers(period, above = 1, single = TRUE)
  fit <- if (...length() == 0) own_cells(object, !is.null(period)) else stats::predict(object, ...)
  if (is.null(period)) {
    return(draw_values(fit, nsim, seed, if (is_map(object)) storm_drawer(object, fit$grid)))
  }
  check_has_uncertainty(fit, "object", call)
  variate <- period_to_variate(period, fit$blocks_per_year)
  level <- drop(cell_levels(fit, variate))
  deviations <- do.call(cbind, log_level_deviations(fit, variate))
  variance <- drop(level_variance(law_of(fit), fit$coefficients, fit$covariance, variate)) / level^2
  errors <- with_seed(seed, {
    normals <- function(rows) matrix(stats::rnorm(rows * nsim), rows, nsim)
    shared <- if (is_map(object)) {
      inputs <- if (isTRUE(fit$is_changed)) todays_inputs else prediction_inputs
      draws <- map_error_draws(object, inputs(object, ..., call = call), nsim, call)
      others <- deviations[, -seq_along(draws), drop = FALSE]
      Reduce(`+`, lapply(seq_along(draws), function(k) draws[[k]] * deviations[, k])) +
        others %*% normals(ncol(others))
    } else {
      deviations %*% normals(ncol(deviations))
    }
    shared + sqrt(pmax(variance - rowSums(deviations^2), 0)) * normals(length(level))
  })
  errors[which(level == 0), ] <- 0
  as_draws(drop(central_levels(fit, variate)) * exp(errors))
}

todays_inputs <- function(model, coarse = NULL, baseline = NULL, at = NULL, covariates = NULL, ...,
                          call) {
  prediction_inputs(model, at = at, covariates = covariates, call = call)
}

# Standard draws for each column of a prediction's deviations, as sites x draws.
map_error_draws <- function(model, inputs, count, call) {
  state <- model$state
  posterior <- map_posterior(model, inputs$sources, inputs$sites, call)
  places <- posterior$places()
  draws <- lapply(state$fields[1:3], function(field) {
    sites <- field_sites(field, state, places$own)
    found <- latent_error_draws(field$fit, sites, places$wanted, count)
    spread_rows(found, places$wanted$cells, places$wanted$count)
  })
  if (!is.null(state$lead)) {
    lead <- lead_model(model$setup, model$spec, state)
    inputs_of_lead <- list(sources = list(training = lead$setup$coarse), sites = inputs$sites)
    share <- posterior$lead_share
    draws <- Map(
      function(own, led, k) sqrt(1 - share[, k]) * own + sqrt(share[, k]) * led,
      draws, map_error_draws(lead, inputs_of_lead, count, call), 1:3
    )
  }
  c(draws, if (!is.null(posterior$change)) {
    change_error_draws(posterior$change, inputs$sites$grid, count, call)
  })
}

# A function that gives a number of standard Gumbel values, cells fastest.
storm_drawer <- function(model, grid) {
  positions <- grid_positions(grid, model$setup$grid)
  placed <- which(is.finite(rowSums(positions)))
  sites <- c(model$state$errors$level, list(
    positions = positions[placed, , drop = FALSE], heights = 0 * placed,
    deviations = 1 + 0 * placed, blocks = matrix(0L, 0, 0)
  ))
  kernel <- replace(model$state$fields[[1]]$fit$kernel, c("variance", "nugget"), 0)
  function(count) {
    normals <- local_draws(sites, kernel, count / nrow(positions))
    as.vector(-log(-stats::pnorm(spread_rows(normals, placed, nrow(positions)), log.p = TRUE)))
  }
}
