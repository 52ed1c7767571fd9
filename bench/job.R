# The main job with its report, by stage, on one thread, and beside 0.1.1: tools/bench job

shared <- new.env()
sys.source("bench/shared/common.R", shared)
options(finerain.threads = 1)

grid_job <- function(set, fine, future, ...) {
  files <- shared$real_path(set, c(fine, "elevation.nc", future))
  list(fine = files[1], elevation = files[2], apply_to = files[3], ...)
}

jobs <- list(
  ukcp18 = function() grid_job("ukcp18", "rx1hr_1981-2000.nc", "rx1hr_2061-2080.nc", factor = 6),
  racmo = function() {
    grid_job("racmo", "pr_1983-2002.nc", "pr_2081-2100.nc", factor = 4, months = c(12, 1, 2))
  },
  ireland = function() {
    files <- shared$real_path("networks/ireland", c("daily.csv.gz", "stations.csv", "elevation.nc"))
    list(fine = read_gauges(files[1], files[2]), elevation = files[3])
  }
)

# The first job also pays for loading packages, as every run of the command line does.
time_job <- function(name) {
  starts <- list()
  note <- function(message) {
    starts[[sub("^\\[.*\\] ", "", conditionMessage(message))]] <<- proc.time()
  }
  suppressWarnings(suppressMessages(withCallingHandlers(
    do.call(downscale_extremes, c(jobs[[name]](), output = tempfile())),
    finerain_progress = note
  )))
  seconds <- diff(do.call(rbind, unname(c(starts, list(proc.time())))))
  seconds <- rbind(seconds, colSums(seconds))
  shared$print_table(data.frame(
    stage = c(names(starts), "All"), elapsed = seconds[, "elapsed"],
    processor = seconds[, "user.self"] + seconds[, "sys.self"]
  ), paste("Seconds on", name), 1)
}

# Each version in a process of its own, with R's start.
beside_release <- function() {
  script <- tempfile()
  arguments <- c(jobs$ukcp18(), output = quote(tempfile()))
  writeLines(deparse(as.call(c(quote(finerain::downscale_extremes), arguments))), script)
  code <- c("-e", shQuote("options(finerain.threads = 1); source(commandArgs(TRUE))"), script)
  seconds <- vapply(list(Sys.getenv("FINERAIN_RELEASE"), NULL), function(first) {
    system.time(stopifnot(shared$rscript_with(first, code, FALSE, FALSE) == 0))[["elapsed"]]
  }, 1)
  shared$print_table(
    data.frame(version = c("0.1.1", "this"), seconds, ratio = seconds[1] / seconds), "ukcp18", 1
  )
}

for (name in names(jobs)) time_job(name)
beside_release()
