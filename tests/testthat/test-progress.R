test_that("long work has a bar at the prompt, and only there, which ends with the work", {
  withr::local_options(cli.progress_show_after = Inf)
  bars <- list(
    function() {
      with_core(function(context) {
        context$tick(0.5)
        cli::cli_progress_num()
      }, label = "Fitting")
    },
    function() map_with_progress(1:2, function(x) cli::cli_progress_num(), "Counting")[[2]]
  )
  for (count in bars) {
    expect_identical(rlang::with_interactive(count(), FALSE), 0L)
    expect_identical(rlang::with_interactive(count()), 1L)
    expect_identical(cli::cli_progress_num(), 0L)
  }
})
