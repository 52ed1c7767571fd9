# The fixtures come from tools/fixtures.R.
fixtures <- list.files(test_path("fixtures"), "[.]rds$", full.names = TRUE)

needs_libtorch <- function(model) inherits(model, c("finerain_diffusion", "finerain_srgan"))

for (path in fixtures) {
  test_that(paste(basename(path), "opens and predicts what it did when it was saved"), {
    saved <- readRDS(path)
    model <- saved$arguments[[1]]
    expect_output(print(model), "[a-z]")
    expect_output(print(summary(model)), "[a-z]")
    if (needs_libtorch(model)) skip_without_libtorch()
    found <- as.data.frame(quietly(do.call(predict, saved$arguments)))
    expect_equal(
      as.list(found)[names(saved$expected)], as.list(saved$expected)[names(saved$expected)],
      tolerance = if (needs_libtorch(model)) 1e-3 else 1e-6
    )
  })

  test_that(paste(basename(path), "is refused if its format is newer"), {
    arguments <- readRDS(path)$arguments
    arguments[[1]]$format <- newest_model_format + 1L
    for (method in list(print, summary, plot)) {
      expect_error(method(arguments[[1]]), "Update the package", class = "finerain_error_format")
    }
    if (needs_libtorch(arguments[[1]])) skip_without_libtorch()
    expect_error(do.call(predict, arguments), "Update the package", class = "finerain_error_format")
  })
}

test_that("every class that predicts has a fixture", {
  methods <- getNamespaceInfo("finerain", "S3methods")
  classes <- unlist(lapply(fixtures, function(path) class(readRDS(path)$arguments[[1]])))
  expect_identical(setdiff(methods[methods[, 1] == "predict", 2], classes), character())
})
