# Usage: tools/Rscript tools/fixtures.R, from the top of the checkout, at a release.
# Stores one of each thing that users can store, with the numbers that it gives, for
# tests/testthat/test-saved.R. A fixture that exists is never replaced, since users have its like.

library(finerain)
set.seed(1)
source("tests/testthat/helper-saved.R")
source("tools/fixtures/models.R")
source("tools/fixtures/others.R")

folder <- file.path("tests/testthat/fixtures", packageVersion("finerain"))
dir.create(folder, showWarnings = FALSE)

# `fixture` is evaluated only if it is needed.
keep <- function(name, fixture) {
  path <- file.path(folder, paste0(name, ".rds"))
  if (!file.exists(path)) {
    saveRDS(suppressWarnings(fixture), path, compress = "xz")
    message("Wrote ", path)
  }
}

stored_model <- function(name) readRDS(file.path(folder, paste0(name, ".rds")))$arguments[[1]]

for (name in names(model_makers)) {
  keep(name, {
    arguments <- model_makers[[name]]()
    list(arguments = arguments, expected = as.data.frame(do.call(predict, arguments)))
  })
}

keep("printed", lapply(stats::setNames(nm = names(model_makers)), function(name) {
  lapply(list(stored_model(name), summary(stored_model(name))), printed_numbers)
}))

for (name in names(other_makers)) {
  keep(name, {
    stored <- other_makers[[name]]()
    list(stored = stored, expected = bare_values(stored_uses[[name]](stored)))
  })
}
