# Downscalers of several variables take a named list of fields, or an unnamed list of events, each
# of which is a field or such a list. Here both become a named list of variables, each a list of its
# events.

read_variables <- function(x, arg, call) {
  is_events <- is_plain_list(x) && is.null(names(x))
  events <- if (is_events) as_event_list(x, arg, call) else stats::setNames(list(x), arg)
  events <- Map(read_event_variables, events, names(events), list(call))
  labels <- names(events[[1]])
  for (event in events) {
    if (!setequal(names(event), labels) && max(length(event), length(labels)) > 1) {
      abort_finerain("Every event in {.arg {arg}} must hold {.val {labels}}.", call = call)
    }
  }
  lapply(stats::setNames(nm = labels), function(name) {
    own <- lapply(unname(events), function(event) event[[if (length(event) > 1) name else 1]])
    lapply(own, like_variable, describe_variable(own[[1]]), variable_arg(arg, name, labels), call)
  })
}

variable_arg <- function(arg, name, all) if (length(all) > 1) paste0(arg, "$", name) else arg

read_event_variables <- function(x, arg, call) {
  if (!is_plain_list(x)) {
    f <- as_series(x, arg, call)
    return(stats::setNames(list(f), f$name))
  }
  if (length(x) == 0 || !rlang::is_dictionaryish(x)) {
    abort_argument(x, "a field, or a list with a different name for each field", arg, call)
  }
  Map(as_series, x, paste0(arg, "$", names(x)), list(call))
}

as_series <- function(x, arg, call) {
  f <- coerce_field(x, arg, call)
  check_timed(f, arg, call)
  check_no_doubt(f, arg, call)
  if (field_steps(f) > 1 && !is_maxima(f)) check_equal_steps(f, arg, call)
  with_screen_closed(screened(f, call), call)
}

# What a model keeps of a variable.
describe_variable <- function(f) c(f[c("name", "units", "attributes")], step = common_step(f$time))

# `f` in the variable's units, once its steps are known to be as long.
like_variable <- function(f, variable, arg, call) {
  # A lone step without bounds is taken to be as long as the others.
  if (identical(f$time$basis, "unknown") && !is.na(variable$step)) {
    f$time <- lone_step(f$time, variable$step)
  }
  step <- common_step(f$time)
  if (isTRUE(step != variable$step)) {
    abort_finerain(c(
      "{.arg {arg}} has steps of {format_duration(step)}, and needs steps of
       {format_duration(variable$step)}.",
      i = "{.fn coarsen} lengthens steps, and {.fn fit_diffusion} learns to shorten them."
    ), "resolution", call)
  }
  in_units(f, variable$units, arg, call)
}

lone_step <- function(time, step) {
  start <- time$start - if (step == day_seconds) time$start %% day_seconds else 0
  new_time(time$calendar, time$stamp, start, start + step, "bounds")
}

# The fields of a prediction's input, named and ordered as the model's `variables` are.
match_variables <- function(x, variables, arg, call) {
  given <- read_event_variables(x, arg, call)
  wanted <- names(variables)
  if (length(given) == 1 && length(wanted) == 1) names(given) <- wanted
  absent <- setdiff(wanted, names(given))
  if (length(absent) > 0) {
    abort_finerain(c(
      "{.arg {arg}} lacks {.val {absent}}.",
      i = "The model takes a list of fields named {.val {wanted}}."
    ), call = call)
  }
  Map(like_variable, given[wanted], variables, variable_arg(arg, wanted, wanted), list(call))
}

check_one_grid <- function(fields, arg, call) {
  for (f in fields) {
    check_same_grid(fields[[1]]$grid, f$grid, arg, paste("another field of", arg), call)
    check_one_member(f, arg, members_as_events, call)
  }
  fields[[1]]$grid
}

# Signed values are not rain, whatever their units, unless they are only a few codes for missing
# data. Without units, rain is what is sometimes zero and never less.
holds_rain <- function(f, call) {
  cells <- spread_sample(grid_size(f$grid), 500)
  part <- select_steps(f, spread_sample(field_steps(f), 200))
  part <- select_cells(part, cells, new_points(cells, cells, f$grid$crs))
  values <- stats::na.omit(as.vector(field_values(part, call)))
  if (length(unique(values[values < -max(0.1 * values, 1e-9)])) > 3) {
    return(FALSE)
  }
  if (is.na(f$units)) is_named_rain(f) || min(values, Inf) == 0 else is_rain(f)
}

# `f` is from as_series(). Models leave small negative amounts, which are set to zero.
clean_rain <- function(f, arg, call) {
  is_checked <- is_screened(f) && !isTRUE(f$is_signed) && !is.null(rain_measure(f, call))
  is_held <- !is_lazy(f) && length(f$steps) == 0
  if (is_checked && !is_held) {
    return(rescale_field(f, 1, lowest = 0))
  }
  lowest <- cpp_lowest(if (is_held) f$source$values else cell_moments(list(f), call)[, "lowest"])
  if (lowest * (rain_measure(f, call)$mm %||% 1) <= -1) {
    abort_finerain(c(
      "{.arg {arg}} holds a value of {signif(lowest, 6)}, which cannot be rain.",
      i = "If it marks missing data, set it to {.code NA}.",
      i = "If it is not rain, give its {.arg units}."
    ), call = call)
  }
  if (lowest < 0) rescale_field(f, 1, lowest = 0) else f
}

as_variable <- function(f, variable) {
  f[c("name", "attributes")] <- variable[c("name", "attributes")]
  f
}

# One field, or a named list of several.
simplify_variables <- function(fields) if (length(fields) == 1) fields[[1]] else fields

check_members <- function(members, call) {
  if (is_field(members) || is_plain_list(members)) {
    abort_finerain(c(
      "{.arg members} must be a whole number, not {.obj_type_friendly {members}}.",
      i = "Name the arguments that follow {.arg coarse}, such as {.arg baseline}."
    ), call = call)
  }
  check_whole(members, min = 1, max = 1e4, call = call)
}

# Each member of the field, `count` times over.
repeat_members <- function(f, count) {
  if (count == 1) {
    return(f)
  }
  f <- add_step(f, "select_members", index = rep(seq_len(field_shape(f)[3]) - 1L, each = count))
  f$members <- drawn_members(f$members, count)
  f
}
