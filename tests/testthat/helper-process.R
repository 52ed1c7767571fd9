# Code in another process, with or without the stand-in CUDA device of cuda/stand_in.cpp.

# Runs R code with this package in a process of its own, and gives what it prints.
in_new_process <- function(code) {
  script <- withr::local_tempfile(lines = c("library(finerain)", deparse(code)))
  withr::local_envvar(R_LIBS = paste(.libPaths(), collapse = .Platform$path.sep), R_TESTS = "")
  suppressWarnings(
    system2(file.path(R.home("bin"), "Rscript"), shQuote(script), stdout = TRUE, stderr = TRUE)
  )
}

helpers_folder <- normalizePath(".")

# The folder of the LibTorch in use, if the stand-in can be built for it.
stand_in_torch <- function() {
  backend <- cpp_backend()
  if (!file.exists("/proc/self/maps") || backend$cuda_devices > 0 || !has_libtorch()) {
    return(NULL)
  }
  library <- grep("/libtorch_cpu[.]so", readLines("/proc/self/maps"), value = TRUE)[1]
  if (numeric_version(backend$version) >= "2.10") dirname(dirname(sub("^[^/]*", "", library)))
}

skip_without_stand_in <- function() {
  skip_on_cran()
  skip_if(is.null(stand_in_torch()), "The stand-in needs Linux, and LibTorch 2.10 without CUDA.")
}

# It is compiled once for each state of its source.
stand_in_library <- function() {
  torch <- stand_in_torch()
  source <- file.path(helpers_folder, "cuda", "stand_in.cpp")
  key <- cli::hash_sha1(paste(torch, cpp_backend()$version, tools::md5sum(source)))
  path <- file.path(tools::R_user_dir("finerain", "cache"), paste0("stand-in-", key, ".so"))
  if (!file.exists(path)) {
    dir.create(dirname(path), showWarnings = FALSE, recursive = TRUE)
    partial <- tempfile(tmpdir = dirname(path))
    compiler <- system2(file.path(R.home("bin"), "R"), "CMD config CXX20", stdout = TRUE)
    status <- system(paste(compiler, paste(collapse = " ", shQuote(c(
      "-std=c++20", "-fPIC", "-shared", "-isystem", file.path(torch, "include"), source, "-o",
      partial, paste0(c("-L", "-Wl,-rpath,"), torch, "/lib"), "-ltorch_cpu", "-lc10"
    )))))
    stopifnot(status == 0, file.rename(partial, path))
  }
  path
}

# Since the last call. Those of single operators are named as "aten::convolution".
stand_in_counts <- function() {
  path <- withr::local_tempfile()
  .C(getNativeSymbolInfo("stand_in_report"), path)
  counts <- as.list(stats::setNames(nm = c(
    "operators", "uploads", "blocking_uploads", "uploaded_bytes", "downloads", "downloaded_bytes",
    "waits", "unrepeatable", "bfloat16_convolutions"
  )))
  counts[] <- 0
  found <- utils::read.table(path)
  replace(counts, found[[1]], found[[2]])
}

# Within on_stand_in(): the `value` of `code`, and the `counts` of that alone.
counted <- function(code) {
  stand_in_counts()
  list(value = code, counts = stand_in_counts())
}

# Within on_stand_in(): the card's bytes, and those of them that other programs hold.
stand_in_memory <- function(total, taken = 0) {
  invisible(.C(getNativeSymbolInfo("stand_in_memory"), as.double(total), as.double(taken)))
}

# The `value` of `code` in a new process whose LibTorch sees one card, and its `counts`. The code
# sees the named values in `...`, all of the package, and the helpers of helper-sequence.R.
on_stand_in <- function(code, ..., memory = 2^34) {
  skip_without_stand_in()
  path <- withr::local_tempfile()
  saveRDS(list(code = substitute(code), values = list(...)), path)
  said <- in_new_process(bquote({
    dyn.load(.(stand_in_library()))
    library(testthat)
    job <- readRDS(.(path))
    scope <- list2env(job$values, parent = asNamespace("finerain"))
    for (file in c("helper-sequence.R", "helper-process.R")) {
      sys.source(file.path(.(helpers_folder), file), scope)
    }
    scope$stand_in_memory(.(memory))
    run <- call("tryCatch", call("counted", job$code), error = quote(plain_condition))
    saveRDS(eval(run, scope), .(path))
  }))
  result <- readRDS(path)
  if (inherits(result, "error")) stop(result)
  if (is.null(result$counts)) stop("R ended early:\n", paste(said, collapse = "\n"))
  result
}
