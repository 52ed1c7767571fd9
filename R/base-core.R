thread_count <- function() {
  threads <- getOption("finerain.threads") %||% max(cpp_hardware_threads(), 1L)
  check_whole(threads, min = 1, arg = "options(finerain.threads)", call = NULL)
  checking <- nzchar(Sys.getenv("_R_CHECK_PACKAGE_NAME_")) ||
    !tolower(Sys.getenv("_R_CHECK_LIMIT_CORES_")) %in% c("", "false")
  as.integer(min(threads, if (checking) 2 else 1024))
}

# Runs `work(context)`, a call into C++. `context` carries the thread count and the progress
# callback; a bar named `label` appears once the work has taken a while. The core's exceptions
# come back as `finerain_error`s.
with_core <- function(work, label = NULL, call = caller_env()) {
  frame <- environment()
  bar <- NULL
  tick <- function(done) {
    if (!is.null(label)) {
      bar <<- bar %||% cli::cli_progress_bar(label, total = 1000, .envir = frame)
      cli::cli_progress_update(set = min(floor(1000 * done), 999), id = bar, .envir = frame)
    }
  }
  tryCatch(
    work(list(threads = thread_count(), tick = tick)),
    "std::bad_alloc" = function(error) {
      abort_finerain(
        c("There is not enough memory.", i = "Work on a smaller region or period."),
        "memory", call
      )
    },
    "C++Error" = function(error) abort_finerain("{conditionMessage(error)}", "core", call)
  )
}
