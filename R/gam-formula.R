# From formulas and data to model frames, with one row for each distinct set of covariates.

check_formulas <- function(formula, arg = caller_arg(formula), call = caller_env()) {
  formulas <- if (inherits(formula, "formula")) list(formula, ~1, ~1) else formula
  is_formula <- is.list(formulas) && all(vapply(formulas, inherits, TRUE, "formula"))
  if (!is_formula || length(formulas) != 3) {
    abort_finerain(c(
      "{.arg {arg}} must be a list of three formulas: location, log scale and shape.",
      i = "For example, {.code list(rain ~ s(elevation), ~ elevation, ~ 1)}."
    ), call = call)
  }
  named <- names(formulas)
  if (setequal(named, gev_parameters)) formulas <- formulas[gev_parameters]
  stats::setNames(formulas, gev_parameters)
}

# A saved model keeps no environment, so whatever a formula takes from its own is copied out:
# a vector as long as the data becomes a column, and anything else a constant in the formula.
capture_variables <- function(formulas, data, call) {
  for (k in seq_along(formulas)) {
    env <- environment(formulas[[k]])
    constants <- list()
    for (name in setdiff(all.vars(formulas[[k]]), names(data))) {
      value <- get0(name, env)
      if (is.null(value) || is.function(value)) {
        abort_finerain(c(
          "The {gev_parameters[k]} formula uses {.var {name}}, which is not in the data.",
          i = "There {?is/are} {.var {names(data)}}."
        ), call = call)
      }
      if (is.atomic(value) && NROW(value) == nrow(data)) {
        data[[name]] <- value
      } else {
        constants[[name]] <- value
      }
    }
    formulas[[k]] <- stats::as.formula(do.call(substitute, list(formulas[[k]], constants)), env)
  }
  list(formulas = formulas, data = data)
}

right_side <- function(formula) {
  if (length(formula) == 3) formula[-2] else formula
}

# Runs code of stats or mgcv that works on the user's formula, and passes on what it objects to.
in_formula <- function(expr, parameter, call) {
  tryCatch(expr, error = function(error) {
    if (grepl("cannot allocate", conditionMessage(error), fixed = TRUE)) {
      abort_finerain("There is not enough memory for the {parameter} formula.", "memory", call)
    }
    abort_finerain(
      c("The {parameter} formula does not work on these data.", x = "{conditionMessage(error)}"),
      "formula", call
    )
  })
}

# mgcv loads only if there is a smooth.
parse_formula <- function(formula) {
  formula <- right_side(formula)
  specials <- attr(stats::terms(formula, specials = c("s", "te", "ti", "t2")), "specials")
  if (length(unlist(specials)) == 0) {
    return(list(all = formula, parametric = formula, smooths = list()))
  }
  parts <- mgcv::interpret.gam(formula)
  all <- parts$fake.formula
  environment(all) <- environment(formula)
  list(all = all, parametric = parts$pf, smooths = parts$smooth.spec)
}

covariate_frame <- function(terms, data, levels = NULL) {
  stats::model.frame(terms, data, na.action = stats::na.pass, xlev = levels)
}

frame_columns <- function(frames) {
  columns <- unlist(lapply(unname(frames), as.list), recursive = FALSE)
  columns <- columns[!duplicated(names(columns))]
  as_doubles <- function(x) {
    if (is.matrix(x)) {
      return(lapply(seq_len(ncol(x)), function(j) as.double(x[, j])))
    }
    list(as.double(if (is.character(x)) factor(x) else x))
  }
  unlist(lapply(unname(columns), as_doubles), recursive = FALSE) %||% list()
}

finite_rows <- function(columns, count) {
  Reduce(function(finite, column) finite & is.finite(column), columns, rep(TRUE, count))
}

take_frame_rows <- function(frame, rows) {
  frame <- frame[rows, , drop = FALSE]
  rownames(frame) <- NULL
  for (name in names(frame)) {
    x <- frame[[name]]
    if (is.character(x) || is.factor(x) && !all(levels(x) %in% x)) frame[[name]] <- factor(x)
  }
  frame
}

# Formulas hide in terms, frames and mgcv's smooths, each holding the environment that made it.
without_environments <- function(x) {
  if (is.list(x)) {
    kept <- attributes(x)
    x <- lapply(unclass(x), without_environments)
    attributes(x) <- kept
  }
  if (inherits(x, "formula")) environment(x) <- globalenv()
  if (!is.null(attr(x, "terms"))) attr(x, "terms") <- without_environments(attr(x, "terms"))
  x
}
