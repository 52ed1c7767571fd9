# An additive model, fitted again.

#' @rdname model_methods
#' @export
update.finerain_gam <- function(object, formula = NULL, ..., data = NULL) {
  call <- rlang::current_env()
  changes <- as.list(named_changes(rlang::enquos(...), names(formals(fit_gev_gam))))
  # These two are evaluated among the columns of the data.
  is_plain <- !names(changes) %in% c("weights", "subset")
  changes[is_plain] <- lapply(changes[is_plain], rlang::eval_tidy)
  formulas <- open_formulas(object)
  if (!is.null(formula)) formulas <- update_formulas(formulas, object$scopes, formula, call)
  by_row <- list(
    cluster = object$cluster_name %||% object$settings$cluster %||% object[["cluster"]],
    weights = object$settings$weights, subset = object$settings$subset
  )
  for (arg in if (!is.null(data)) setdiff(names(by_row), names(changes))) {
    if (is.numeric(by_row[[arg]]) || length(by_row[[arg]]) > 1 && is.logical(by_row[[arg]])) {
      abort_finerain("The fit's {.arg {arg}} went with its old rows, so give {.arg {arg}} again.")
    }
  }
  settings <- c(
    list(formula = formulas, data = data), own_settings(object), lapply(by_row, as_row_argument)
  )
  if (is_field(data)) settings$blocks_per_year <- NULL
  is_held <- is.null(data) && all(is_plain) && is.null(changes$cluster) &&
    holds_data_for(object, formulas)
  if (is_held) {
    settings$data <- held_data(object, as.character(formulas$location[[2]]))
    settings[names(by_row)] <- list(held_clusters(object), object[["weights"]], NULL)
  } else if (is.null(data)) {
    settings$data <- find_data(object, "data", caller_env(), function(x) was_fitted_to(object, x))
  }
  settings[names(changes)] <- changes
  fit <- without_knots_warning(rlang::inject(fit_gev_gam(!!!settings)), is.null(changes$knots))
  if (!"cluster" %in% names(changes)) fit["cluster_name"] <- list(object$cluster_name)
  if (is_held) {
    fit[c("rows", "places")] <- list(object[["rows"]], object$places)
    for (arg in setdiff(names(by_row), names(changes))) {
      fit$settings[arg] <- list(object$settings[[arg]])
    }
  }
  with_data_name(fit, if (is.null(data)) object$data_name else substitute(data))
}

# The arguments that do not depend on the rows.
own_settings <- function(fit) {
  named <- intersect(c("method", "shape_prior", "knots"), names(fit$settings))
  c(fit[c("link", "blocks_per_year")], fit$settings[named])
}

# Knots may outlast their smooth.
without_knots_warning <- function(expr, applies = TRUE) {
  suppressWarnings(expr, classes = if (applies) "finerain_warning_knots" else character())
}

was_fitted_to <- function(fit, data) {
  if (is_field(data)) data <- without_screening_messages(as_maxima(data, is_pooled = TRUE))
  y <- take_rows(gam_response(open_formulas(fit)$location, gam_table(data), NULL), fit[["rows"]])
  codes <- if (!is_field(data) && is_screened()) lone_codes(y)
  zeros <- intersect(which(y == 0), which(is.na(fit$maxima)))
  identical(replace(y, c(codes, zeros), NA), fit$maxima)
}

# Other formulas, or the same, fitted to some of the rows that a fit holds.
refit_gam <- function(fit, formulas, rows = which(!is.na(fit$group))) {
  taken <- c(names(fit$covariates), unlist(lapply(fit$scopes, names)))
  response <- rev(make.unique(c(taken, "maximum")))[1]
  side <- right_side(formulas$location)
  formulas$location <- rlang::new_formula(as.name(response), side[[2]], environment(side))
  without_knots_warning(suppressMessages(rlang::exec(
    "fit_gev_gam", formulas, held_data(fit, response)[rows, , drop = FALSE],
    cluster = fit[["cluster"]][rows] %||% held_clusters(fit), weights = fit[["weights"]][rows],
    !!!own_settings(fit)
  )))
}

# The rows as they were given, as far as the fit used them, with the maxima as `response`.
held_data <- function(fit, response) {
  data <- fit$covariates[fit$group, , drop = FALSE]
  data[[response]] <- replace(fit$maxima, is.na(fit$group), NA)
  if (!any(c("year", "time") %in% tolower(names(data)))) data$year <- fit$shared_years
  data
}

held_clusters <- function(fit) fit[["cluster"]] %||% fit$settings$cluster

# Rows that were left out for want of a covariate would count again without it. A fit keeps one row
# for all that its terms do not tell apart, and none for those that it left out, so a term that is a
# function of a column may need more.
holds_data_for <- function(fit, formulas) {
  is_bare <- function(formulas) {
    all(vapply(formulas, function(formula) {
      variables <- attr(stats::terms(parse_formula(formula)$all), "variables")
      all(vapply(as.list(variables), is.name, TRUE))
    }, TRUE))
  }
  response <- formulas$location[[2]]
  wanted <- tryCatch(formula_variables(lapply(formulas, parse_formula)), error = function(e) NA)
  wanted <- setdiff(wanted, unlist(lapply(fit$scopes, names)))
  has_rows <- !anyNA(fit$group) || all(names(fit$covariates) %in% wanted) && is_bare(formulas)
  is.name(response) && identical(response, fit$formulas$location[[2]]) &&
    all(wanted %in% names(fit$covariates)) && has_rows &&
    (is_bare(open_formulas(fit)) || !anyDuplicated(fit$group))
}

# A dot in `new` stands for that side of the old formula. What `new` names, it takes from its own
# environment if it can.
update_formulas <- function(old, scopes, new, call) {
  if (inherits(new, "formula")) new <- list(new, ~., ~.)
  Map(function(old, new, k) {
    own <- Filter(function(name) exists(name, environment(new)), all.names(new))
    scope <- scopes[[k]][setdiff(names(scopes[[k]]), own)]
    `environment<-`(stats::update(old, new), open_scope(scope, environment(new)))
  }, old, check_formulas(new, "formula", call), gev_parameters)
}
