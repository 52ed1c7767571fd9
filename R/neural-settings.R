# Checks of the `settings` that users give a network.

# Those of the trainer. Each kind of network has such a list of its own, with its `help` page.
trainer_limits <- list(
  whole = list(batch = c(1, 4096), checks = c(1, 1e4), patience = c(0, 1e4)),
  real = list(
    learning_rate = c(0, Inf), weight_decay = c(0, 10), validation_share = c(0.01, 0.5),
    checkpoint_seconds = c(0, Inf)
  ),
  flags = "mixed_precision"
)

check_setting <- function(value, name, known, call, arg = paste0("settings$", name)) {
  if (name %in% names(known$choices)) {
    return(check_choice(value, known$choices[[name]], arg, call))
  }
  if (name %in% known$flags) {
    return(check_flag(value, arg, call))
  }
  is_whole <- name %in% names(known$whole)
  limits <- c(known$whole, known$real)[[name]]
  most <- if (endsWith(name, "widths")) 6 else 1
  fits <- is.numeric(value) && length(value) %in% seq_len(most) &&
    isTRUE(all(value >= limits[1] & value <= limits[2] & (!is_whole | value == round(value))))
  if (!fits) {
    what <- paste0(if (most > 1) "up to 6 " else "a ", if (is_whole) "whole ", "number")
    abort_argument(
      value, paste0(what, if (most > 1) "s", " from ", limits[1], " to ", limits[2]), arg, call
    )
  }
  value
}

# The settings that users may give a network with these limits.
setting_names <- function(limits) {
  unlist(lapply(list(limits, trainer_limits), function(known) {
    c(names(c(known$whole, known$real, known$choices)), known$flags)
  }))
}

check_settings <- function(settings, known, call) {
  if (!is_plain_list(settings) || !rlang::is_dictionaryish(settings)) {
    abort_argument(settings, "a list with a name for each entry", "settings", call)
  }
  known[names(trainer_limits)] <- Map(c, known[names(trainer_limits)], trainer_limits)
  unknown <- setdiff(names(settings), setting_names(known))
  if (length(unknown) > 0) {
    abort_finerain(
      c("Unknown {.arg settings}: {.val {unknown}}.", i = "{.code ?{known$help}} lists them."),
      call = call
    )
  }
  Map(check_setting, settings, names(settings), list(known), list(call))
}
