#' R's usual methods, for every model
#'
#' The statistical fits are those of [fit_gev()], [fit_gpd()], [fit_gev_gam()] and
#' [fit_gev_downscaler()]. They have all of these methods. Any other model, and a prediction, has
#' those that make sense for it, and the rest stop with an error that says why not.
#'
#' | Method | Gives |
#' |---|---|
#' | `coef()` | cells by parameters; for an additive model, its coefficients |
#' | `fitted()` | a data frame of the parameters of each cell, or of each row of the data |
#' | `vcov()`, `confint()` | their covariances and intervals, with the cells last |
#' | `logLik()`, `deviance()` | the log-likelihood with cells as independent, and -2 times it |
#' | `nobs()` | the number of values that were fitted |
#' | `residuals()` | one for each value: a vector, or for several cells a matrix with a row each |
#' | `simulate()` | a column for each of `nsim` draws of the residuals' values, cells fastest |
#' | `update()` | the model, fitted again with other arguments |
#' | `tidy()`, `glance()` | data frames with a row for each coefficient, and for the whole fit |
#'
#' For several [durations] each gives a list, or one table with a `duration` column. Durations share
#' their storms, so there is no likelihood of them all.
#'
#' `simulate()` draws every value independently, at the fitted parameters. Real cells share storms,
#' so such a draw is not a plausible map: a [downscaler][simulate.finerain_downscaler] has its own
#' method, which draws whole maps. A prediction gives one value a cell.
#'
#' `update()` uses the data that the model holds. A GPD holds only its peaks, and an additive model
#' only the columns that it used. If more is needed, and the fit was given its data by a bare
#' name such as `rain`, that variable is taken if it still gives the same fit.
#'
#' @section Storing:
#' A model or a field is a plain list, so `saveRDS()` keeps it whole. Its element `format` counts
#' the layouts of its class, and `version` is that of the package that made it. Every later release
#' opens it. One in a format that is newer than this release's is refused.
#'
#' @param object A model.
#' @param x For `tidy()` and `glance()`, a model. For `update()`, other data, as the fitting
#'   function takes them; or `NULL`.
#' @param type A string. `"quantile"` residuals are standard normal if the fit is true, and
#'   `"standard"` ones are Gumbel, or for peaks exponential. `"response"` gives each value less the
#'   fitted median.
#' @param nsim A whole number: how many draws.
#' @param seed A whole number that fixes the draws, or `NULL`.
#' @param formula A formula for the location, or a list of three, in which a dot stands for what was
#'   there before; or `NULL`.
#' @param data A data frame or a field of maxima, or `NULL` for the same data.
#' @param conf.int A flag: add the intervals `conf.low` and `conf.high`?
#' @param conf.level A number between 0 and 1.
#' @param ... For `update()`, named arguments of the fitting function.
#' @return See the table.
#' @examples
#' set.seed(1)
#' fit <- fit_gev(30 - 8 * log(rexp(60)))
#' tidy(fit, conf.int = TRUE)
#' glance(update(fit, method = "prior"))
#' summary(residuals(fit))
#' head(simulate(fit, nsim = 3))
#' @name model_methods
#' @importFrom stats coef confint deviance drop1 fitted logLik nobs predict residuals simulate
#' @importFrom stats update vcov
NULL

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @export
print.finerain_model <- function(x, ...) {
  cat_lines(attr(summary(x), "heading"))
  invisible(x)
}

# A method for the models that have nothing to give.
refusal <- function(what, advice) {
  function(object, ...) {
    abort_finerain(
      c("A {.cls {class(object)[1]}} is not a fitted distribution, and has no {what}.", i = advice),
      "method"
    )
  }
}

#' @export
coef.finerain_model <- refusal("coefficients", "{.fn summary} describes it.")

#' @export
fitted.finerain_model <- refusal("fitted values", "{.fn predict} gives values for some input.")

#' @export
vcov.finerain_model <- refusal("covariance", "Its skill on other data shows how sure it is.")

#' @export
confint.finerain_model <- function(object, parm, level, ...) stats::vcov(object)

#' @export
logLik.finerain_model <- refusal("likelihood", "See {.fn score_fields} and {.fn score_events}.")

#' @export
deviance.finerain_model <- function(object, ...) -2 * as.numeric(stats::logLik(object))

#' @export
nobs.finerain_model <- refusal("count of observations", "{.fn summary} says what it was given.")

#' @export
residuals.finerain_model <- refusal("residuals", "Subtract its {.fn predict} from the observed.")

#' @export
simulate.finerain_model <- function(object, nsim = 1, seed = NULL, ...) {
  abort_finerain(c(
    "A {.cls {class(object)[1]}} gives values only for some input, so it cannot be simulated.",
    i = "Use {.fn predict}, with {.arg members} for several draws."
  ), "method")
}

#' @export
update.finerain_model <- function(object, ...) {
  abort_finerain(
    "A {.cls {class(object)[1]}} does not hold its training data. Call its fitting function again.",
    "method"
  )
}

#' @export
tidy.finerain_model <- function(x, ...) stats::coef(x)

#' @export
glance.finerain_model <- function(x, ...) stats::logLik(x)

# The arguments that update() was given, which must all be among those `offered`.
named_changes <- function(changes, offered, call = caller_env()) {
  if (!all(rlang::names2(changes) %in% offered)) {
    abort_finerain("Name each change, as one of {.or {.arg {offered}}}.", call = call)
  }
  changes
}

# A model keeps the name of the variable that held its data. Other code could hold a path or data.
with_data_name <- function(model, code) {
  model$data_name <- if (is.name(code) || rlang::is_string(code)) as.character(code)
  model
}

# The data that a model was given, if `env` has them under that name and they are still `the_same`.
find_data <- function(model, arg, env, the_same, call = caller_env()) {
  data <- if (!is.null(model$data_name)) get0(model$data_name, env)
  is_found <- !is.null(data) && tryCatch(
    suppressMessages(suppressWarnings(the_same(data))),
    finerain_error = function(error) FALSE
  )
  if (!is_found) {
    abort_finerain(c(
      "The model does not hold all the data that this needs, and they cannot be found.",
      i = "Give them as {.arg {arg}}."
    ), "method", call)
  }
  data
}
