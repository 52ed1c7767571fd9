#' Learn fine-scale extremes from coarse rain and terrain
#'
#' Maps the generalised extreme value distribution ([GEV][fit_gev]) of block maxima, from gauges or
#' a fine grid. It draws on the terrain, and on any coarse rain of the same years, as from a climate
#' model. [predict()][predict.finerain_downscaler] then gives it at ungauged places, on another grid
#' or in another climate.
#'
#' @section Models:
#' * `"scaled"`: the spatial model, described below.
#' * `"vgam"` and `"vglm"`: the additive and linear models after Largeau et al. (arXiv
#'   2507.09166), on the GEV parameters of the two nearest coarse cells and the terrain.
#' * `"delta"`: each cell's own fit by L-moments with a common shape, times the coarse change in
#'   the mean maximum. A site without five maxima takes the nearest cell that has them.
#' * `"coarse"`: the coarse fit, interpolated. It shows what no downscaling would give.
#' * A list of three formulas, as for [fit_gev_gam()], over the features below and the names of
#'   `covariates`. The model keeps any function of your own that they call.
#'
#' Without `coarse`, the terms that need it are dropped, and the model uses terrain alone.
#'
#' @section The spatial model:
#' Each record gives three statistics from its L-moments: a level (the typical maximum), a
#' dispersion (the relative spread) and a skewness. Each statistic is a regression plus smooth
#' spatial patterns (Gaussian random fields), plus sampling noise, which is correlated where records
#' share storms. The regression uses the position, the height, the terrain at three scales, the
#' `covariates` and the coarse rain. The data decide how much each term and pattern counts, so what
#' does not vary stays nearly constant, and a useless input costs next to nothing.
#'
#' Where the level of a place is uncertain, as it is far from a gauge, its GEV is widened by as
#' much, so that a level is exceeded as often as its period says.
#'
#' Change is a separate factor, from the coarse source's two climates alone. So \eqn{k} times the
#' coarse rain gives \eqn{k} times every return level. `summary()` gives the standard deviation
#' (`sd`) of each term. Under `fields` it gives those of the regional (`wide`) and `local` patterns,
#' with their ranges in km, of each site's `own` part, and of the sampling `noise`.
#' [simulate()][simulate.finerain_downscaler] draws whole maps.
#'
#' @section Features:
#' These are the covariates that formulas, `"vgam"`, `"vglm"` and [select_terms()] can use.
#' Coarse cells are fitted by L-moments. Features keep their own units; bases are fixed in the
#' training climate, so a fit is the same as on features standardised there. A regional mean has
#' weights that fall to 0 at 600 km, or at 5 coarse cells if that is further.
#'
#' | Name | Meaning |
#' |---|---|
#' | `loc1`, `scale1`, `shape1` | the GEV of the nearest coarse cell |
#' | `loc2`, `scale2`, `shape2` | the same of the second nearest |
#' | `coarse_location`, `coarse_scale`, `coarse_shape` | the GEV with one shape, interpolated |
#' | `coarse_mean` | the coarse mean maximum, interpolated |
#' | `regional_dispersion` | the regional mean of log(scale / location) |
#' | `regional_lift` | the regional mean of log(mean / location) |
#' | `dispersion` | log(scale / location) less `regional_dispersion` |
#' | `contrast`, `detail` | the log location less its mean over the region, and over 2 cells |
#' | `elevation` | in metres; a gauge's own height where it has one |
#' | `elevation_mean`, `elevation_sd` | within 50 km, or the adjacent cells if that is further |
#' | `relief` | `elevation` less its mean over coarse cells |
#' | `slope_x`, `slope_y` | in metres a km along the axes of the terrain's grid |
#' | `x`, `y`, `lon`, `lat` | coordinates, where the cells have them |
#'
#' @param fine A field of block maxima, on a grid or at gauges, or the path of a file that holds
#'   one. Missing years are allowed. A list of fields holds several [durations].
#' @param coarse Coarse block maxima of the same climate, likewise; or `NULL`. They need not nest in
#'   `fine`, share its projection or hold the same years. Coarsen a series before taking its maxima:
#'   a mean of maxima is higher than the maximum of means.
#' @param elevation A field of heights on any grid, or the path of a file that holds one; or `NULL`.
#' @param model A string that names a model, or a list of three formulas.
#' @param covariates A named list of fields with one value a cell, as further features.
#'   `"scaled"` adds a curve of each, as far as it helps.
#' @param link `NULL` for the model's own, or a string. With `"identity"`, the default for
#'   formulas, the terms add up to the GEV's location. With `"log"` they add up to its logarithm.
#' @param local_effect `NULL` for the model's own, or a flag: let each cell's own record, and its
#'   neighbours', move it from the regression? It needs `link = "log"`. Only `"scaled"` does so by
#'   default. The others get one kriged factor on the location and the scale.
#' @param uncertainty A flag: should predictions have standard errors and intervals? All models but
#'   `"scaled"` then refit with years left out in turn, which takes most of their time.
#' @param check_meaning A flag: refuse coarse maxima of another duration, season or block than the
#'   fine ones?
#' @inheritParams fit_gev
#' @return An object of class `finerain_downscaler`, with methods for
#'   [predict()][predict.finerain_downscaler], `summary()` and `plot()`. `coef()` gives the GEV of
#'   each fine cell in the training climate, and [return_level()] its levels. It holds its inputs as
#'   plain arrays, so `saveRDS()` keeps it whole.
#' @references Largeau et al., Investigating the robustness of extreme precipitation
#'   super-resolution across climates (arXiv 2507.09166). For smoothing the sites' own estimates,
#'   Hrafnkelsson et al. (2021), Max-and-Smooth, Bayesian Analysis 16.
#' @examples
#' region <- example_fields()
#' fine <- block_maxima(region$fine)
#' coarse <- block_maxima(region$coarse)
#' model <- fit_gev_downscaler(fine, coarse, region$elevation)
#' summary(model)
#' future <- predict(model, block_maxima(region$coarse_future))
#' head(return_level(future, 50, conf_level = 0.9))
#' @export
fit_gev_downscaler <- function(fine, coarse = NULL, elevation = NULL, model = "scaled",
                               covariates = NULL, link = NULL, local_effect = NULL,
                               uncertainty = TRUE, check_meaning = TRUE, sliding = TRUE) {
  call <- rlang::current_env()
  check_flag(uncertainty)
  check_flag(check_meaning)
  model <- check_downscaler_model(model, link, local_effect, is.null(coarse), call)
  plan <- function(fine, coarse, is_one = TRUE) {
    # The spatial model of several durations takes coarse rain of any as a covariate.
    start <- if (!is_one && identical(model, default_downscaler)) list(is_of_set = TRUE) else list()
    setup <- downscaler_setup(fine, coarse, elevation, covariates, check_meaning, call, start)
    spec <- downscaler_spec(model, setup, link, local_effect, call)
    list(setup = setup, spec = spec, uncertainty = uncertainty)
  }
  if (!is_plain_list(fine)) {
    one <- plan(fine, coarse)
    return(trained_downscaler(one$setup, one$spec, uncertainty, call))
  }
  check_flag(sliding)
  remembering(trained_plans(sliding = sliding, call = call, summing_findings({
    parts <- joined_durations(fine, TRUE, "fine", call)
    each_duration(parts, plan, is_one = FALSE, paired = list(coarse = coarse))
  })))
}

