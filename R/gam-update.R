# An additive model, fitted again.

#' @rdname model_methods
#' @export
update.finerain_gam <- function(object, formula = NULL, ..., data = NULL) {
  call <- rlang::current_env()
  changes <- named_changes(list(...), names(formals(fit_gev_gam)))
  formulas <- object$formulas
  if (!is.null(formula)) formulas <- update_formulas(formulas, formula, call)
  cluster <- object$cluster_name %||% held_clusters(object)
  settings <- list(formula = formulas, data = data, link = object$link, cluster = cluster)
  settings <- c(settings, object$settings[c("method", "shape_prior")])
  if (!is.null(data) && is.numeric(cluster) && !"cluster" %in% names(changes)) {
    abort_finerain("The fit's clusters go with its old rows, so give {.arg cluster} again.")
  }
  if (!is_field(data)) settings$blocks_per_year <- object$blocks_per_year
  if (is.null(data) && is.null(changes$cluster) && holds_data_for(object, formulas)) {
    settings$data <- held_data(object, as.character(formulas$location[[2]]))
    settings["cluster"] <- list(held_clusters(object))
  } else if (is.null(data)) {
    settings$data <- find_data(object, "data", caller_env(), function(data) {
      if (is_field(data)) data <- without_screening_messages(as_maxima(data, is_pooled = TRUE))
      y <- gam_response(object$formulas$location, gam_table(data), NULL)
      codes <- if (!is_field(data) && is_screened()) lone_codes(y)
      zeros <- intersect(which(y == 0), which(is.na(object$maxima)))
      identical(replace(y, c(codes, zeros), NA), object$maxima)
    })
  }
  settings[names(changes)] <- changes
  fit <- rlang::exec("fit_gev_gam", !!!settings)
  if (!"cluster" %in% names(changes)) fit["cluster_name"] <- list(object$cluster_name)
  with_data_name(fit, if (is.null(data)) object$data_name else substitute(data))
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
  wanted <- unlist(lapply(formulas, function(formula) all.vars(right_side(formula))))
  has_rows <- !anyNA(fit$group) || all(names(fit$covariates) %in% wanted) && is_bare(formulas)
  is.name(response) && identical(response, fit$formulas$location[[2]]) &&
    all(wanted %in% names(fit$covariates)) && has_rows &&
    (is_bare(fit$formulas) || !anyDuplicated(fit$group))
}

# A dot in `new` stands for that side of the old formula.
update_formulas <- function(old, new, call) {
  if (inherits(new, "formula")) new <- list(new, ~., ~.)
  Map(function(old, new) {
    `environment<-`(stats::update(old, new), environment(new))
  }, old, check_formulas(new, "formula", call))
}
