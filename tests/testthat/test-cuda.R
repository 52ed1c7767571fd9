in_float <- list(mixed_precision = FALSE)
tiny_gan <- list(width = 4, fine_width = 4, blocks = 1, discriminator_width = 1, batch = 4)

trainings <- list(
  fast = function(...) tiny_fit(...),
  paper = function(..., settings = list()) {
    settings <- c(
      mean_widths = 4, residual_widths = 4, blocks = 1, before = 1, mean_crop = 2,
      residual_crop = 2, batch = 2, settings
    )
    fit_diffusion(
      rain_field(drifting_rain()), ...,
      factor = c(4, 2), preset = "paper", settings = settings, seed = 1
    )
  },
  edsr = function(..., settings = list()) {
    settings <- c(mean_widths = 4, blocks = 1, batch = 4, settings)
    fit_edsr(rain_field(drifting_rain()), ..., factor = c(4, 2), settings = settings, seed = 1)
  },
  srgan = function(..., settings = list()) {
    rain <- rain_field(drifting_rain(), step = 86400)
    fit_srgan(rain, ..., factor = 4, mapping = FALSE, settings = c(tiny_gan, settings), seed = 1)
  }
)

on_card <- function(code, ...) {
  inner <- substitute(code)
  eval(bquote(on_stand_in(
    {
      trainings <- lapply(trainings, `environment<-`, environment())
      barely_trained(.(inner))
    },
    ...,
    trainings = trainings, tiny_gan = tiny_gan, in_float = in_float
  )))$value
}

test_that("the stand-in refuses to mix devices, and counts uploads and waits", {
  run <- on_stand_in(.C(getNativeSymbolInfo("stand_in_misuse"), 0L)[[1]])
  expect_identical(run$value, 1L)
  expect_equal(run$counts[c("blocking_uploads", "waits")], list(blocking_uploads = 1, waits = 1))
})

test_that("every network trains on a card without blocking, with kernels that repeat", {
  runs <- on_card(lapply(trainings, function(fit) {
    lapply(c(2, 6), function(steps) counted(fit(steps = steps, settings = list(checks = 1))))
  }))
  for (name in names(runs)) {
    counts <- lapply(runs[[name]], `[[`, "counts")
    steps <- vapply(runs[[name]], function(run) sum(run$value$training$steps), 1)
    expect_lt((counts[[2]]$waits - counts[[1]]$waits) / diff(steps), 0.5, label = name)
    expect_equal(counts[[2]]$blocking_uploads, 0, label = name)
    expect_equal(counts[[2]]$unrepeatable, 0, label = name)
    expect_gt(counts[[2]]$bfloat16_convolutions, 0, label = name)
  }
})

test_that("a card trains and draws what the processor does, and its lazy fields need no card", {
  work <- quote(list(
    fast = list(trainings$fast(steps = 4, settings = in_float), tiny_coarse()),
    srgan = list(
      trainings$srgan(steps = 4, settings = in_float),
      coarsen(rain_field(drifting_rain(steps = 3), step = 86400), 4)
    )
  ))
  card <- on_card(work = work, lapply(eval(work), function(case) {
    lazy <- predict(case[[1]], case[[2]], members = 2, seed = 1)
    list(model = case[[1]], lazy = lazy, drawn = as.array(lazy))
  }))
  host <- barely_trained(eval(work))
  for (name in names(host)) {
    expect_identical(card[[name]]$model$settings$device, "cuda")
    expect_equal(card[[name]]$model$losses, host[[name]][[1]]$losses, tolerance = 1e-3)
    expect_equal(as.array(card[[name]]$lazy), card[[name]]$drawn, tolerance = 1e-3)
  }
})

test_that("a paper checkpoint is judged on the same crops when it goes on elsewhere", {
  skip_without_mocks()
  runs <- on_card(path = withr::local_tempfile(), {
    idle <- c(in_float, learning_rate = 0, checkpoint_seconds = 0, checks = 3)
    fit <- function(device) {
      trainings$paper(
        steps = 18, mean_only = TRUE, attention = FALSE, device = device, checkpoint = path,
        settings = idle
      )
    }
    lapply(list(c("cpu", "cuda"), c("cuda", "cpu")), function(devices) {
      unlink(path)
      write <- write_rds
      stop_early <- function(x, ...) {
        write(x, ...)
        if (length(x$stages) > 0 && x$stages[[1]]$step == 8) rlang::interrupt()
      }
      tryCatch(
        with_mocked_bindings(fit(devices[1]), write_rds = stop_early, .package = "finerain"),
        interrupt = function(condition) NULL
      )
      list(stopped = readRDS(path)$stages[[1]]$step, losses = fit(devices[2])$losses$validation)
    })
  })
  # The weights never move, so a loss could change only with the crops.
  for (run in runs) {
    expect_equal(run$stopped, 8)
    expect_lt(max(abs(run$losses / runs[[1]]$losses[1] - 1)), 1e-4)
  }
})

test_that("a card reads the next part of a long record while it trains, to the same end", {
  work <- quote(withr::with_options(list(finerain.memory = 0.02), {
    settings <- c(in_float, mean_widths = 2, blocks = 1, batch = 1, checks = 1, mean_crop = 2)
    rain <- rain_field(drifting_rain(steps = 260))
    fit_edsr(rain, factor = c(2, 1), steps = 510, settings = settings, seed = 1)$losses
  }))
  expect_equal(on_card(eval(work), work = work), eval(work), tolerance = 1e-3)
})

test_that("a full card gets advice about the card, and forks leave the card alone", {
  skip_if_not_installed("future")
  found <- on_card({
    members <- predict(tiny_fit(), tiny_coarse(steps = 4), members = 2, seed = 1)
    alone <- as.array(members)
    forked <- parallel::mccollect(parallel::mcparallel(as.array(members)))[[1]]
    future::plan(future::multicore, workers = 2)
    planned <- counted(as.array(members))
    stand_in_memory(1e5)
    list(
      alone = alone, forked = forked, planned = planned,
      full = tryCatch(tiny_fit(), error = plain_condition)
    )
  })
  expect_equal(found$forked, found$alone, tolerance = 1e-3)
  expect_identical(found$planned$value, found$alone)
  expect_gt(found$planned$counts$operators, 0)
  expect_s3_class(found$full, "finerain_error_memory")
  expect_match(conditionMessage(found$full), "GPU.*batch")
})

test_that("the process keeps its own count of OpenMP threads", {
  threads <- on_card({
    open_mp <- function(set = 0L) .C(getNativeSymbolInfo("stand_in_threads"), set)[[1]]
    open_mp(3L)
    withr::with_options(list(finerain.threads = 1), trainings$edsr(steps = 1))
    open_mp()
  })
  expect_identical(threads, 3L)
})
