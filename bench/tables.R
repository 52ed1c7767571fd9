# read_gauges() beside data.table::fread(), in time and memory.
#
#   tools/bench tables
#
# Memory is read from /proc, so it needs Linux.

shared <- new.env()
sys.source("bench/shared/common.R", shared)

daily_table <- function(gauges, days, form) {
  set.seed(1)
  dates <- data.table::as.IDate("1970-01-01") + seq_len(days)
  rain <- round(rexp(gauges * days, 0.2) * (runif(gauges * days) < 0.4), 1)
  ids <- if (form == "long, numbered") seq_len(gauges) else sprintf("G%05d", seq_len(gauges))
  if (form == "wide") {
    return(c(list(date = dates), split(rain, rep(ids, each = days))))
  }
  if (form == "long, day first") dates <- format(dates, "%d.%m.%Y")
  list(station = rep(ids, each = days), date = rep(dates, gauges), rain = rain)
}

# The least seconds of three new processes, and the most memory that one adds, in MB.
measure <- function(call) {
  script <- withr::local_tempfile(fileext = ".R")
  writeLines(deparse(bquote({
    invisible(lapply(c("finerain", "data.table"), loadNamespace))
    data.table::setDTthreads(1)
    megabytes <- function(key) {
      as.double(gsub("[^0-9]", "", grep(key, readLines("/proc/self/status"), value = TRUE))) / 1024
    }
    loaded <- megabytes("VmRSS")
    cat(system.time(.(call))[["elapsed"]], megabytes("VmHWM") - loaded)
  })), script)
  run <- function() system2(file.path(R.home("bin"), "Rscript"), script, stdout = TRUE)
  runs <- replicate(3, scan(text = run(), quiet = TRUE))
  c(seconds = min(runs[1, ]), added = max(runs[2, ]))
}

run_case <- function(form, gauges, days) {
  path <- withr::local_tempfile(fileext = ".csv")
  marks <- if (form == "long, day first") list(sep = ";", dec = ",")
  do.call(data.table::fwrite, c(list(daily_table(gauges, days, form), path), marks))
  peer <- measure(bquote(data.table::fread(.(path))))
  ours <- measure(bquote(finerain::read_gauges(.(path))))
  size <- file.size(path) / 2^20
  data.frame(
    table = form, gauges = as.integer(gauges), "file (MB)" = size, "fread (s)" = peer[[1]],
    "read_gauges (s)" = ours[[1]], "time ratio" = ours[[1]] / peer[[1]],
    "memory / file" = ours[[2]] / size, check.names = FALSE
  )
}

cases <- Map(
  run_case, c("long", "long, numbered", "long, day first", "wide", "wide"),
  c(1000, 1000, 1000, 500, 5000), c(10000, 10000, 10000, 2000, 2000)
)
shared$print_table(do.call(rbind, cases), "Tables of daily rain", 2)
