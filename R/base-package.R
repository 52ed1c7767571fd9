#' @section Where to start:
#' [downscale_extremes()] goes from files to maps and an atlas in one call. Step by step, that is
#' [read_gauges()] or [read_field()], [block_maxima()], [fit_gev_downscaler()], and then
#' [return_level()], [idf_table()] or [design_storm()]. `vignette("finerain")` works an example.
#'
#' @section Terms:
#' * A **field** holds values at places and times, with their coordinates and units. Its places,
#'   grid squares or gauges, are its **cells**. Its **members** are several versions of it, as in an
#'   ensemble. A **lazy** field is read or computed only when it is used, a part at a time.
#' * **Fine** rain has the detail that you want, and **coarse** rain is that of a climate model or a
#'   reanalysis. A **downscaler** estimates the first from the second, and from terrain.
#' * A **climate** is one period of one source. A **baseline** is a climate model's own run of the
#'   period that a downscaler was trained on.
#' * **Block maxima** are the largest rain of each year, season or month. They are fitted by the
#'   **GEV**, the generalised extreme value distribution; see [fit_gev()].
#' * A **return level** is the depth that a year's maximum exceeds with a chance of \eqn{1/T}, where
#'   \eqn{T} is the return period.
#' * **Held-out** data are those that a fit did not see, and a **fold** is one such part. A
#'   **jackknife** finds a standard error by leaving out each year, or fold of years, in turn.
#' * The **CRPS**, the **pinball loss** and \eqn{W^2} are [scores] of predicted maxima.
#'
#' @section Options:
#' * `finerain.threads`: a whole number, the threads that compute. The default is every core, but
#'   no more than the option `mc.cores`, than Slurm gave the job, or than two under `R CMD check`.
#'   Only the results of LibTorch's networks depend on it.
#' * `finerain.tasks`: a whole number, the most parts that work is cut into for [workers].
#' * `finerain.memory`: a number, the megabytes that reading a lazy field may use; 128 by default.
#' * `finerain.wide_vectors`: a flag. `FALSE` keeps to the portable kernels on a processor that
#'   has AVX2 or AVX-512. Results agree to rounding.
#'
#' @section Errors:
#' Every error is a condition of class `finerain_error`, and every warning one of class
#' `finerain_warning`.
#' @keywords internal
#' @useDynLib finerain, .registration = TRUE
#' @importFrom Rcpp sourceCpp
#' @importFrom rlang %||% .data caller_arg caller_env
"_PACKAGE"

# Of the code that is running, which an installation since then does not change.
loaded <- new.env()

.onLoad <- function(libname, pkgname) {
  loaded$build <- unlist(utils::packageDescription(pkgname, libname, c("Version", "Built")))
  guard_methods(asNamespace(pkgname))
}
