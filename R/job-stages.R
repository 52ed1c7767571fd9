# The main job keeps each finished stage in a file that is named by a hash of the stage's inputs.

stage_folder <- function(output) file.path(output, ".finerain-stages")

# These mark a job that has not ended, and one that was moving its results into place.
running_mark <- function(output) file.path(stage_folder(output), "running")
publishing_mark <- function(output) file.path(stage_folder(output), "publishing")

# Whether the folder is that of a job that ended without its results. One on another machine cannot
# be asked, and is taken to have ended.
is_abandoned <- function(output) {
  has_results <- file.exists(file.path(output, "model.rds")) &&
    !file.exists(publishing_mark(output))
  if (has_results || !file.exists(running_mark(output))) {
    return(FALSE)
  }
  owner <- readLines(running_mark(output), warn = FALSE)
  process <- suppressWarnings(as.integer(owner[2]))
  is_other <- identical(owner[1], Sys.info()[["nodename"]]) && isTRUE(process != Sys.getpid())
  !is_other || is.na(tools::psnice(process))
}

make_folder <- function(folder, call) {
  if (!dir.exists(folder) && !dir.create(folder, showWarnings = FALSE, recursive = TRUE)) {
    abort_finerain("The folder {.file {folder}} could not be made.", "file", call)
  }
  folder
}

# `run(name, inputs, expr)` gives the value of `expr`, which must depend on `inputs` alone, with its
# warnings and messages. `path(name, inputs)` names a further file that such a stage may write.
# `close()` deletes what this job did not use.
open_stages <- function(output, call) {
  folder <- stage_folder(output)
  used <- character()
  has_resumed <- FALSE
  key_of <- function(inputs) {
    settings <- c(isFALSE(getOption("finerain.wide_vectors")), is_screened())
    rlang::hash(list(loaded$build, settings, inputs))
  }
  path_of <- function(name, inputs) {
    used <<- c(used, paste0(key_of(inputs), "-", name))
    file.path(make_folder(folder, call), used[length(used)])
  }
  run <- function(name, inputs, expr) {
    key <- key_of(inputs)
    path <- file.path(folder, paste0(name, "-", key, ".rds"))
    is_own <- basename(path) %in% used
    used <<- c(used, basename(path))
    stage <- tryCatch(suppressWarnings(readRDS(path)), error = function(error) NULL)
    if (is.list(stage) && identical(stage$key, key)) {
      if (!has_resumed && !is_own) {
        has_resumed <<- TRUE
        inform_finerain(
          "Going on from the stages that an earlier run left in {.file {output}}.", "resumed"
        )
      }
      replay(stage$conditions)
      return(stage$value)
    }
    stage <- c(recording(expr), key = key)
    make_folder(folder, call)
    write_text(c(Sys.info()[["nodename"]], Sys.getpid()), running_mark(output), TRUE, call)
    write_rds(stage, path, TRUE, call, compress = FALSE)
    stage$value
  }
  close <- function() {
    spare <- setdiff(list.files(folder, all.files = TRUE, no.. = TRUE), used)
    unlink(file.path(folder, spare), recursive = TRUE, expand = FALSE)
  }
  list(run = run, path = path_of, close = close)
}

# A field as a stage's input. A file that is replaced can keep its size and date, but not the time
# of its last change of status.
field_identity <- function(f) {
  list(f, file.info(field_paths(f), extra_cols = FALSE)[c("size", "mtime", "ctime")])
}

field_paths <- function(f) {
  c(vapply(f$source$parts, `[[`, "", "path"), unlist(lapply(f$source$inputs, field_paths)))
}

# A model's formulas with the values that they name. A user's own function could depend on anything,
# so a model that calls one is never taken to be the same.
model_identity <- function(model) {
  lapply(if (inherits(model, "formula")) list(model) else model, function(formula) {
    if (!inherits(formula, "formula")) {
      return(formula)
    }
    values <- lapply(all.names(formula), function(name) {
      value <- get0(name, environment(formula) %||% baseenv())
      is_own <- is.environment(value) ||
        (is.function(value) && !is.primitive(value) && !isNamespace(environment(value)))
      if (is_own) {
        return(tempfile(format(Sys.time(), "%s%OS6")))
      }
      if (is.function(value)) deparse(value) else value
    })
    list(deparse(formula, control = "digits17"), values)
  })
}
