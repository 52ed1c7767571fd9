#' Downscale or correct a field by quantile mapping
#'
#' The coarse field is interpolated bilinearly to the fine cells or gauges. Then, in each cell and
#' month, a value is replaced by the fine value that had the same rank in training. Only the two
#' distributions are used, so the days need not pair, and the calendars may differ. Each cell gets
#' the right distribution, but neighbours stay too alike: [fit_srgan()] mends that.
#'
#' @section Methods:
#' With \eqn{F} the distribution function of the `fine` values, \eqn{G} that of `coarse` in
#' training, and \eqn{H} that of the field given to `predict()`:
#' * `"empirical"` gives \eqn{F^{-1}(G(x))}. This is plain quantile mapping, which Oyama et al.
#'   call the cumulative distribution function-based downscaling method (CDFDM).
#' * `"delta"` gives \eqn{F^{-1}(p) + x - G^{-1}(p)} with \eqn{p = H(x)}, and for rain
#'   \eqn{F^{-1}(p) \, x / G^{-1}(p)}. Each quantile then changes as the coarse one does. Give
#'   `predict()` one whole period, such as 2071 to 2100, at a time.
#'
#' The empirical mapping stretches a change by its own slope. So the default is `"delta"` for a
#' month or season of which `predict()` is given 80 steps or more, and `"empirical"` for a shorter
#' spell, which is no climate. On the training data the two agree, and keep the yearly maxima. On
#' other years, after 30 years of training whose days do not pair, maxima by month run about 5%
#' high, since each month's largest values are partly chance.
#'
#' Quantiles are of type 8 (see [stats::quantile()]), and linear in between.
#'
#' @section Awkward values:
#' * **Dry days.** The lowest coarse rain becomes zero, as often as the fine rain was. If the coarse
#'   rain is dry too often, the right share of its dry days get light rain. The date decides which,
#'   alike in all cells, so results repeat.
#' * **A dry source.** Where the coarse rain was all but absent in training, the mapping is held to
#'   the fine median plus 20 times the coarse value.
#' * **Ties.** Other tied quantiles map to the mean of their targets.
#' * **Beyond the training range**, a value gets the correction of the nearest end, added and never
#'   multiplied. In delta mapping, growth of rain beyond a factor of 3 is added too. `predict()`
#'   reads its input once to warn of such values, and says how many chance alone would give.
#' * **Gaps.** A missing value stays missing. A cell with fewer than 5 values in a month is `NA` in
#'   that month. A month with fewer than 20 steps joins the nearest one that has more, and one
#'   that either side lacks borrows its mapping.
#' * **Edges.** The coarse grid's edge values hold for two of its cells beyond the edge.
#'
#' The model holds 16 bytes for each quantile, month and cell: 190 MB for 10,000 cells by default.
#'
#' @param fine A field on a grid or at gauges, or the path of one. A named list holds several
#'   variables, and an unnamed list holds periods that are pooled.
#' @param coarse The same, with the same names and time step, on any cells; one point among the
#'   fine cells, such as an [area_mean()], serves them all. Members are mapped separately. For
#'   `predict()`, one field or a named list.
#' @param method A string, `"empirical"` or `"delta"`, or `NULL` to choose as below. For
#'   `predict()`, `NULL` keeps the model's.
#' @param by A string: whether each `"month"` or `"season"` has its own mapping, or the `"year"`.
#' @param quantiles `NULL` for 101 that lie ever closer towards the top, as maxima need; or a whole
#'   number of evenly spaced ones.
#' @param wet_days A flag: whether zero means dry. `NULL` says so for rain alone.
#' @param object,x A model from `fit_quantile_map()`.
#' @param members A whole number: copies to give of each member of `coarse`.
#' @param cells Whole numbers: the cells to draw. The default is a few, spread out.
#' @param variable A string: the variable to draw. The default is the first.
#' @param ... Must be empty.
#' @return A model. `predict()` gives a lazy field in the units of `fine`, or a named list of them.
#'   `plot()` draws the mapping, and `as.data.frame()` gives each cell's `status`.
#' @references Oyama et al. (2022), Deep generative model super-resolves spatially correlated
#'   multiregional climate data. For delta mapping and its source, the help of `MBC::QDM()`.
#' @examples
#' fields <- example_fields()
#' past <- lapply(fields[c("fine", "coarse")], subset, years = 1981:1985, months = 7)
#' model <- fit_quantile_map(past$fine, past$coarse)
#' summary(model)
#' predict(model, past$coarse)
#' @export
fit_quantile_map <- function(fine, coarse, method = NULL, by = "month", quantiles = NULL,
                             wet_days = NULL) {
  call <- rlang::current_env()
  if (!is.null(method)) check_choice(method, mapping_methods)
  check_choice(by, names(month_classes))
  if (!is.null(quantiles)) check_whole(quantiles, min = 2, max = 1e5)
  if (!is.null(wet_days)) check_flag(wet_days)
  if (missing(fine) || missing(coarse)) abort_finerain("Give both {.arg fine} and {.arg coarse}.")
  fine <- read_variables(fine, "fine", call)
  coarse <- read_variables(coarse, "coarse", call)
  if (length(fine) == 1 && length(coarse) == 1) names(coarse) <- names(fine)
  absent <- setdiff(names(fine), names(coarse))
  if (length(absent) > 0) abort_finerain("{.arg coarse} lacks {.val {absent}}.")
  grid <- check_one_grid(unlist(fine, FALSE), "fine", call)
  variables <- lapply(fine, function(events) describe_variable(events[[1]]))
  maps <- Map(function(fine, coarse, variable) {
    if (length(coarse) > 1) check_one_grid(coarse, "coarse", call)
    is_wet <- wet_days %||% holds_rain(fine[[1]], call)
    coarse <- lapply(coarse, like_variable, variable, "coarse", call)
    coarse <- lapply(coarse, mapping_input, is_wet, grid, "coarse", call)
    if (is_wet) fine <- lapply(fine, clean_rain, "fine", call)
    groups <- month_groups(by, fine, coarse)
    if (!any(groups$seen)) {
      abort_finerain(c(
        "{.arg fine} and {.arg coarse} have no {by} in common.",
        i = "To pool them all the same, pass {.code by = \"year\"}."
      ), "time", call)
    }
    map <- with_source(target_map(fine, groups, quantiles, is_wet, call), coarse, call)
    if (is_wet) with_bounded_gain(map) else map
  }, fine, coarse[names(fine)], variables)
  model <- new_stored("finerain_quantile_map", list(
    method = method, by = by, grid = grid, variables = variables,
    spacing = lapply(coarse[names(fine)], function(events) coarse_spacing(events[[1]])),
    meanings = lapply(fine, function(events) {
      list(meaning = events[[1]]$meaning, averaged = events[[1]]$averaged)
    }), maps = maps
  ))
  tables <- lapply(unname(unlist(c(fine, coarse), FALSE)), `[[`, "screened")
  model$screened <- do.call(join_findings, tables)
  check_mapped_cells(model, call)
}

