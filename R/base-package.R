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
