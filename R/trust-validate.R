#' Score a downscaler or an additive model on held-out cells and years
#'
#' Splits the data into parts, or folds. For each, it fits the model again without that fold, and
#' scores it there. It does the same for simpler models, so that you can compare.
#' Nothing estimated from the whole data is reused: not the smoothness, the local effects or the
#' coarse features.
#'
#' @section Folds:
#' * `"space"` hides compact blocks of cells, four to a fold: the skill where there is no fine
#'   record. The coarse maxima stay whole. If they hold the same storms as the fine ones, as when
#'   they were made from them, that favours the models that use them.
#' * `"years"` hides every few years from the fine and the coarse maxima alike: the skill where
#'   there is a record.
#' * `"both"` hides blocks and years at once, and scores only the hidden years of the hidden cells.
#'   It has neither advantage, and scores fewer values.
#'
#' @section Models to compare with:
#' `"coarse"`, `"delta"`, `"vgam"`, `"vglm"` and `"scaled"` are the models of
#' [fit_gev_downscaler()]. `"terrain"` is the scaled model without coarse rain, and `"regional"` is
#' one GEV for all cells. `"index_flood"` is the usual regional method: it interpolates the mean
#' maximum by kriging, with a trend in height, and takes its growth curve from the L-moments of the
#' nearest 500 years of record.
#'
#' @section Scores:
#' All models are scored on the same values, and each value counts once. [scores] has the formulas.
#'
#' | Column | Meaning |
#' |---|---|
#' | `w2` | \eqn{W^2}, the distance of a cell's values in a fold from the forecast; 1/6 if true |
#' | `omega2` | \eqn{\omega^2}, that of their own L-moment fit, with one shape for all cells |
#' | `crps`, `pinball` | the errors of the distribution and its quantiles, in the maxima's units |
#' | `exceedance` | the share of years above the 10-year level, which should be 0.1 |
#' | `gain` | the share by which the model's CRPS is below that of this row's model |
#' | `gain_lower`, `gain_upper` | its interval: the wider of those between years and blocks |
#'
#' A fold of years has few values a cell, so its `w2` and `omega2` compare models, but not the
#' choices of `by`.
#' `omega2` needs three.
#'
#' @section Levels:
#' A good mean can hide a region where levels are too low. So `as.data.frame(levels = TRUE)` has,
#' for each `period`, that level's `pinball` loss and the share of years that `exceeded` it, which
#' should be 1 / `period`. It has them for all cells, for four regions and for three bands of
#' height. Cells share their storms, so the shares scatter more than their count `n` suggests.
#'
#' @section Additive models:
#' A fit of [fit_gev_gam()] finds its years and sites in its field, or in its data frame's columns.
#' Years are `year` or `time`, or else the clusters, or else single rows. Sites are `lon` and `lat`,
#' `longitude` and `latitude`, or `x` and `y`; or else `site`, `station`, `name` or `cell`, taken in
#' their order. With too few sites, the default `by` is `"years"` alone. `rivals` is `"regional"`,
#' or a named list of other fits to the same rows.
#'
#' Scores count each row by its weight, and there is no `omega2`. A held-out level of a factor has a
#' random effect of 0; in any other term, it leaves its rows unscored.
#'
#' @param model A model from [fit_gev_downscaler()] or [fit_gev_gam()].
#' @param by Strings: any of `"space"`, `"years"` and `"both"`.
#' @param folds A whole number.
#' @param rivals Strings: the models to compare with. `NULL` is `"coarse"`, `"delta"`, `"vgam"`,
#'   `"terrain"`, `"index_flood"` and `"regional"`. Without coarse rain, `"scaled"` takes the place
#'   of `"coarse"` and `"terrain"`. For an additive model, a string or a named list of fits.
#' @param prob Numbers between 0 and 1: the pinball loss is the mean over these probabilities.
#' @param conf_level A number between 0 and 1.
#' @param period Numbers above 1: the return periods whose levels are checked.
#' @param x A result of `cross_validate()`.
#' @param cells A flag: give a row for each cell too?
#' @param levels A flag: give the table of levels instead?
#' @param ... Not used.
#' @return An object of class `finerain_validation`. `as.data.frame()` has a row for each
#'   `by` and `model`, the model itself first. [plot()][plot.finerain_validation] draws it.
#' @examples
#' region <- example_fields()
#' model <- fit_gev_downscaler(
#'   block_maxima(region$fine), block_maxima(region$coarse), region$elevation,
#'   uncertainty = FALSE
#' )
#' cross_validate(model, by = "years", folds = 3, rivals = c("coarse", "delta"))
#' @export
cross_validate <- function(model, by = c("space", "years"), folds = 5, rivals = NULL,
                           prob = c(0.9, 0.98), conf_level = 0.9, period = c(10, 50, 100)) {
  if (is_durations(model)) {
    return(remembering(
      each_duration(model, cross_validate, by, folds, rivals, prob, conf_level, period)
    ))
  }
  call <- rlang::current_env()
  is_additive <- inherits(model, "finerain_gam")
  model <- if (is_additive) reopen(model) else check_downscaler(model)
  setup <- if (is_additive) gam_setup(model) else model$setup
  check_whole(folds, min = 2)
  if (is_additive && missing(by) && length(recorded_cells(setup)) < 2 * folds) by <- "years"
  by <- check_choices(by, validation_schemes)
  check_numbers(prob, 0, 1)
  check_numbers(conf_level, 0, 1, single = TRUE)
  period <- unique(check_numbers(period, above = 1))
  forecasters <- (if (is_additive) gam_rivals else rival_forecasters)(model, rivals, call)
  score <- if (is_additive) score_gam_folds else score_forecasters
  plans <- lapply(stats::setNames(nm = by), validation_folds, setup = setup, folds, call)
  totals <- remembering(Map(function(plan, label) {
    score(setup, forecasters, plan, prob, call, label, period)
  }, plans, scheme_labels[by]))
  groups <- cell_groups(setup)
  levels <- lapply(totals, function(scheme) {
    stack_tables(lapply(scheme, function(total) {
      level_table(total$cells, groups, period, setup$meaning$blocks_per_year)
    }), "model")
  })
  scores <- lapply(totals, function(scheme) {
    stack_tables(lapply(scheme, function(total) {
      cbind(
        mean_scores(t(colSums(total$cells)), setup$meaning$blocks_per_year),
        gain_columns(crps_gain(scheme[[1]], total, setup, folds), conf_level)
      )
    }), "model")
  })
  new_stored("finerain_validation", list(
    scores = stack_tables(scores, "by"), levels = stack_tables(levels, "by"), totals = totals,
    has_coarse = !is.null(setup$coarse),
    model = names(forecasters)[1], folds = lengths(plans), prob = prob, conf_level = conf_level,
    grid = setup$grid, units = setup$units, meaning = setup$meaning
  ))
}

