# Checks of the `settings` that users give a network.

check_setting <- function(value, name, call, arg = paste0("settings$", name),
                          known = setting_limits) {
  if (name == "sampler") {
    return(check_choice(value, core_choices$sampler, arg, call))
  }
  if (name %in% known$others) {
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

check_settings <- function(settings, call, known = setting_limits) {
  if (!is_plain_list(settings) || !rlang::is_dictionaryish(settings)) {
    abort_argument(settings, "a list with a name for each entry", "settings", call)
  }
  unknown <- setdiff(names(settings), c(names(known$whole), names(known$real), known$others))
  if (length(unknown) > 0) {
    abort_finerain(
      c("Unknown {.arg settings}: {.val {unknown}}.", i = "{.code ?{known$help}} lists them."),
      call = call
    )
  }
  Map(check_setting, settings, names(settings), list(call), known = list(known))
}