trained_downscaler <- function(setup, spec, uncertainty, call, ...) {
  trained <- kind_of(spec)$train(setup, spec, uncertainty, call, ...)
  if (!is.null(trained$state$gam)) warn_unconverged(trained$state$gam)
  contents <- c(list(spec = without_environments(spec), setup = setup), trained)
  new_stored("finerain_downscaler", contents)
}

# The same kind of model on other data. Nothing that was estimated carries over.
refit_downscaler <- function(spec, setup, call = caller_env(), uncertainty = FALSE, ...) {
  anew <- downscaler_spec(spec_model(spec), setup, spec$link, spec$local_effect, call)
  trained_downscaler(setup, c(anew, own_choices(spec)), uncertainty, call, ...)
}

check_downscaler <- function(model, call = caller_env()) {
  check_one_duration(model, "model", call)
  check_stored(model, "finerain_downscaler", "fit_gev_downscaler", "model", call)
}

check_downscaler_model <- function(model, link, local_effect, lacks_coarse, call) {
  if (!is.null(link)) check_choice(link, c("identity", "log"), call = call)
  if (!is.null(local_effect)) check_flag(local_effect, call = call)
  if (is.list(model) || inherits(model, "formula")) {
    model <- lapply(check_formulas(model, "model", call), right_side)
  } else {
    check_choice(model, named_downscalers(), call = call)
  }
  kind <- kind_of(model)
  name <- if (is.character(model)) model else "formulas"
  problem <- if (isTRUE(kind$needs_coarse) && lacks_coarse) {
    "The {.val {name}} model needs {.arg coarse}."
  } else if (is.null(kind$links) && !is.null(link %||% local_effect)) {
    "The {.val {name}} model has no {.arg link} or {.arg local_effect}."
  } else if (!all(link %in% kind$links)) {
    "The {.val {name}} model needs {.code link = \"{kind$links[1]}\"}."
  } else if (identical(link, "identity") && isTRUE(local_effect)) {
    "A local effect needs {.code link = \"log\"}."
  }
  if (!is.null(problem)) abort_finerain(problem, call = call)
  model
}

formulas_over <- function(formulas, features, call) {
  used <- intersect(unlist(lapply(formulas, all.vars)), built_in_features())
  absent <- setdiff(used, names(features))
  if (length(absent) > 0) {
    abort_finerain(c(
      "The formulas use {.var {absent}}, which these inputs do not give.",
      i = "Pass {.arg coarse} and {.arg elevation}. The features here are {.var {names(features)}}."
    ), call = call)
  }
  captured <- capture_variables(formulas, features, call)
  outside <- setdiff(names(captured$data), names(features))
  if (length(outside) > 0) {
    abort_finerain("Pass {.var {outside}} as a field in {.arg covariates}.", call = call)
  }
  captured[c("formulas", "scopes")]
}
