# The covariates at which an additive model is evaluated, and the terms that are left out there.

# `newdata` as a `table`, with the `grid` whose cells its rows are, if they are.
newdata_table <- function(fit, newdata, call) {
  if (is.data.frame(newdata)) {
    return(list(table = as.data.frame(newdata)))
  }
  parts <- if (is_field(newdata)) stats::setNames(list(newdata), newdata$name) else newdata
  if (!rlang::is_bare_list(parts) || !rlang::is_named(parts)) {
    abort_argument(newdata, "a data frame, a field or a named list", "newdata", call)
  }
  fields <- lapply(Filter(is_field, parts), reopen, call)
  grid <- if (length(fields) > 0) fields[[1]]$grid
  for (name in names(fields)[-1]) {
    check_same_grid(grid, fields[[name]]$grid, names(fields)[1], name, call)
  }
  timed <- Filter(function(f) !is.null(f$time), fields)
  if (!all(vapply(timed, function(f) identical(f$time$stamp, timed[[1]]$time$stamp), TRUE))) {
    abort_finerain("The fields of {.arg newdata} must have the same times, or none.", call = call)
  }
  parts[names(fields)] <- lapply(fields, function(f) as.vector(field_values(f, call)))
  columns <- list()
  if (length(fields) > 0) {
    largest <- fields[[which.max(lengths(parts[names(fields)]))]]
    columns <- utils::modifyList(as.list(gam_table(largest, call)), fitted_axes(fit, grid, call))
  }
  columns[names(parts)] <- parts
  count <- max(lengths(columns))
  recycled <- c(1, count, if (!is.null(grid)) grid_size(grid))
  wrong <- names(columns)[!lengths(columns) %in% recycled]
  if (length(wrong) > 0) {
    abort_finerain("{.var {wrong}} in {.arg newdata} must have 1 or {count} values.", call = call)
  }
  list(
    table = list2DF(lapply(columns, rep, length.out = count)),
    grid = if (!is.null(grid) && count == grid_size(grid)) grid
  )
}

# The coordinates of a grid's cells, as the fit means them.
fitted_axes <- function(fit, grid, call) {
  uses <- function(names) any(names %in% names(fit$covariates))
  axes <- list()
  if (uses(c("x", "y")) && isTRUE(fit$places$is_known)) {
    own <- fit$places$grid
    axes[c("x", "y")] <- switch(own$crs$type,
      curvilinear = cell_lonlat(grid, call), coords_on(own, grid, call = call)
    )
  }
  if (uses(c("lon", "lat"))) axes[c("lon", "lat")] <- cell_lonlat(grid, call)
  axes
}

# Whether each coefficient belongs to one of the terms in `exclude`.
excluded_coefficients <- function(fit, exclude, call) {
  columns <- coefficient_table(fit)
  labels <- term_labels(columns)
  if (length(exclude) > 0) check_choices(exclude, unique(c(columns$term, labels)), call = call)
  columns$term %in% exclude | labels %in% exclude
}

# The covariates of the terms of a predictor that have these columns.
term_variables <- function(description, columns) {
  smooths <- description$smooths[unique(columns$smooth)]
  labels <- c(
    unique(columns$term[columns$smooth == 0]),
    unlist(lapply(smooths, function(smooth) c(smooth$term, smooth$by)))
  )
  all.vars(str2expression(labels))
}

# A covariate that only excluded terms read takes a fitted value, so it may be absent or new.
with_idle_covariates <- function(fit, table, is_excluded) {
  read <- function(is_read) {
    unlist(Map(function(description, range) {
      term_variables(description, description$columns[is_read[range], ])
    }, fit$predictors, coefficient_ranges(fit$predictors)))
  }
  offsets <- unlist(lapply(fit$predictors, function(description) {
    all.vars(attr(description$terms, "variables")[c(1, 1 + attr(description$terms, "offset"))])
  }))
  idle <- setdiff(read(is_excluded), c(read(!is_excluded), offsets))
  idle <- intersect(idle, names(fit$covariates))
  table[idle] <- fit$covariates[rep(1, nrow(table)), idle, drop = FALSE]
  table
}

# The `designs` of the three predictors, with zeros where a coefficient `is_excluded`; the `row` of
# them that each row of `newdata` has; and any `grid`.
gam_designs <- function(fit, newdata, exclude, call) {
  is_excluded <- excluded_coefficients(fit, exclude, call)
  frames <- fit$frames
  row <- fit$group
  new <- if (!is.null(newdata)) newdata_table(fit, newdata, call)
  if (!is.null(new)) {
    table <- if (any(is_excluded)) with_idle_covariates(fit, new$table, is_excluded) else new$table
    check_newdata(table, fit$covariates, call)
    warn_beyond_smooths(fit, table)
    complete <- complete_frames(fit$predictors, table, call)
    frames <- complete$frames
    row <- match(seq_len(nrow(table)), complete$rows)
  }
  if (all(is.na(row))) abort_finerain("{.arg newdata} has no complete row.", call = call)
  designs <- predictor_designs(fit$predictors, frames, NULL, call)
  ranges <- coefficient_ranges(fit$predictors)
  for (k in if (any(is_excluded)) gev_parameters) {
    designs[[k]]$design[, is_excluded[ranges[[k]]]] <- 0
  }
  list(designs = designs, row = row, grid = new$grid, is_excluded = is_excluded)
}

check_newdata <- function(newdata, covariates, call) {
  absent <- setdiff(names(covariates), names(newdata))
  if (length(absent) > 0) {
    abort_finerain(c(
      "{.arg newdata} lacks the column{?s} {.var {absent}}.",
      i = "Name fields and constants in a list, as in {.code list(elevation = dem, year = 2050)}."
    ), call = call)
  }
  for (name in names(covariates)) {
    given <- newdata[[name]]
    if (is.numeric(covariates[[name]]) && !is.numeric(given) && !all(is.na(given))) {
      abort_argument(given, "numeric, as it was in the fit", paste0("newdata$", name), call)
    }
  }
}

warn_beyond_smooths <- function(fit, newdata) {
  smooths <- unlist(lapply(fit$predictors, `[[`, "smooths"), recursive = FALSE)
  bounded <- Filter(Negate(is_cyclic), unlist(lapply(smooths, margins_of), recursive = FALSE))
  known <- Filter(is.numeric, fit$covariates)
  is_beyond <- function(name) any(is_outside(newdata[[name]], with_margin(range(known[[name]]))))
  beyond <- Filter(is_beyond, intersect(unlist(lapply(bounded, `[[`, "term")), names(known)))
  if (length(beyond) > 0) {
    warn_finerain(
      "{.var {beyond}} leave{?s/} the range of the fit's data, where a smooth is a guess.",
      "extrapolation"
    )
  }
}
