#' What this installation can do
#'
#' [fit_diffusion()], [fit_edsr()] and [fit_srgan()] need LibTorch 1.13 or later, which is looked
#' for when finerain is installed.
#' Install Debian's `libtorch-dev` or conda-forge's `libtorch`, or unpack a copy from
#' pytorch.org and set the environment variable `LIBTORCH_HOME` to its folder. Then install finerain
#' again. A build of LibTorch with CUDA brings CUDA; that has been tested on a stand-in for a
#' GPU, but never on a real one.
#'
#' @return A named list, which prints as a table: the versions `finerain`, `r`, `netcdf` and
#'   `libtorch` (`NA` without it), the number of `threads`, the `vector_instructions` in use, the
#'   number of `cuda_devices`, and whether training uses `mixed_precision` by default.
#' @examples
#' finerain_sitrep()
#' @export
finerain_sitrep <- function() {
  backend <- cpp_backend()
  structure(
    list(
      finerain = as.character(utils::packageVersion("finerain")),
      r = as.character(getRversion()), netcdf = sub(" .*", "", cpp_netcdf_version()),
      threads = thread_count(),
      vector_instructions = with_core(function(context) cpp_kernel_name(context$wide_vectors)),
      libtorch = if (has_libtorch()) backend$version else NA_character_,
      cuda_devices = backend$cuda_devices,
      mixed_precision = backend$mixes[[if (backend$cuda_devices > 0) "cuda" else "cpu"]]
    ),
    class = "finerain_sitrep"
  )
}

#' @export
print.finerain_sitrep <- function(x, ...) {
  labels <- c(
    "finerain", "R", "NetCDF-C", "threads", "vector instructions", "LibTorch", "CUDA devices",
    "mixed precision"
  )
  values <- vapply(x, format, "")
  if (is.na(x$libtorch)) values[["libtorch"]] <- "absent; see ?finerain_sitrep"
  cat_lines(paste0(format(labels), "  ", values))
  invisible(x)
}

has_libtorch <- function() nzchar(cpp_backend()$version)

# "cpu" or "cuda".
choose_device <- function(device, call) {
  if (!has_libtorch()) {
    abort_finerain(c(
      "This needs LibTorch, and finerain was built without it.",
      i = "Install Debian's {.pkg libtorch-dev} or conda-forge's {.pkg libtorch}, or set
           {.envvar LIBTORCH_HOME} to a copy. Then install finerain again.",
      i = "{.fn fit_quantile_map} and {.fn fit_rainfarm} work without it."
    ), "libtorch", call)
  }
  check_choice(device, c("auto", "cpu", "cuda"), call = call)
  has_cuda <- cpp_backend()$cuda_devices > 0
  if (device == "cuda" && !has_cuda) {
    abort_finerain(c(
      "{.arg device} is {.val cuda}, but LibTorch finds no CUDA device.",
      i = "That takes an NVIDIA card, a LibTorch built with CUDA, and a process that is not a fork
           of one that has used it. {.val cpu} always works."
    ), "device", call)
  }
  if (device == "auto") c("cpu", "cuda")[1 + has_cuda] else device
}
