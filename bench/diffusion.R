# Diffusion on radar rain: tools/bench diffusion [PART...], where a part is swiss, edsr, gothenburg,
# little, factors, speed, paper or develop. The last is for making choices: it scores an event that
# the others only train on, and is not run unless named. FINERAIN_MINUTES sets each training's time.

radar <- new.env()
sys.source("bench/shared/radar.R", radar)

budget <- function(default) as.double(Sys.getenv("FINERAIN_MINUTES", default))
training_names <- c("swiss_20150515", "swiss_20170131", "finland_20160928", "finland_20170509")
test_name <- "swiss_20160711"

train <- function(names, factor, minutes) {
  fine <- lapply(names, radar$event)
  fit_diffusion(fine, NULL, lapply(names, radar$terrain_of), factor, minutes = minutes, seed = 1)
}

bicubic_scores <- function(fine, factor, crops) {
  radar$crop_scores(fit_interpolation(fine, factor = factor), crops)
}

# The same noise goes through each. Blocks are drawn free of their neighbours, at half the cost.
compare_samplers <- function(model, crops) {
  model$settings$chain <- 1
  steps <- c(4, 4, 16, 64)
  sampler <- rep(c("distilled", "multistep"), c(1, 3))
  scores <- mapply(function(steps, sampler) {
    radar$crop_scores(model, crops, 4, steps = steps, sampler = sampler)[c("crps", "spread_error")]
  }, steps, sampler)
  radar$print_table(
    data.frame(sampler, calls = as.integer(steps), t(scores), ratio = scores[1, ] / scores[1, 4]),
    paste("Samplers, on", length(crops), "crops with 4 members")
  )
}

radar_skill <- function(training, test, minutes, count) {
  factor <- c(10, 3)
  model <- train(training, factor, minutes)
  print(summary(model))
  fine <- lapply(training, radar$event)
  storm <- radar$event(test)
  crops <- radar$wet_crops(storm, count, factor)
  nearest <- fit_interpolation(fine, factor = factor, method = "nearest")
  radar$print_scores(list(
    nearest = radar$crop_scores(nearest, crops), bicubic = bicubic_scores(fine, factor, crops),
    RainFARM = radar$crop_scores(fit_rainfarm(fine, factor = factor, seed = 1), crops, 8),
    `mean network` = radar$crop_scores(model, crops, mean_only = TRUE),
    diffusion = radar$crop_scores(model, crops, 8)
  ), paste(count, "wet crops of", test))
  compare_samplers(model, crops[1:40])
  radar$print_storm(list(diffusion = model), storm, factor, 10, 3, paste("All of", test))
}

edsr <- function() {
  fine <- lapply(training_names, radar$event)
  crops <- radar$wet_crops(radar$event(test_name), 200, c(10, 3))
  radar$print_scores(list(
    bicubic = bicubic_scores(fine, c(10, 3), crops),
    EDSR = radar$crop_scores(fit_edsr(fine, NULL, c(10, 3), budget(5), seed = 1), crops)
  ), paste("200 wet crops of", test_name))
}

gothenburg <- function() {
  rain <- radar$event("gothenburg_8_days")
  training <- subset(rain, steps = 1:1728)
  factor <- c(5, 3)
  models <- list(
    diffusion = fit_diffusion(training, factor = factor, minutes = budget(5), seed = 1),
    RainFARM = fit_rainfarm(training, factor = factor, seed = 1)
  )
  radar$print_storm(models, subset(rain, steps = 1729:2304), factor, 5, 8, "The last two days")
}

# The first 30 frames of one event teach, and the next 9 are scored.
little <- function() {
  factor <- c(8, 3)
  rows <- list()
  other <- NULL
  for (name in c("finland_20160928", test_name)) {
    fine <- radar$event(name)
    first <- subset(fine, steps = 1:30)
    crops <- radar$wet_crops(subset(fine, steps = 31:39), 80, factor)
    error <- bicubic_scores(first, factor, crops)[["mae"]]
    trial <- function(start, minutes) {
      model <- fit_diffusion(first, factor = factor, minutes = minutes, seed = 1, start = start)
      scores <- radar$crop_scores(model, crops, 4)
      rows[[length(rows) + 1]] <<- data.frame(
        event = name, start = if (is.null(start)) "nothing" else "the first model", minutes,
        `CRPS / bicubic MAE` = scores[["crps"]] / error,
        `spread / error` = scores[["spread_error"]], check.names = FALSE
      )
      model
    }
    if (is.null(other)) {
      other <- trial(NULL, budget(15))
    } else {
      for (start in list(other, NULL)) trial(start, budget(15) / 30)
    }
  }
  radar$print_table(do.call(rbind, rows), "From 30 frames at factor (8, 3)")
}

