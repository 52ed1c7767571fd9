# What each run of an ensemble says of a change factor.
#
# A prediction's `ensemble` has the `change` of pool_runs(), which was applied so many `times` to
# the parameters at the `start`. The runs stay on its cells, and come to the sites few at a time.

# Each run's log level over the central one, as a list of cells x variates; and the `variance` of
# the central one's log, without the spread of the runs.
run_departures <- function(fit, variates, runs, call) {
  ensemble <- fit$ensemble
  change <- ensemble$change
  at <- fit$coefficients
  own <- do.call(cbind, lapply(runs, function(i) each_column(change$runs, function(x) x[, i])))
  values <- ensemble$times * cbind(sqrt(change$errors), change$means, own)
  values <- change_onto(change, values, fit$grid, -(1:2), nrow(at), call)
  levels_at <- function(k) {
    changes <- values[, 2 * k + 3:4, drop = FALSE]
    at[, 1:3] <- changed_gev(ensemble$start[, 1:3, drop = FALSE], changes, change$lift)
    levels <- law_levels(law_of(fit), at, variates)
    replace(levels, levels <= 0, NA)
  }
  central <- levels_at(0)
  list(
    runs = lapply(seq_along(runs), function(k) log(levels_at(k) / central)),
    variance = values[, 1]^2 + (values[, 2] * (1 - at[, 1] / central))^2
  )
}

# Calls `f(factor, run)` with the log factor of each run. `central` is that of their mean. Gives the
# variance of that.
each_run_factor <- function(after, before, period, central, f, call) {
  ensemble <- after$ensemble
  is_shared <- identical(ensemble$change$key, before$ensemble$change$key)
  runs <- seq_len(nrow(ensemble$change$votes))
  size <- max(memory_budget() %/% (64 * length(central)), 1)
  for (batch in split(runs, (runs - 1) %/% size)) {
    found <- lapply(c(list(after), if (is_shared) list(before)), function(fit) {
      run_departures(fit, period_to_variate(period, fit$blocks_per_year), batch, call)
    })
    for (k in seq_along(batch)) {
      f(central + found[[1]]$runs[[k]] - if (is_shared) found[[2]]$runs[[k]] else 0, batch[k])
    }
  }
  sizes <- lapply(found, function(x) sqrt(x$variance))
  if (!is_shared) {
    return(sizes[[1]]^2)
  }
  (sign(ensemble$times) * sizes[[1]] - sign(before$ensemble$times) * sizes[[2]])^2
}

# A change is `robust` where the runs agree on its sign, and their mean stands clear of its error.
least_agreement <- 0.8

agreement_columns <- function(after, before, period, central, call) {
  weights <- after$ensemble$change$votes$weight
  low <- high <- NA * central
  agreement <- 0 * central
  variance <- each_run_factor(after, before, period, central, function(factor, run) {
    if (weights[run] == 0) {
      return()
    }
    low <<- pmin(low, factor, na.rm = TRUE)
    high <<- pmax(high, factor, na.rm = TRUE)
    agreement <<- agreement + weights[run] * (sign(round(factor, 9)) == sign(round(central, 9)))
  }, call)
  reach <- stats::qt(0.975, after$ensemble$change$freedom) * sqrt(variance)
  list(
    min = exp(low), max = exp(high), agreement = pmin(round(agreement, 12), 1),
    robust = agreement >= least_agreement - 1e-9 & abs(central) > reach + 1e-9
  )
}

# The table of change_factor(), with a row for each run too.
run_factors <- function(after, before, period, centrals, call) {
  labels <- after[[1]]$ensemble$change$votes$run
  factors <- Map(function(a, b, central) {
    own <- list()
    each_run_factor(a, b, period, central, function(x, run) own[[run]] <<- exp(x), call)
    own
  }, after, before, centrals)
  tables <- lapply(stats::setNames(seq_along(labels), labels), function(run) {
    columns <- lapply(factors, function(own) list(estimate = own[[run]]))
    levels_of_parts(after, "change_factor", list(period = period), columns, "1")
  })
  table <- stack_tables(tables, "run", before = "period")
  structure(table, about = attr(tables[[1]], "about"), class = class(tables[[1]]))
}
