# Diffusion on radar rain: tools/bench diffusion [PART...], where a part is swiss, gothenburg, paper
# or develop. The last is for making choices: it scores an event that the others only train on, and
# is not run unless named. FINERAIN_MINUTES shortens or lengthens the training.

shared <- new.env()
sys.source("bench/shared/common.R", shared)

radar <- function(name) shared$real_field("radar", paste0(name, ".nc"))
terrain_of <- function(event) radar(sub("_.*", "_elevation", event))
budget <- function(default) as.double(Sys.getenv("FINERAIN_MINUTES", default))
training_names <- c("swiss_20150515", "swiss_20170131", "finland_20160928", "finland_20170509")

# Crops of 80 x 80 pixels and 3 frames with a mean above 0.15 mm/h and nothing missing. Each has the
# coarse rain of its own area alone, with up to two steps on either side.
wet_crops <- function(event, count) {
  fine <- load_field(radar(event))
  values <- as.array(fine)
  cells <- as.data.frame(subset(fine, steps = 1))
  axes <- list(x = unique(cells$x), y = unique(cells$y))
  blocks <- dim(values)[3] %/% 3
  crops <- list()
  set.seed(1)
  while (length(crops) < count) {
    x <- sample(dim(values)[1] - 79, 1) + 0:79
    y <- sample(dim(values)[2] - 79, 1) + 0:79
    block <- sample(blocks, 1)
    if (!isTRUE(mean(values[x, y, 3 * block - 2:0]) > 0.15)) next
    box <- c(axes$x[x[1]], axes$y[y[1]], axes$x[x[80]], axes$y[y[80]]) + c(-1, -1, 1, 1)
    frames <- seq(3 * max(block - 2, 1) - 2, 3 * min(block + 2, blocks))
    around <- subset(fine, bbox = box, steps = frames)
    crops[[length(crops) + 1]] <- list(
      coarse = coarsen(around, 10, 3),
      observed = subset(around, steps = match(3 * block - 2:0, frames))
    )
  }
  crops
}

crop_scores <- function(model, crops, members = 1, ...) {
  forecasts <- lapply(seq_along(crops), function(i) {
    predict(model, crops[[i]]$coarse, members, seed = i, ...)
  })
  scores <- score_fields(forecasts, lapply(crops, `[[`, "observed"), seed = 1)
  stats::setNames(scores$value, scores$metric)
}

print_scores <- function(scores, title) {
  column <- function(metric) vapply(scores, function(one) unname(one[metric]), 1)
  metrics <- c("mse", "mae", "pe99", "lsd", "emd", "ssim", "pitd", "crps")
  shared$print_table(data.frame(model = names(scores), sapply(metrics, column)), title)
  shared$print_table(data.frame(
    model = names(scores), `CRPS / bicubic MAE` = column("crps") / scores$bicubic[["mae"]],
    `LSD / bicubic` = column("lsd") / scores$bicubic[["lsd"]],
    `99.9th percentile / truth` = column("q999_ratio"), `spread / error` = column("spread_error"),
    `wet share / truth` = column("wet_ratio"), `FSS, 25 km` = column("fss_25"),
    check.names = FALSE
  ), "As ratios")
}

# The same noise goes through both, so few crops tell them apart. Blocks are drawn free of their
# neighbours, which would triple the cost.
compare_steps <- function(model, crops) {
  model$settings$chain <- 1
  steps <- c(model$settings$sampling_steps, 1000)
  crps <- vapply(steps, function(n) crop_scores(model, crops, 4, steps = n)[["crps"]], 1)
  shared$print_table(
    data.frame(steps = as.integer(steps), crps = crps, ratio = crps / crps[2]),
    paste("Sampling steps, on", length(crops), "crops with 4 members"), 4
  )
}

conservation_error <- function(model, event) {
  coarse <- subset(coarsen(radar(event), 10, 3), steps = 5:6)
  start <- Sys.time()
  totals <- as.array(coarsen(predict(model, coarse, seed = 1), 10, 3))
  cat(sprintf(
    "\nWhole domain: %.1f s a coarse step; largest relative error of a cell's total %.1e\n",
    as.double(Sys.time() - start, units = "secs") / 2,
    max(abs(totals / as.array(coarse) - 1), na.rm = TRUE)
  ))
}

