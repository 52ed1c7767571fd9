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
    found <- lapply(list(model, summary(model)), printed_numbers)
    # The count of parameters, and so the AIC, left out the local effects.
    recounted <- unlist(lapply(duration_parts(model), function(x) {
      if (isTRUE(x$spec$local_effect)) sprintf("%.1f", c(attr(logLik(x), "df"), AIC(x)))
    }))
    is_kept <- !unlist(found) %in% recounted
    expect_identical(lengths(found), lengths(expected))
    expect_identical(unlist(found)[is_kept], unlist(expected)[is_kept])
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
    if (name == "job_stages") saved$expected <- saved$expected[1]
    expect_equal(
      bare_values(quietly(stored_uses[[name]](saved$stored))), saved$expected,
      tolerance = if (is_neural(name)) 1e-3 else 1e-6
    )
  })
}

test_that("every stored class has a fixture, and every model one that predicts", {
  classes <- unlist(lapply(model_fixtures, function(path) class(readRDS(path)$arguments[[1]])))
  models <- Filter(function(about) "finerain_model" %in% about$parents, stored_classes)
  expect_setequal(intersect(classes, names(stored_classes)), names(models))
  others <- unlist(lapply(fixtures[names(fixtures) %in% names(stored_uses)], function(path) {
    lapply(readRDS(path)$stored, class)
  }))
  # Checkpoints are kept as the bytes of their files.
  expect_identical(setdiff(names(stored_classes), c(classes, others)), "finerain_checkpoint")
})

test_that("every method of every stored class refuses a format that is newer", {
  skip_without_mocks()
  # Wording some hundreds of messages would take half a minute.
  local_mocked_bindings(abort_finerain = function(message, kind = "input", ...) stop(kind))
  groups <- c(Ops = "-", Math = "abs", Summary = "max")
  declared <- getNamespaceInfo("finerain", "S3methods")
  for (name in setdiff(names(stored_classes), "finerain_checkpoint")) {
    newer <- new_stored(name, list())
    newer[c("format", "version")] <- list(newer$format + 1L, "9.0")
    generics <- unlist(declared[declared[, 2] %in% class(newer) & is.na(declared[, 4]), 1])
    calls <- c(setdiff(generics, names(groups)), groups[names(groups) %in% generics])
    # An object from an earlier release names only its own class.
    for (object in list(newer, structure(unclass(newer), class = name))) {
      refusal <- function(generic) tryCatch(get(generic)(object), error = conditionMessage)
      expect_match(vapply(calls, refusal, ""), "^format$", label = name)
    }
  }
})

test_that("functions that take models or fields refuse a newer format, or class", {
  case <- shared_case()
  newer <- function(x) replace(x, "format", x$format + 1L)
  model <- newer(case$model)
  maxima <- newer(case$past$coarse)
  unknown <- structure(list(format = 1L), class = c("finerain_later", "finerain_model"))
  durations <- fit_gev(list(`1 day` = gev_sample(30), `2 days` = 2 * gev_sample(30)), "lmoments")
  durations$durations[[2]] <- newer(durations$durations[[2]])
  calls <- rlang::exprs(
    return_level(model), cross_validate(model), select_terms(model), score_crps(model, 1),
    change_factor(case$model, model), robustness_gap(model, maxima), fit_gev(maxima),
    block_maxima(maxima), predict(case$model, maxima), load_field(maxima), coarsen(maxima, 2),
    case$past$coarse + maxima, select_events(newer(slope_model()$model), 1), print(unknown),
    idf_table(durations)
  )
  for (call in calls) {
    expect_error(eval(call), class = "finerain_error_format", label = deparse1(call))
  }
})

test_that("what is made says which release made it, and what is upgraded is in the newest format", {
  made <- list(shared_case()$model, shared_case()$past$fine, fit_gev(gev_sample(30)))
  for (x in made) expect_identical(x$version, as.character(packageVersion("finerain")))
  old <- readRDS(fixtures[["gpd_fit"]])$stored$fit
  new <- fit_gpd(subset(example_fields()$coarse, bbox = c(8, 46, 8.4, 46.4)), prob = 0.99, run = 1)
  expect_identical(c(old$format, reopen(old)$format), c(1L, new$format))
  parts <- setdiff(names(new), c("version", "settings", "data_name"))
  expect_equal(unclass(reopen(old))[parts], unclass(new)[parts], ignore_attr = "dimnames")
  expect_equal(tidy(old), tidy(new))
})

test_that("a downscaler of format 1 keeps its cells' statuses, and has screened nothing", {
  old <- readRDS(fixtures[["downscaler"]])$arguments[[1]]
  expect_identical(old$format, 1L)
  expect_identical(reopen(old)$setup$statuses, old$setup$screened)
  expect_identical(nrow(screen_rain(old)), 0L)
  expect_identical(nrow(screen_rain(update(old, model = "coarse", uncertainty = FALSE))), 0L)
})

test_that("a network's weights go by the names of their layers, in any order", {
  model <- barely_trained(tiny_fit())
  weights <- model$networks$residual_weights
  expect_true(all(c("stem.weight", "level2.down1.first.bias", "head.bias") %in% names(weights)))
  expect_identical(dim(weights$level1.down1.first.weight), c(8L, 3L, 3L, 8L))
  draw <- function(weights) {
    model$networks$residual_weights <- weights
    as.array(predict(model, tiny_coarse(steps = 2), seed = 1))
  }
  expect_identical(draw(rev(weights)), draw(weights))
  expect_fault(draw(weights[names(weights) != "head.bias"]), "layer head.bias")
})
