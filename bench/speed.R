# Every comparison beside its peer: tools/bench speed [CASE... | kernel | scaling]
#
# Each is measured in a process of its own, on the same simulated data. Memory is read from /proc,
# so it needs Linux.

shared <- new.env()
sys.source("bench/shared/common.R", shared)
sys.source("bench/shared/speed-cases.R", shared)

megabytes <- function(key) {
  as.double(gsub("[^0-9]", "", grep(key, readLines("/proc/self/status"), value = TRUE))) / 1024
}

elapsed <- function(run) {
  start <- Sys.time()
  run()
  as.double(Sys.time() - start, units = "secs")
}

# The least time of as many runs as fit in two seconds, and of at least one.
best_time <- function(run, times = elapsed(run)) {
  while (sum(times) < 2 && length(times) < 20) times <- c(times, elapsed(run))
  min(times)
}

measure <- function(name, who, size) {
  case <- shared$cases[[name]]
  side <- if (who == "ours") list(run = case$ours, answer = case$answer) else case$peers[[who]]
  suppressMessages(lapply(c("cli", "rlang", case$packages), loadNamespace))
  set.seed(1)
  data <- case$data(as.double(size))
  result <- NULL
  run <- function() result <<- side$run(data)
  options(finerain.threads = 1)
  gc()
  writeLines("5", "/proc/self/clear_refs")
  before <- megabytes("VmRSS")
  first <- elapsed(run)
  found <- list(memory = megabytes("VmHWM") - before, one = best_time(run, first))
  if (size == 1) found$answer <- side$answer(result, data)
  options(finerain.threads = 2)
  if (who == "ours" && size == 1) found$two <- best_time(run)
  found
}

# The default downscaler, with its uncertainty, on a square of about this many cells.
scale_up <- function(cells) {
  side <- round(sqrt(as.double(cells)) / 4) * 4
  set.seed(1)
  at <- 1000 * seq_len(side)
  height <- 800 + 600 * outer(sin(at / 9000), cos(at / 13000))
  field <- function(values, ...) as_field(values, at, at, ..., crs = "EPSG:3035")
  maxima <- function(years, growth) {
    storms <- vapply(years, function(year) {
      wave <- sin(outer(at * rnorm(1, 0, 1e-4), at * rnorm(1, 0, 1e-4), `+`) + 6 * runif(1))
      growth * (30 + height / 100) * (1 + 0.15 * wave + evd::rgev(side^2, 0, 0.2, 0.1))
    }, height)
    field(storms, years, "mm")
  }
  future <- coarsen(maxima(2071:2100, 1.2), 12)
  fine <- maxima(1981:2010, 1)
  coarse <- coarsen(fine, 12)
  loadNamespace("mgcv")
  options(finerain.threads = 1)
  model <- NULL
  fit <- elapsed(function() model <<- fit_gev_downscaler(fine, coarse, field(height, units = "m")))
  prediction <- elapsed(function() suppressWarnings(predict(model, future)))
  data.frame(
    cells = format(side^2, big.mark = ",", scientific = FALSE), `fit (s)` = fit,
    `predict (s)` = prediction, `peak of the process (MB)` = megabytes("VmHWM"), check.names = FALSE
  )
}

in_own_process <- function(...) {
  path <- tempfile(fileext = ".rds")
  status <- system2(
    file.path(R.home("bin"), "Rscript"), shQuote(c("bench/speed.R", "--child", path, ...)),
    env = paste0(c("OMP", "OPENBLAS", "MKL"), "_NUM_THREADS=1")
  )
  if (status != 0) stop("The measurement failed: ", toString(c(...)))
  readRDS(path)
}

compare <- function(name) {
  case <- shared$cases[[name]]
  ours <- in_own_process("measure", name, "ours", 1)
  large <- in_own_process("measure", name, "ours", 10)
  figure <- function(x) trimws(formatC(signif(x, 3), 3, format = "fg", big.mark = ","))
  do.call(rbind, Map(function(who, peer) {
    theirs <- in_own_process("measure", name, who, 1)
    seconds <- theirs$one / peer$share
    is_comparable <- peer$share == 1 && length(case$packages) > 0
    message(name, ": ", figure(seconds / ours$one), " times ", who)
    data.frame(
      work = case$work, peer = who, `finerain (s)` = figure(ours$one), `peer (s)` = figure(seconds),
      `ratio, 1 thread` = figure(seconds / ours$one), `2 threads` = figure(seconds / ours$two),
      MB = sprintf("%.0f", ours$memory),
      `peer's MB` = if (is_comparable) sprintf("%.0f", theirs$memory) else "",
      `time at 10 x` = figure(large$one / ours$one),
      agreement = case$agreement(ours$answer, theirs$answer), check.names = FALSE
    )
  }, names(case$peers), case$peers))
}

kernel <- function() {
  withr::local_envvar(PKG_CPPFLAGS = paste0("-I", shQuote(normalizePath("src"))))
  Rcpp::sourceCpp("bench/kernel.cpp", env = shared)
  set.seed(1)
  times <- shared$time_kernel(matrix(evd::rgev(2e4 * 50, 30, 8, 0.1), 50))
  shared$print_table(data.frame(
    work = c(
      "logarithms and exponentials alone", "the likelihood and its derivatives", "whole fit"
    ),
    `ns for each value and evaluation` = times[1:3], ratio = times[1:3] / times[1],
    check.names = FALSE
  ), sprintf("The GEV kernel; a fit takes %.2f evaluations", times[4]), digits = 2)
}

scaling <- function() {
  table <- rbind(in_own_process("scale_up", 1e5), in_own_process("scale_up", 1e6))
  table$`time / the first's` <- rowSums(table[2:3]) / sum(table[1, 2:3])
  shared$print_table(table, "The default downscaler on 30 years, on one thread", digits = 1)
}

arguments <- commandArgs(trailingOnly = TRUE)
if (identical(arguments[1], "--child")) {
  saveRDS(do.call(arguments[3], as.list(arguments[-(1:3)])), arguments[2])
} else {
  parts <- c(names(shared$cases), "kernel", "scaling")
  chosen <- if (length(arguments) > 0) match.arg(arguments, parts, several.ok = TRUE) else parts
  rows <- lapply(intersect(chosen, names(shared$cases)), compare)
  if (length(rows) > 0) shared$print_table(do.call(rbind, rows), "Speed beside the peers")
  if ("kernel" %in% chosen) kernel()
  if ("scaling" %in% chosen) scaling()
}
