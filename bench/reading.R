# Annual maxima from a compressed hourly archive, beside CDO, in time and memory.
#
#   tools/bench reading [FOLDER [CASE...]]
#
# The archives take about 1 GB. They are made in a temporary folder and deleted, unless FOLDER is
# given: then they are kept there, and used again. A CASE is an archive and a job, such as
# maps_1:maxima. Memory is read from /proc, so it needs Linux.

shared <- new.env()
sys.source("bench/shared/common.R", shared)

cells <- c(152, 152)
hours_a_year <- 8760

# Chunks are x, y, time. "maps" is how models write; "series" is how archives are stored for
# reading at a point.
archives <- list(
  maps_10 = list(years = 10, chunks = c(cells, 1)),
  maps_1 = list(years = 1, chunks = c(cells, 1)),
  series_1 = list(years = 1, chunks = c(8, 8, hours_a_year))
)

jobs <- list(
  maxima = list(ours = "block_maxima(read_field(path))", cdo = "yearmax"),
  coarsened = list(
    ours = "block_maxima(coarsen(read_field(path), 4))", cdo = c("yearmax", "-gridboxmean,4,4")
  )
)

# Hourly maps with rain on a fifth of the cells, to a hundredth of a millimetre.
simulate_hours <- function(count) {
  bumps <- exp(-(outer(seq(0, 1, length.out = cells[1]), seq(0, 1, 0.1), `-`) / 0.1)^2)
  bumps <- bumps / sqrt(rowSums(bumps^2))
  vapply(seq_len(count), function(hour) {
    storm <- bumps %*% matrix(rnorm(ncol(bumps)^2), ncol(bumps)) %*% t(bumps)
    round(pmax(storm - qnorm(0.8), 0)^2 * rexp(length(storm)), 2)
  }, numeric(prod(cells)))
}

make_archive <- function(path, years, chunks) {
  set.seed(1)
  pool <- simulate_hours(2000)
  hours <- years * hours_a_year
  axes <- list(
    ncdf4::ncdim_def("lon", "degrees_east", 5 + 0.02 * seq_len(cells[1])),
    ncdf4::ncdim_def("lat", "degrees_north", 45 + 0.02 * seq_len(cells[2])),
    ncdf4::ncdim_def("time", "hours since 2001-01-01", seq_len(hours) - 0.5, calendar = "noleap")
  )
  rain <- ncdf4::ncvar_def("pr", "mm", axes, 1e20, compression = 1, chunksizes = chunks)
  partial <- paste0(path, ".partial")
  file <- ncdf4::nc_create(partial, rain, force_v4 = TRUE)
  # Each write is whole chunks: all rows of some hours, or all hours of some rows.
  span <- max(chunks[3], 365)
  for (first in seq(1, hours, by = span)) {
    drawn <- sample(ncol(pool), span, replace = TRUE)
    strength <- runif(1, 0.5, 2)
    for (row in seq(1, cells[2], by = chunks[2])) {
      strip <- (row - 1) * cells[1] + seq_len(cells[1] * chunks[2])
      count <- c(cells[1], chunks[2], span)
      ncdf4::ncvar_put(file, rain, strength * pool[strip, drawn], c(1, row, first), count)
    }
  }
  ncdf4::nc_close(file)
  file.rename(partial, path)
}

timed_run <- function(command, arguments) {
  seconds <- system.time(status <- system2(command, shQuote(arguments)))[["elapsed"]]
  if (status != 0) stop(command, " failed with status ", status)
  seconds
}

# In a new process, whose start counts towards the time, as CDO's does.
run_ours <- function(job, path, threads) {
  result <- tempfile(fileext = ".rds")
  script <- tempfile(fileext = ".R")
  writeLines(deparse(bquote({
    library(finerain)
    options(finerain.threads = .(threads))
    megabytes <- function(key) {
      as.double(gsub("[^0-9]", "", grep(key, readLines("/proc/self/status"), value = TRUE))) / 1024
    }
    loaded <- megabytes("VmRSS")
    path <- .(path)
    maxima <- .(str2lang(job$ours))
    saveRDS(list(added = megabytes("VmHWM") - loaded, values = as.array(maxima)), .(result))
  })), script)
  seconds <- timed_run(file.path(R.home("bin"), "Rscript"), script)
  c(list(seconds = seconds), readRDS(result))
}

run_cdo <- function(job, path) {
  result <- tempfile(fileext = ".nc")
  seconds <- timed_run("cdo", c("-s", "-w", job$cdo, path, result))
  list(seconds = seconds, values = as.array(read_field(result)))
}

run_case <- function(archive, job, folder) {
  path <- file.path(folder, paste0(archive, ".nc"))
  if (!file.exists(path)) do.call(make_archive, c(path, archives[[archive]]))
  cdo <- run_cdo(jobs[[job]], path)
  one <- run_ours(jobs[[job]], path, 1)
  two <- run_ours(jobs[[job]], path, 2)
  data.frame(
    archive, job,
    "values (millions)" = prod(cells, hours_a_year, archives[[archive]]$years) / 1e6,
    "CDO (s)" = cdo$seconds, "1 thread (s)" = one$seconds, "2 threads (s)" = two$seconds,
    "added (MB)" = max(one$added, two$added),
    "difference" = format(max(abs(two$values / cdo$values - 1)), digits = 1), check.names = FALSE
  )
}

main <- function(arguments) {
  if (!nzchar(Sys.which("cdo"))) stop("This benchmark needs cdo on the PATH.")
  folder <- if (length(arguments) > 0) arguments[1] else tempdir()
  dir.create(folder, showWarnings = FALSE)
  cases <- expand.grid(job = names(jobs), archive = names(archives), stringsAsFactors = FALSE)
  rownames(cases) <- paste(cases$archive, cases$job, sep = ":")
  if (length(arguments) > 1) {
    cases <- cases[match.arg(arguments[-1], rownames(cases), several.ok = TRUE), ]
  }
  rows <- Map(run_case, cases$archive, cases$job, folder)
  shared$print_table(do.call(rbind, rows), "Annual maxima of hourly rain", digits = 1)
  cat("\nThe difference is the largest relative one. CDO weighs a block's cells by their area.\n")
}

main(commandArgs(trailingOnly = TRUE))
