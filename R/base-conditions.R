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

inform_finerain <- function(message, kind = NULL, env = parent.frame()) {
  classes <- c(sprintf("finerain_message_%s", kind), "finerain_message")
  cli::cli_inform(message, class = classes, .envir = env)
}

# Without the frames that it came from, so that it can be stored or sent.
plain_condition <- function(condition) {
  condition[c("trace", "parent")] <- NULL
  call <- condition$call
  condition["call"] <- list(if (is.call(call) && is.name(call[[1]])) call[1])
  condition
}

# The `value` of `expr`, and the warnings and messages that it gave as `conditions`.
recording <- function(expr, muffle = FALSE) {
  conditions <- list()
  keep <- function(condition, restart) {
    conditions[[length(conditions) + 1]] <<- plain_condition(condition)
    if (muffle) tryInvokeRestart(restart)
  }
  value <- withCallingHandlers(
    expr,
    warning = function(condition) keep(condition, "muffleWarning"),
    finerain_message = function(condition) keep(condition, "muffleMessage")
  )
  list(value = value, conditions = conditions)
}

replay <- function(conditions) {
  for (condition in conditions) {
    if (inherits(condition, "warning")) {
      warning(condition)
    } else {
      rlang::inform(conditionMessage(condition), class(condition)[1:2])
    }
  }
}

# Evaluates `expr`, and drops a warning that says just what an earlier one did.
warning_once <- function(expr) {
  said <- character()
  withCallingHandlers(expr, finerain_warning = function(warning) {
    if (conditionMessage(warning) %in% said) invokeRestart("muffleWarning")
    said <<- c(said, conditionMessage(warning))
  })
}
