# One spatial model of all durations. The duration with the most maxima leads, and is mapped as it
# would be alone. Each other statistic is a multiple of the lead's, plus a field of its own.
#
# Such a duration's setup has a `lead`: the lead's `maxima` on its own `years`, its `coarse` source,
# and how far `apart` the durations are, in their log. Its state has the lead's `state`.

# `setups` are those of the durations, on the same cells.
trained_durations <- function(setups, seconds, spec, uncertainty, sliding, call) {
  setups <- led_setups(setups, seconds, sliding, call)
  first <- Position(function(setup) is.null(setup$lead), setups)
  lead <- trained_downscaler(setups[[first]], spec, uncertainty, call)
  parts <- map_with_progress(seq_along(setups), function(k) {
    if (k == first) {
      return(lead)
    }
    trained_downscaler(setups[[k]], spec, uncertainty, call, lead = lead$state)
  }, "Fitting durations")
  model <- new_durations(stats::setNames(parts, names(seconds)), seconds)
  replace(model, "sliding", sliding)
}

# The setups as sliding sums, all but one of them with that one as their `lead`.
led_setups <- function(setups, seconds, sliding, call) {
  for (setup in setups) check_same_grid(setups[[1]]$grid, setup$grid, "fine", "fine", call)
  setups <- as_sliding_days(setups, seconds, sliding, call)
  counts <- vapply(setups, function(setup) sum(!is.na(setup$maxima)), 1L)
  first <- which.max(log(counts) - 0.02 * abs(log(seconds / day_seconds)))
  lead <- setups[[first]][c("maxima", "years", "has_dry_blocks")]
  lead$coarse <- setups[[first]]$coarse
  for (k in seq_along(setups)[-first]) {
    setups[[k]]$lead <- c(lead, apart = abs(log(seconds[[k]] / seconds[[first]])))
  }
  setups
}

lead_setup <- function(setup) {
  lead <- setup$lead
  setup$lead <- NULL
  setup[c("maxima", "years", "has_dry_blocks")] <- lead[c("maxima", "years", "has_dry_blocks")]
  replace(setup, "coarse", list(if (!is.null(setup$coarse)) lead$coarse))
}

# The lead as a model of its own.
lead_model <- function(setup, spec, state) {
  list(setup = lead_setup(setup), spec = spec, state = state$lead)
}

# Its posterior at some sites, or NULL for a model that has no lead.
lead_posterior <- function(model, sites, call) {
  if (is.null(model$state$lead)) {
    return(NULL)
  }
  lead <- lead_model(model$setup, model$spec, model$state)
  if (identical(sites$grid, lead$setup$grid) && identical(sites$static, model$setup$static)) {
    return(list(means = lead$state$today$means, deviations = sqrt(lead$state$today$variances)))
  }
  remembered(list(lead$state, sites), {
    map_posterior(lead, list(training = lead$setup$coarse), sites, call)[c("means", "deviations")]
  })
}

lead_terms <- paste("leading", statistic_names)

