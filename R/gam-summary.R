#' @export
coef.finerain_gam <- function(object, ...) object$coefficients

#' @export
vcov.finerain_gam <- function(object, ...) object$covariance

#' @export
nobs.finerain_gam <- function(object, ...) object$count

#' @export
logLik.finerain_gam <- function(object, ...) gam_log_likelihood(object)

gam_log_likelihood <- function(fit) {
  freedom <- sum(fit$freedom %||% fit$edf, fit$local_edf)
  structure(fit$log_likelihood, df = freedom, nobs = fit$count, class = "logLik")
}

#' @export
confint.finerain_gam <- function(object, parm = NULL, level = 0.95, ...) {
  check_no_dots(...)
  names <- pick_parameters(parm, names(object$coefficients))
  ends <- 0.5 + c(-0.5, 0.5) * check_numbers(level, 0, 1, single = TRUE)
  limits <- stats::confint.default(object, names, level)
  errors <- sqrt(diag(object$covariance))[names]
  limits[] <- object$coefficients[names] + errors %o% stats::qt(ends, cluster_freedom(object))
  limits
}

#' @export
# nolint next: object_name_linter. These are the names that such methods take.
tidy.finerain_gam <- function(x, conf.int = FALSE, conf.level = 0.95, ...) {
  check_no_dots(...)
  columns <- coefficient_table(x)
  table <- data.frame(
    parameter = columns$parameter, term = columns$name, estimate = unname(x$coefficients),
    std.error = sqrt(unname(diag(x$covariance)))
  )
  table$statistic <- ifelse(columns$smooth == 0, table$estimate / table$std.error, NA)
  table$p.value <- ifelse(columns$smooth == 0, coefficient_p_values(x), NA_real_)
  if (check_flag(conf.int)) {
    table[c("conf.low", "conf.high")] <- unname(stats::confint(x, level = conf.level))
  }
  table
}

#' @export
summary.finerain_gam <- function(object, ...) {
  new_summary(describe_gam(object), term_tables(object))
}

describe_gam <- function(fit) {
  left_out <- sum(is.na(fit$group))
  c(
    paste0(
      "<GEV additive model> ", format_count(fit$count), " maxima",
      if (fit$cluster_count > 0) paste(" in", format_count(fit$cluster_count), "clusters"),
      if (!is.null(fit[["weights"]])) ", weighted",
      if (!is.null(fit$prior)) ", with a shape prior",
      if (left_out > 0) paste0("; incomplete rows left out: ", format_count(left_out))
    ),
    describe_formulas(fit)
  )
}

describe_formulas <- function(fit) {
  sides <- vapply(fit$formulas, function(formula) deparse1(right_side(formula)[[2]]), "")
  freedom <- attr(gam_log_likelihood(fit), "df")
  c(
    paste0("  ", format(predictor_labels(fit)), " ~ ", sides),
    sprintf(
      "Log-likelihood %.2f on %.1f effective parameters; AIC %.1f",
      fit$log_likelihood, freedom, 2 * (freedom - fit$log_likelihood)
    ),
    if (isTRUE(fit$floored > 0)) {
      sprintf("Maxima far below the rest, and raised to a floor: %s", format_count(fit$floored))
    },
    if (!fit$converged) "The fit did not converge: do not rely on it."
  )
}

predictor_labels <- function(fit) {
  c(if (fit$link == "log") "log location" else "location", "log scale", "shape")
}

# A row for each coefficient: its parameter, name, term, and the number of its smooth or 0.
coefficient_table <- function(fit) {
  parts <- lapply(fit$predictors, `[[`, "columns")
  parameter <- rep(gev_parameters, vapply(parts, nrow, 1L))
  data.frame(parameter, do.call(rbind, unname(parts)), row.names = NULL)
}

term_labels <- function(columns) paste0(columns$parameter, ":", columns$term)

# The coefficients of each term but the intercepts, by its label.
term_coefficients <- function(columns) {
  at <- which(columns$term != "(Intercept)")
  labels <- term_labels(columns)[at]
  split(at, factor(labels, unique(labels)))
}

coefficient_p_values <- function(fit) {
  ratios <- unname(fit$coefficients / sqrt(diag(fit$covariance)))
  replace(2 * stats::pt(-abs(ratios), cluster_freedom(fit)), fit$is_lone, NA)
}

term_tables <- function(fit) {
  columns <- coefficient_table(fit)
  linear <- columns$smooth == 0
  estimate <- unname(fit$coefficients[linear])
  std_error <- sqrt(unname(diag(fit$covariance)[linear]))
  smooths <- split(which(!linear), paste(columns$parameter, columns$smooth)[!linear])
  list(
    coefficients = data.frame(
      parameter = columns$parameter[linear], term = columns$name[linear], estimate, std_error,
      p_value = coefficient_p_values(fit)[linear]
    ),
    smooths = do.call(rbind, lapply(unname(smooths), test_smooth, fit, columns))
  )
}

test_smooth <- function(at, fit, columns) {
  test <- test_term(at, fit, columns)
  data.frame(
    parameter = columns$parameter[at[1]], term = columns$term[at[1]], edf = test$edf,
    basis_size = length(at), p_value = test[["Pr(>F)"]]
  )
}