# The model's own first.
rival_forecasters <- function(model, rivals, call) {
  setup <- model$setup
  name <- model$spec$name
  # Without coarse rain, the default model is the one of terrain alone.
  has_coarse <- !is.null(setup$coarse)
  can_run <- function(name) has_coarse || !isTRUE(kind_of(name)$needs_coarse)
  by_hand <- c("index_flood", "regional")
  offered <- c(Filter(can_run, named_downscalers()), if (has_coarse) "terrain", by_hand)
  plainest <- if (has_coarse) "terrain" else default_downscaler
  is_alike <- length(meaning_differences(setup$coarse$meaning, setup$meaning, "duration")) == 0
  usual <- c(if (is_alike) "coarse", "delta", "vgam", plainest, by_hand)
  rivals <- rivals %||% intersect(usual, offered)
  if (length(rivals) > 0) check_choices(rivals, offered, call = call)
  if (!is.null(model$spec$chosen)) name <- "selected"
  others <- lapply(stats::setNames(nm = setdiff(rivals, name)), function(rival) {
    switch(rival,
      index_flood = ,
      regional = list(method = rival),
      terrain = downscaler_forecaster(default_spec, with_coarse(setup, NULL), setup),
      downscaler_forecaster(list(name = rival), setup)
    )
  })
  c(stats::setNames(list(downscaler_forecaster(model$spec, setup)), name), others)
}

#' @rdname cross_validate
#' @export
as.data.frame.finerain_validation <- function(x, ..., cells = FALSE, levels = FALSE) {
  warn_dots(..., expected = data_frame_arguments)
  if (check_flag(levels)) {
    return(
      x$levels %||% abort_finerain("This result has no levels. Run {.fn cross_validate} again.")
    )
  }
  if (!check_flag(cells)) {
    return(x$scores)
  }
  coords <- grid_coords(x$grid)
  stack_tables(lapply(x$totals, function(scheme) {
    stack_tables(lapply(scheme, function(total) {
      scores <- mean_scores(total$cells, x$meaning$blocks_per_year)
      cbind(cell = seq_len(nrow(coords)), coords, scores)[scores$n > 0, ]
    }), "model")
  }), "by")
}

scheme_labels <- c(
  space = "Held-out blocks of cells", years = "Held-out years",
  both = "Held-out years of held-out cells"
)

# A scheme's scores as text, for printing and for the report.
format_scores <- function(x, scheme) {
  scores <- x$scores[x$scores$by == scheme, ]
  digits <- function(values) formatC(values, digits = 4, format = "fg", flag = "#")
  gain <- format_gain(scores$gain, scores$gain_lower, scores$gain_upper)
  data.frame(
    model = scores$model, W2 = digits(scores$w2), omega2 = digits(scores$omega2),
    CRPS = digits(scores$crps), pinball = digits(scores$pinball),
    `over 10-year` = format_percent(scores$exceedance), gain = c("", gain[-1]),
    check.names = FALSE
  )
}

format_gain <- function(gain, lower, upper) {
  sprintf("%s (%.2f to %.2f)", format_percent(gain, 2), 100 * lower, 100 * upper)
}

#' @export
print.finerain_validation <- function(x, ...) {
  cat_lines(sprintf("<Cross-validation> of the \"%s\" model", x$model))
  for (scheme in names(x$totals)) {
    cat_lines("", sprintf("%s, in %d folds", scheme_labels[[scheme]], x$folds[[scheme]]))
    print(format_scores(x, scheme), row.names = FALSE)
    if (!is.null(x$levels)) {
      cat_lines("")
      print(format_exceedance(x, scheme), row.names = FALSE)
    }
  }
  cat_lines(
    "", "CRPS, pinball: errors of the distribution, and of its quantiles. Lower is better.",
    "W2, omega2: distances from the held-out maxima. A true model has a W2 of about a sixth.",
    sprintf(
      "gain: how much lower the first model's CRPS is than this one's, with its %g%% interval.",
      100 * x$conf_level
    )
  )
  invisible(x)
}
