# cross_validate() for the fits of fit_gev_gam(), whose parameters may change from row to row.

# The fit's rows, as much like a downscaler's setup as folds and tables need. `years` and `cells`
# have an entry for each of the `rows` that count.
gam_setup <- function(fit) {
  rows <- which(!is.na(fit$group))
  places <- fit$places %||% row_places(held_data(fit, ".maximum"), NULL, NULL, NULL)
  cells <- places$cells[rows] %||% rep(1L, length(rows))
  unplaced <- rep(NA_real_, max(cells))
  grid <- places$grid %||% new_points(unplaced, unplaced, new_crs("lonlat"))
  first_rows <- rows[match(seq_len(grid_size(grid)), cells)]
  heights <- fit$covariates[["elevation"]][fit$group[first_rows]]
  list(
    rows = rows, cells = cells, years = (places$years %||% fit[["cluster"]])[rows] %||% rows,
    grid = grid, maxima = matrix(fit$maxima[first_rows]),
    static = list(elevation = grid$elevation %||% if (is.numeric(heights)) heights),
    meaning = list(blocks_per_year = fit$blocks_per_year)
  )
}

# The model's own first. Each has the `fit` whose rows it takes, and any `formulas` of its own.
gam_rivals <- function(fit, rivals, call) {
  own <- list(additive = list(fit = fit))
  if (!is.list(rivals) || length(rivals) == 0) {
    if (length(rivals) > 0) check_choices(rivals, "regional", call = call)
    constant <- list(fit = fit, formulas = without_environments(check_formulas(~1)))
    return(c(own, if (is.null(rivals) || length(rivals) > 0) list(regional = constant)))
  }
  is_named <- rlang::is_named(rivals) && !anyDuplicated(c(names(own), names(rivals)))
  if (is.object(rivals) || !is_named) {
    abort_finerain(c(
      "{.arg rivals} must be {.val regional}, or a list of fits with names of their own.",
      i = "For example, {.code rivals = list(linear = other_fit)}."
    ), call = call)
  }
  c(own, Map(function(rival, name) {
    arg <- paste0("rivals$", name)
    rival <- check_stored(rival, "finerain_gam", "fit_gev_gam", arg, call)
    if (!has_same_sample(fit, rival)) {
      abort_finerain("{.arg {arg}} has other maxima or weights than {.arg model}.", call = call)
    }
    list(fit = rival)
  }, rivals, names(rivals)))
}

is_scored <- function(setup, fold) setup$cells %in% fold$cells & setup$years %in% fold$years

# For each forecaster, the GEV parameters of the rows that the fold scores, or a rival's error.
gam_forecasts <- function(fold, forecasters, setup, call) {
  is_hidden <- setup$cells %in% fold$hidden_cells | setup$years %in% fold$hidden_years
  scored <- setup$rows[is_scored(setup, fold)]
  forecast <- function(forecaster) {
    if (length(scored) == 0) {
      return(matrix(0, 0, 3))
    }
    fit <- forecaster$fit
    expected <- paste0("finerain_warning_", c("aliased", "extrapolation", "cells"))
    suppressWarnings(classes = expected, {
      refit <- refit_gam(fit, forecaster$formulas %||% open_formulas(fit), setup$rows[!is_hidden])
      held_out_gev(refit, fit$covariates[fit$group[scored], , drop = FALSE], call)
    })
  }
  c(lapply(forecasters[1], forecast), lapply(forecasters[-1], function(rival) {
    tryCatch(forecast(rival), finerain_error = plain_condition)
  }))
}

# A level of a factor that the fit never saw has a random effect of 0. In any other term it leaves
# the row without a forecast.
held_out_gev <- function(fit, data, call) {
  parameters <- matrix(NA_real_, nrow(data), 3)
  forecast <- function(rows, exclude = NULL) {
    table <- with_idle_covariates(fit, data, excluded_coefficients(fit, exclude, call))
    rows <- intersect(rows, complete_frames(fit$predictors, table, call, drop_unseen = TRUE)$rows)
    if (length(rows) > 0) {
      cells <- as_cells(fit, data[rows, , drop = FALSE], exclude = exclude, call = call)
      parameters[rows, ] <<- gev_of(cells)
    }
  }
  forecast(seq_len(nrow(data)))
  smooths <- unlist(lapply(fit$predictors, `[[`, "smooths"), recursive = FALSE)
  is_new <- function(name) {
    !is.numeric(data[[name]]) && !all(data[[name]] %in% fit$covariates[[name]])
  }
  unseen <- Filter(function(smooth) {
    inherits(smooth, c("random.effect", "fs.interaction")) && any(vapply(smooth$term, is_new, TRUE))
  }, smooths)
  if (length(unseen) > 0) forecast(which(is.na(parameters[, 1])), vapply(unseen, `[[`, "", "label"))
  parameters[which(parameters[, 3] >= 1), ] <- NA
  parameters
}

# As score_forecasters().
score_gam_folds <- function(setup, forecasters, folds, prob, call, label, period) {
  forecasts <- map_tasks(folds, gam_forecasts, forecasters, setup, label = label, call = call)
  working <- working_forecasters(forecasts)
  shared <- lapply(forecasts, function(x) is.finite(Reduce(`+`, lapply(x[working], rowSums))))
  at <- unlist(Map(function(fold, kept) which(is_scored(setup, fold))[kept], folds, shared))
  if (length(at) == 0) {
    abort_finerain(c(
      "No held-out row has a prediction from every model.",
      i = "A factor of sites says nothing of other sites, nor one of years of other years."
    ), "overlap", call)
  }
  fit <- forecasters[[1]]$fit
  rows <- setup$rows[at]
  weights <- fit[["weights"]][rows] %||% 1
  cells <- setup$cells[at]
  cell_in_fold <- (cells - 1) * length(folds) + rep(seq_along(folds), vapply(shared, sum, 1L))
  lapply(stats::setNames(nm = working), function(name) {
    parts <- Map(function(x, kept) x[[name]][kept, , drop = FALSE], forecasts, shared)
    parameters <- do.call(rbind, parts)
    part <- score_fold(parameters, matrix(fit$maxima[rows]), prob, period, fit$blocks_per_year)
    colnames(part$cells) <- sum_columns(period)
    probabilities <- exp(-exp(-gev_law$probability(fit$maxima[rows], parameters)))
    part$cells[, "w2"] <- grouped_cvm(probabilities, cell_in_fold)
    sums <- matrix(0, grid_size(setup$grid), ncol(part$cells), dimnames = dimnames(part$cells))
    sums[sort(unique(cells)), ] <- rowsum(weights * part$cells, cells)
    years <- rowsum(weights * part$cells[, "crps"], setup$years[at])[, 1]
    list(cells = sums, years = unname(years), pit = part$pit)
  })
}

# For each probability, the Cramer-von Mises statistic of its group's.
grouped_cvm <- function(probabilities, group) {
  group <- match(group, unique(group))
  counts <- tabulate(group)
  sorting <- order(group, probabilities)
  expected <- (sequence(counts) - 0.5) / rep(counts, counts)
  (rowsum((probabilities[sorting] - expected)^2, group[sorting])[, 1] + 1 / (12 * counts))[group]
}
