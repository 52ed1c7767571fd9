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

smooth_makers <- c("s", "te", "ti", "t2")

# Whatever a formula takes from its environment is copied out. A covariate with a value a row
# becomes a column, and a plain constant goes into the formula. The rest are its scope.
capture_variables <- function(formulas, data, call) {
  scopes <- list()
  for (k in gev_parameters) {
    formula <- formulas[[k]]
    env <- environment(formula)
    terms <- in_formula(parse_formula(formula), k, call)$all
    variables <- free_names(call("c", terms, if (length(formula) == 3) formula[[2]]))$values
    bare <- c(as.character(attr(stats::terms(terms), "variables")), deparse1(formula[[2]]))
    constants <- list()
    for (name in setdiff(free_names(formula)$values, names(data))) {
      value <- get0(name, env)
      if (name %in% variables && (is.null(value) || is.function(value) && name %in% bare)) {
        abort_finerain(c(
          "The {k} formula uses {.var {name}}, which is not in the data.",
          i = "There {?is/are} {.var {names(data)}}."
        ), call = call)
      }
      if (name %in% variables && is.atomic(value) && NROW(value) == nrow(data)) {
        data[[name]] <- value
      } else if (rlang::is_bare_atomic(value) && length(value) <= 20 && is.null(dim(value))) {
        constants[[name]] <- value
      }
    }
    formulas[[k]] <- stats::as.formula(do.call(substitute, list(formula, constants)), env)
    names <- free_names(formulas[[k]])
    names$values <- setdiff(names$values, intersect(variables, names(data)))
    scopes[[k]] <- pack_scope(names, env)
  }
  list(formulas = formulas, data = data, scopes = scopes)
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
  specials <- attr(stats::terms(formula, specials = smooth_makers), "specials")
  if (length(unlist(specials)) == 0) {
    return(list(all = formula, parametric = formula, smooths = list()))
  }
  parts <- mgcv::interpret.gam(formula)
  all <- parts$fake.formula
  environment(all) <- environment(formula)
  list(all = all, parametric = parts$pf, smooths = parts$smooth.spec)
}

# The names of the covariates in some results of parse_formula().
formula_variables <- function(parsed) {
  unique(unlist(lapply(parsed, function(x) free_names(x$all)$values)))
}

covariate_frame <- function(terms, data, levels = NULL) {
  if (!is.null(attr(terms, "scope"))) environment(terms) <- open_scope(attr(terms, "scope"))
  frame <- stats::model.frame(terms, data, na.action = stats::na.pass, xlev = levels)
  if (nrow(frame) != nrow(data)) stop("Its variables must be columns of the data.")
  frame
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
  x <- map_elements(x, without_environments)
  if (inherits(x, "formula")) environment(x) <- globalenv()
  if (!is.null(attr(x, "terms"))) attr(x, "terms") <- without_environments(attr(x, "terms"))
  x
}
