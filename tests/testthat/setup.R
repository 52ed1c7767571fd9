# CI runs the tests once on each set of kernels.
if (nzchar(Sys.getenv("FINERAIN_PORTABLE"))) {
  withr::local_options(finerain.wide_vectors = FALSE, .local_envir = teardown_env())
}
