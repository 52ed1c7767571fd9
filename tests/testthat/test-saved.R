# The fixtures come from tools/fixtures.R, with a folder for each release.
fixtures <- list.files(test_path("fixtures"), "[.]rds$", full.names = TRUE, recursive = TRUE)
names(fixtures) <- tools::file_path_sans_ext(basename(fixtures))
model_fixtures <- fixtures[!names(fixtures) %in% c("printed", names(stored_uses))]

is_neural <- function(name) grepl("^(neural|diffusion|srgan|edsr)", name)

for (path in model_fixtures) {
  name <- tools::file_path_sans_ext(basename(path))

  test_that(paste(path, "prints the numbers that it did when it was saved"), {
    model <- readRDS(path)$arguments[[1]]
    expected <- readRDS(file.path(dirname(path), "printed.rds"))[[name]]
    expect_identical(lapply(list(model, summary(model)), printed_numbers), expected)
  })

  test_that(paste(path, "predicts what it did when it was saved"), {
    if (is_neural(name)) skip_without_libtorch()
    saved <- readRDS(path)
    found <- as.data.frame(quietly(do.call(predict, saved$arguments)))
    expect_equal(
      as.list(found)[names(saved$expected)], as.list(saved$expected)[names(saved$expected)],
      tolerance = if (is_neural(name)) 1e-3 else 1e-6
    )
  })
}

for (path in fixtures[names(fixtures) %in% names(stored_uses)]) {
  name <- tools::file_path_sans_ext(basename(path))

  test_that(paste(path, "gives the numbers that it did when it was stored"), {
    if (is_neural(name)) skip_without_libtorch()
    saved <- readRDS(path)
    expect_equal(
      bare_values(quietly(stored_uses[[name]](saved$stored))), saved$expected,
      tolerance = if (is_neural(name)) 1e-3 else 1e-6
    )
  })
}

test_that("every class that predicts has a fixture", {
  methods <- getNamespaceInfo("finerain", "S3methods")
  classes <- unlist(lapply(model_fixtures, function(path) class(readRDS(path)$arguments[[1]])))
  expect_identical(setdiff(methods[methods[, 1] == "predict", 2], classes), character())
})
