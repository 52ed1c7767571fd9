test_that("the stand-in refuses to mix devices, and counts uploads and waits", {
  run <- on_stand_in(.C(getNativeSymbolInfo("stand_in_misuse"), 0L)[[1]])
  expect_identical(run$value, 1L)
  expect_equal(run$counts[c("blocking_uploads", "waits")], list(blocking_uploads = 1, waits = 1))
})

test_that("a card trains and draws what the processor does, and no upload blocks", {
  work <- quote({
    model <- tiny_fit(settings = list(mixed_precision = FALSE))
    list(model$settings$device, model$losses, as.array(predict(model, tiny_coarse(), seed = 1)))
  })
  run <- on_stand_in(eval(work), work = work)
  expect_identical(run$value[[1]], "cuda")
  expect_equal(run$value[-1], eval(work)[-1], tolerance = 1e-3)
  expect_gt(run$counts$uploads, 0)
  expect_equal(run$counts$blocking_uploads, 0)
  expect_equal(run$counts$unrepeatable, 0)
})

test_that("a full card gets advice about the card", {
  expect_error(on_stand_in(tiny_fit(), memory = 1e5), "GPU", class = "finerain_error_memory")
})