factors <- function() {
  all <- list(c(10, 3), c(5, 2), c(8, 1))
  joint <- train(training_names, all, budget(1.2) * length(all))
  storm <- radar$event(test_name)
  rows <- lapply(all, function(factor) {
    crops <- radar$wet_crops(storm, 60, factor)
    crps <- function(model) radar$crop_scores(model, crops, 4)[["crps"]]
    both <- c(specialist = crps(train(training_names, factor, budget(1.2))), joint = crps(joint))
    data.frame(factor = toString(factor), t(both), ratio = both[[2]] / both[[1]])
  })
  radar$print_table(do.call(rbind, rows), "CRPS after the same total time")
}

# Each version times its own barely trained model, since the time does not depend on the weights.
speed <- function() {
  timing <- bquote({
    library(finerain)
    options(finerain.threads = 1)
    rain <- load_field(read_field(.(radar$real_path("radar", paste0(test_name, ".nc")))))
    coarse <- load_field(coarsen(subset(rain, steps = 13:24), 10, 3))
    settings <- list(mixed_precision = as.logical(commandArgs(TRUE)))
    model <- fit_diffusion(rain, factor = c(10, 3), steps = 10, settings = settings, seed = 1)
    cat(system.time(as.array(predict(model, coarse, seed = 1)))[["elapsed"]] / 4)
  })
  script <- tempfile()
  writeLines(deparse(timing), script)
  run <- function(first, mixes) as.double(radar$rscript_with(first, c(script, mixes), TRUE))
  mixes <- finerain_sitrep()$mixed_precision
  release <- Sys.getenv("FINERAIN_RELEASE")
  times <- replicate(2, c(run(release, mixes), run(NULL, mixes), run(NULL, FALSE)))
  version <- c("0.1.1", "this", "this, in float32")
  least <- apply(times, 1, min)
  radar$print_table(
    data.frame(version, seconds = least, ratio = least[1] / least),
    "One member of a coarse step on 710 x 640 pixels, on one thread", 2
  )
}

# The published networks, on batches of 2 and with 10 sampling steps: a check that they run.
paper <- function() {
  fine <- radar$event("swiss_20150515")
  crop <- subset(fine, bbox = c(600, 150, 700, 250) * 1000, steps = 1:18)
  rows <- lapply(list(c(1, 3), c(10, 1), c(10, 3), c(25, 6)), function(factor) {
    model <- fit_diffusion(
      fine, NULL, radar$terrain_of("swiss_"), factor, "paper",
      steps = 12, settings = list(batch = 2, checks = 1), seed = 1
    )
    member <- predict(model, coarsen(crop, factor[1], factor[2]), steps = 10, seed = 1)
    stopifnot(all(as.array(subset(member, steps = 18)) >= 0))
    record <- model$training
    data.frame(
      factor = toString(factor), network = record$network, `million weights` = record$weights / 1e6,
      `first loss` = record$first_loss * 1000, `best loss` = record$best_loss * 1000,
      check.names = FALSE
    )
  })
  radar$print_table(do.call(rbind, rows), "Validation loss x 1,000, over 12 steps")
}

parts <- list(
  swiss = function() radar_skill(training_names, test_name, budget(15), 200), edsr = edsr,
  gothenburg = gothenburg, little = little, factors = factors, speed = speed, paper = paper,
  develop = function() radar_skill(training_names[-1], training_names[1], budget(4), 60)
)
chosen <- commandArgs(trailingOnly = TRUE)
if (length(chosen) == 0) chosen <- setdiff(names(parts), "develop")
for (part in chosen) parts[[match.arg(part, names(parts))]]()
