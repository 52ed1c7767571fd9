#' Plot the terms of an additive GEV model
#'
#' Draws what each term adds to its linear predictor, with a band of two standard errors. A term of
#' two variables is drawn against the first, at a few values of the second; further variables are
#' held at their median.
#'
#' @param x A fit from [fit_gev_gam()].
#' @param terms A character vector of terms as `summary()` names them, or `NULL` for all.
#' @param ... Not used.
#' @param type A string: `"terms"`; or `"qq"` or `"pit"`, as in [plot.finerain_gev()].
#' @return A ggplot.
#' @examples
#' set.seed(1)
#' rain <- data.frame(elevation = runif(500, 0, 2000))
#' rain$maximum <- 40 + 8 * sin(rain$elevation / 500) - 9 * log(rexp(500))
#' plot(fit_gev_gam(list(maximum ~ s(elevation), ~elevation, ~1), rain))
#' @export
plot.finerain_gam <- function(x, terms = NULL, type = "terms", ...) {
  check_no_dots(...)
  types <- c("terms", "qq", "pit")
  # Other models' plots take the type second.
  if (missing(type) && rlang::is_string(terms, setdiff(types, coefficient_table(x)$term))) {
    return(plot(x, type = terms))
  }
  if (check_choice(type, types) == "terms") {
    return(plot_terms(x, x$covariates, terms))
  }
  plot_fit_check(own_cells(x), type)
}

plot_terms <- function(fit, covariates, terms = NULL, call = caller_env()) {
  columns <- coefficient_table(fit)
  drawn <- unique(columns[columns$term != "(Intercept)", c("parameter", "term", "smooth")])
  if (nrow(drawn) == 0) abort_finerain("The model has no terms to draw.", call = call)
  for (term in terms) check_choice(term, unique(drawn$term), "terms", call)
  if (!is.null(terms)) drawn <- drawn[drawn$term %in% terms, ]
  data <- do.call(rbind, lapply(seq_len(nrow(drawn)), function(i) {
    at <- which(columns$parameter == drawn$parameter[i] & columns$term == drawn$term[i])
    term_effect(fit, covariates, drawn[i, ], at, call)
  }))
  data$panel <- factor(data$panel, unique(data$panel))
  curves <- data[!data$discrete, ]
  steps <- data[data$discrete, ]
  aes <- ggplot2::aes
  curve_plot(curves, .data$x, .data$estimate, group = .data$slice) +
    ggplot2::geom_hline(yintercept = 0, colour = "grey70") +
    band_and_line(curves) +
    ggplot2::geom_pointrange(
      aes(ymin = .data$lower, ymax = .data$upper), steps,
      colour = line_colour, size = 0.2
    ) +
    ggplot2::geom_text(
      aes(label = .data$label), data[nzchar(data$label), ],
      size = 2.8, hjust = "inward", vjust = -0.6, check_overlap = TRUE
    ) +
    ggplot2::facet_wrap("panel", scales = "free") +
    ggplot2::labs(x = "Covariate", y = "Effect on the linear predictor")
}

# The spatial model's terms have many columns each, so only their sizes are drawn.
plot_effects <- function(effects, terms, call = caller_env()) {
  if (nrow(effects) == 0) abort_finerain("The model has no terms to draw.", call = call)
  for (term in terms) check_choice(term, unique(effects$term), "terms", call)
  if (!is.null(terms)) effects <- effects[effects$term %in% terms, ]
  effects$field <- factor(effects$field, unique(effects$field))
  curve_plot(effects, .data$sd, .data$term) +
    ggplot2::geom_col(fill = line_colour, width = 0.6) +
    ggplot2::facet_wrap("field") +
    ggplot2::labs(x = "Standard deviation of the term's effect over the cells", y = NULL)
}

term_effect <- function(fit, covariates, term, at, call) {
  description <- fit$predictors[[term$parameter]]
  smooth <- if (term$smooth > 0) description$smooths[[term$smooth]]
  labels <- if (is.null(smooth)) term$term else setdiff(c(smooth$term, smooth$by), "NA")
  variables <- intersect(all.vars(str2expression(labels)), names(covariates))
  # A number that the formula turns into a factor has no values in between.
  factors <- names(description$levels)
  is_level <- variables[1] %in% unlist(lapply(factors, function(x) all.vars(str2lang(x))))
  points <- term_points(covariates, variables, smooth$by, smooth$by.level, is_level)
  frame <- in_formula(
    covariate_frame(description$terms, points$data, description$levels), term$parameter, call
  )
  own <- match(at, coefficient_ranges(fit$predictors)[[term$parameter]])
  design <- predictor_design(description, frame)$design[, own, drop = FALSE]
  # A straight line is drawn about its middle, as a smooth is.
  if (is.null(smooth) && !points$discrete) design <- sweep(design, 2, colMeans(design))
  estimate <- drop(design %*% fit$coefficients[at])
  reach <- 2 * sqrt(pmax(rowSums(design %*% fit$covariance[at, at, drop = FALSE] * design), 0))
  data.frame(
    panel = paste0(predictor_labels(fit)[match(term$parameter, gev_parameters)], ": ", term$term),
    points[c("x", "slice", "label", "discrete")],
    estimate, lower = estimate - reach, upper = estimate + reach
  )
}

# Covariates that sweep the first of `variables`, for a few values of the second.
term_points <- function(covariates, variables, by, by_level, is_level) {
  typical <- lapply(covariates, function(x) sort(x)[ceiling(length(x) / 2)])
  if (!is.null(by_level) && by %in% variables) {
    typical[[by]] <- covariates[[by]][match(by_level, covariates[[by]])]
    variables <- setdiff(variables, by)
  }
  first <- covariates[[variables[1]]]
  discrete <- is.factor(first) || is.logical(first) || is_level
  sweep <- if (discrete) sort(unique(first)) else seq(min(first), max(first), length.out = 100)
  slices <- if (length(variables) > 1) slice_values(covariates[[variables[2]]]) else NA
  slice <- rep(seq_along(slices), each = length(sweep))
  data <- list2DF(lapply(typical, rep, length(slice)))
  data[[variables[1]]] <- rep(sweep, length(slices))
  label <- rep_len(if (discrete && !is.numeric(first)) as.character(sweep) else "", nrow(data))
  if (length(variables) > 1) {
    data[[variables[2]]] <- slices[slice]
    ends <- length(sweep) * seq_along(slices)
    label[ends] <- trimws(paste(label[ends], variables[2], "=", format(slices, digits = 3)))
  }
  x <- as.numeric(data[[variables[1]]])
  list(data = data, x = x, slice = slice, label = label, discrete = discrete)
}

slice_values <- function(x) {
  if (is.numeric(x)) {
    return(unique(stats::quantile(x, c(0.1, 0.5, 0.9), names = FALSE, type = 1)))
  }
  utils::head(sort(unique(x)), 6)
}
