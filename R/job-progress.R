# What the main job tells of its progress, until the caller's `frame` ends.

# Gives a function that announces the stage of that name in `titles`, with the time so far. Long
# work within a stage shows its bar, which a log gets as a line every few seconds.
job_progress <- function(titles, frame = caller_env()) {
  start <- proc.time()[["elapsed"]]
  loaded$is_in_job <- TRUE
  withr::defer(loaded$is_in_job <- NULL, frame)
  function(stage) {
    number <- match(stage, names(titles))
    if (!is.na(number)) {
      seconds <- format_count(round(proc.time()[["elapsed"]] - start))
      line <- sprintf("[%d/%d, %s s] %s", number, length(titles), seconds, titles[[number]])
      rlang::inform(line, class = "finerain_progress")
    }
  }
}

job_titles <- function(report, has_runs, has_references) {
  c(
    maxima = "Reading the inputs and taking maxima", model = "Fitting the model",
    runs = if (has_runs) "Finding the change in each climate run",
    levels = "Predicting return levels and their intervals",
    validation = if (report) "Validating the model beside other methods",
    gaps = if (report && has_references) "Testing the model in other climates",
    files = if (report) "Writing the results and the report" else "Writing the results"
  )
}