radar_skill <- function(training, test, minutes, count, is_final) {
  fine <- lapply(training, radar)
  factor <- c(10, 3)
  model <- fit_diffusion(
    fine, NULL, lapply(training, terrain_of), factor,
    minutes = minutes, seed = 1
  )
  print(summary(model))
  crops <- wet_crops(test, count)
  scores <- list(
    nearest = crop_scores(fit_interpolation(fine, factor = factor, method = "nearest"), crops),
    bicubic = crop_scores(fit_interpolation(fine, factor = factor), crops),
    EDSR = if (is_final) crop_scores(fit_edsr(fine, NULL, factor, minutes / 5, seed = 1), crops),
    RainFARM = crop_scores(fit_rainfarm(fine, factor = factor, seed = 1), crops, 8),
    `mean network` = crop_scores(model, crops, mean_only = TRUE),
    diffusion = crop_scores(model, crops, 8)
  )
  print_scores(Filter(length, scores), paste(count, "wet crops of", test))
  if (is_final) {
    conservation_error(model, test)
    compare_steps(model, crops[1:12])
  }
}

# `rain` is x by y by time. The catchment is the 5 x 5 pixels from (17, 22), across coarse cells.
sequence_statistics <- function(rain) {
  count <- dim(rain)[3]
  lagged <- function(steps) {
    stats::cor(as.vector(rain[, , steps]), as.vector(rain[, , steps + 1]), use = "complete.obs")
  }
  before <- seq_len(count - 1)
  catchment <- apply(rain[17:21, 22:26, ], 3, mean) / 12
  largest <- function(steps) max(stats::filter(catchment, rep(1, steps)), na.rm = TRUE)
  c(
    `wet fraction` = mean(rain > 0, na.rm = TRUE),
    `above 0.1 mm/h` = mean(rain > 0.1, na.rm = TRUE),
    `lag one` = lagged(before), `within steps` = lagged(before[before %% 3 != 0]),
    `across steps` = lagged(before[before %% 3 == 0]), `largest 1 h, mm` = largest(12),
    `largest 6 h, mm` = largest(72)
  )
}

gothenburg <- function() {
  rain <- load_field(radar("gothenburg_8_days"))
  training <- subset(rain, steps = 1:1728)
  test <- subset(rain, steps = 1729:2304)
  factor <- c(5, 3)
  models <- list(
    diffusion = fit_diffusion(training, factor = factor, minutes = budget(5), seed = 1),
    RainFARM = fit_rainfarm(training, factor = factor, seed = 1)
  )
  rows <- lapply(models, function(model) {
    members <- as.array(predict(model, coarsen(test, 5, 3), members = 4, seed = 1))
    each <- apply(members, 4, sequence_statistics)
    sprintf("%.3f (%.3f to %.3f)", rowMeans(each), apply(each, 1, min), apply(each, 1, max))
  })
  truth <- sequence_statistics(as.array(test))
  shared$print_table(
    data.frame(statistic = names(truth), truth = truth, rows),
    "The last two days at factor (5, 3): the mean and range of 4 members"
  )
}

# The published networks, on batches of 2 and with 10 sampling steps: a check that they run.
paper <- function() {
  fine <- load_field(radar("swiss_20150515"))
  crop <- subset(fine, bbox = c(600, 150, 700, 250) * 1000, steps = 1:18)
  rows <- lapply(list(c(1, 3), c(10, 1), c(10, 3), c(25, 6)), function(factor) {
    model <- fit_diffusion(
      fine, NULL, terrain_of("swiss_"), factor, "paper",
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
  shared$print_table(do.call(rbind, rows), "Validation loss x 1,000, over 12 steps")
}

parts <- list(
  swiss = function() radar_skill(training_names, "swiss_20160711", budget(25), 200, TRUE),
  gothenburg = gothenburg, paper = paper,
  develop = function() radar_skill(training_names[-1], training_names[1], budget(4), 60, FALSE)
)
chosen <- commandArgs(trailingOnly = TRUE)
if (length(chosen) == 0) chosen <- setdiff(names(parts), "develop")
for (part in chosen) parts[[match.arg(part, names(parts))]]()