# Where a record's years were stormy at the lead's duration too, the lead's map shows that luck, and
# the share of it that they have in common is taken out. Gives the `records` and the `influence` of
# the `paired` rows that are left, and each statistic's `slopes` on the lead's error.
without_lead_luck <- function(state, setup, influence, paired, positions) {
  lead <- without_dry_blocks(setup$lead)
  own <- setup$maxima[state$rows, , drop = FALSE]
  common <- lead$maxima[state$rows, block_columns(setup$years, lead$years), drop = FALSE] + 0 * own
  records <- state$records
  seen <- if (!all(is.na(common))) record_statistics(common, positions, records$skew_pull)
  if (is.null(seen)) {
    return(list(records = records, influence = influence, slopes = numeric(3)))
  }
  other <- statistic_influence(common[paired, , drop = FALSE], records$skew_pull)
  luck <- seen$values - state$lead$today$means[state$rows, , drop = FALSE]
  overlap <- sqrt(cpp_row_counts(common, TRUE) / cpp_row_counts(own, TRUE))
  slopes <- numeric(3)
  for (k in 1:3) {
    b <- replace(other[[k]], is.na(other[[k]]), 0)
    a <- influence[[k]] + 0 * other[[k]]
    found <- sum(a * b, na.rm = TRUE) / sqrt(sum(a^2, na.rm = TRUE) * sum(b^2))
    # Few maxima leave the correlation near that of usual rain.
    usual <- exp(-(k + 1) / 2 * (lead$apart / 3)^1.3)
    weight <- sum(!is.na(a))
    correlation <- min(max((weight * fill_missing(found, 0) + 50 * usual) / (weight + 50), 0), 0.98)
    shares <- correlation * overlap * !is.na(luck[, k])
    slope <- fill_missing(shares * records$deviations[, k] / seen$deviations[, k], 0)
    records$values[, k] <- records$values[, k] - slope * fill_missing(luck[, k], 0)
    records$deviations[, k] <- records$deviations[, k] * sqrt(1 - shares^2)
    influence[[k]] <- influence[[k]] - slope[paired] * b
    slopes[k] <- mean(slope[!is.na(records$values[, k])])
  }
  list(records = records, influence = influence, slopes = slopes)
}

# A field's prior, given the lead. Near durations are expected to follow it closely.
led_prior <- function(prior, field, apart, lead_mean) {
  follows <- 1 / (1 + (apart / 4)^2)
  is_lead <- prior$group %in% lead_terms
  left <- max(sqrt(1 - follows^2), 0.3)
  prior$sizes <- ifelse(is_lead, min(0.1 + 0.1 * apart, 0.5), left * prior$sizes)
  prior$weights <- ifelse(is_lead, follows, (1 - follows) * prior$weights)
  prior$spread <- left * prior$spread
  if (field$statistic == 2) prior[c("centre", "doubt")] <- list(lead_mean, 0.1 + 0.07 * apart)
  if (field$statistic == 3) {
    prior$centre <- prior$centre + follows * (lead_mean - prior$centre)
    prior$doubt <- 0.01 + 0.01 * min(apart, 3)
  }
  prior
}

# The map, with the error that it takes over from the lead's. That part's `share` of each variance
# is kept for draws.
with_lead_errors <- function(map, state, lead) {
  if (is.null(lead)) {
    return(map)
  }
  rows <- 1 + match(lead_terms, design_terms(state$scalings))
  weights <- vapply(1:3, function(k) state$fields[[k]]$fit$weights$means[rows[k]], 1)
  taken <- sweep(lead$deviations, 2, pmax(abs(weights), state$slopes, na.rm = TRUE), `*`)^2
  list(
    means = map$means, variances = map$variances + taken, share = taken / (map$variances + taken)
  )
}

#' @export
update_durations.finerain_downscaler <- function(part, whole, ...) {
  call <- rlang::current_env()
  changes <- named_changes(list(...), names(formals(fit_gev_downscaler)))
  own <- changes[names(changes) != "sliding"]
  if (is_plain_list(own$fine)) own$fine <- joined_durations(own$fine, TRUE, "fine", call)$durations
  sliding <- check_flag(changes$sliding %||% whole$sliding %||% TRUE, "sliding")
  plan <- function(part, ...) {
    part$setup <- unraised_sample(part$setup)
    updated_plan(part, list(...), call)
  }
  remembering(trained_plans(each_paired(whole, plan, own), sliding, call))
}

# `plans` has the `setup`, `spec` and `uncertainty` of each duration.
trained_plans <- function(plans, sliding, call) {
  first <- plans$durations[[1]]
  setups <- lapply(plans$durations, function(plan) replace(plan$setup, "lead", NULL))
  are_depths <- all(vapply(setups, function(setup) identical(setup$units, "mm"), TRUE))
  if (length(setups) > 1 && are_depths && first$spec$name == default_downscaler) {
    return(trained_durations(setups, plans$seconds, first$spec, first$uncertainty, sliding, call))
  }
  specs <- lapply(plans$durations, `[[`, "spec")
  parts <- Map(trained_downscaler, setups, specs, first$uncertainty, list(call))
  new_durations(parts, plans$seconds)
}