mapping_methods <- c("empirical", "delta")

mapping_input <- function(f, is_rain, grid, arg, call, fine = grid) {
  cover_grid(if (is_rain) clean_rain(f, arg, call) else f, grid, arg, call, fine)
}

# An array without coordinates covers the whole domain, whatever its size.
coarse_spacing <- function(f) {
  if (is.null(f$grid$shape)) {
    return(NA_real_)
  }
  if (is_indexed(f$grid)) grid_size(f$grid)^-0.5 else grid_spacing(f$grid)
}

map_status <- function(map) {
  counts <- colSums(matrix(map$sizes[c(TRUE, FALSE)], map$groups))
  status <- rep("ok", length(counts))
  status[colSums(!has_table(map)) > 0] <- "too few coarse values"
  status[colSums(!has_table(map, "to")) > 0] <- "too few fine values"
  replace(status, counts == 0, "no data")
}

check_mapped_cells <- function(model, call) {
  for (map in model$maps) {
    if (!any(has_table(map))) {
      abort_finerain("No cell has 5 values in both {.arg fine} and {.arg coarse}.", "too_few", call)
    }
  }
  lacking <- Reduce(`|`, lapply(model$maps, function(map) startsWith(map_status(map), "too few")))
  if (any(lacking)) {
    warn_finerain(c(
      "{format_count(sum(lacking))} of {format_count(length(lacking))} cells have too few values in
       some month, and will be {.code NA} then.",
      i = "{.code as.data.frame()} of the model gives each cell's status."
    ), "cells")
  }
  model
}

#' @rdname fit_quantile_map
#' @export
predict.finerain_quantile_map <- function(object, coarse, members = 1, method = NULL, ...) {
  call <- rlang::current_env()
  check_no_dots(...)
  check_members(members, call)
  method <- method %||% object$method
  if (!is.null(method)) check_choice(method, mapping_methods)
  if (missing(coarse)) abort_finerain("{.arg coarse} is needed, to be downscaled.")
  given <- match_variables(coarse, object$variables, "coarse", call)
  change <- vapply(given, coarse_spacing, 1) / unlist(object$spacing)
  if (any(abs(log(change)) > log(1.15), na.rm = TRUE)) {
    warn_finerain(c(
      "{.arg coarse} has cells of another size than in training.",
      i = "A mapping corrects the source that it was fitted to. Fit one for this source."
    ), "resolution")
  }
  maps <- Map(for_members, object$maps, given, "coarse", list(call))
  inputs <- Map(function(f, map) {
    mapping_input(f, map$has_dry_days, object$grid, "coarse", call)
  }, given, maps)
  warn_unseen_months(maps[[1]], inputs[[1]])
  warn_outside(maps, inputs, "Their correction is bounded, and is a guess.", call)
  simplify_variables(Map(function(map, f, variable, meaning) {
    if (!identical(method, "empirical")) {
      map <- with_change(map, f, "coarse", call, !is.null(method))
    }
    f$meaning <- meaning$meaning
    f$averaged <- meaning$averaged
    repeat_members(as_variable(mapped_field(map, f, call), variable), members)
  }, maps, inputs, object$variables, object$meanings))
}
