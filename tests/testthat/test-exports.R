exports <- sort(setdiff(getNamespaceExports("finerain"), getNamespaceExports("generics")))
with_arguments <- Filter(function(name) length(formals(get(name))) > 0, exports)

required_arguments <- function(name) {
  defaults <- formals(get(name))
  setdiff(names(defaults)[vapply(defaults, rlang::is_missing, TRUE)], "...")
}

for (name in with_arguments) {
  test_that(paste0(name, "() refuses nonsense with one of our errors"), {
    for (nonsense in list(mean, NULL, "no such thing", list())) {
      arguments <- rep(list(nonsense), length(required_arguments(name)))
      expect_error(do.call(name, arguments), class = "finerain_error")
    }
  })
}

test_that("every export has an example that calls it", {
  pages <- tools::Rd_db("finerain")
  skip_if(length(pages) == 0, "The help is not installed.")
  examples <- unlist(lapply(pages, function(page) {
    page[vapply(page, attr, "", "Rd_tag") == "\\examples"]
  }))
  is_called <- vapply(
    paste0("\\b", exports, "\\("), function(call) any(grepl(call, examples)), TRUE
  )
  expect_identical(exports[!is_called], character())
})

test_that("downscalers take fine, coarse and elevation in that order, and predict from coarse", {
  for (name in exports) {
    inputs <- intersect(names(formals(get(name))), c("fine", "coarse", "elevation"))
    expect_identical(inputs, intersect(c("fine", "coarse", "elevation"), inputs), label = name)
  }
  for (class in c("diffusion", "interpolation", "quantile_map", "rainfarm", "srgan")) {
    method <- get(paste0("predict.finerain_", class))
    expect_identical(names(formals(method))[1:3], c("object", "coarse", "members"))
  }
})
