# `message` is a cli template. Users' text (paths, names, attributes) goes in by interpolation,
# as "{.file {path}}", and is never pasted into the template, where braces would run as code.
# `kind` adds the class `finerain_error_<kind>`.
abort_finerain <- function(message, kind = "input", call = caller_env(), env = parent.frame()) {
  cli::cli_abort(
    message,
    class = c(paste0("finerain_error_", kind), "finerain_error"), call = call, .envir = env
  )
}

warn_finerain <- function(message, kind, env = parent.frame()) {
  cli::cli_warn(
    message,
    class = c(paste0("finerain_warning_", kind), "finerain_warning"), .envir = env
  )
}

format_count <- function(n) {
  format(n, big.mark = ",", scientific = FALSE, trim = TRUE)
}
