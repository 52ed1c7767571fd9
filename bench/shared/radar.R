# Radar events, and measures of the rain that is drawn for them.

sys.source("bench/shared/common.R", environment())

event <- function(name) load_field(real_field("radar", paste0(name, ".nc")))
terrain_of <- function(name) real_field("radar", sub("_.*", "_elevation.nc", name))

# Crops of 80 x 80 pixels and one coarse step, with a mean above 0.15 mm/h and nothing missing. Each
# has the coarse rain of its own area alone, with up to two steps on either side.
wet_crops <- function(fine, count, factor) {
  values <- as.array(fine)
  cells <- as.data.frame(subset(fine, steps = 1))
  axes <- list(x = unique(cells$x), y = unique(cells$y))
  blocks <- dim(values)[3] %/% factor[2]
  frames_of <- function(first, last = first) seq(factor[2] * (first - 1) + 1, factor[2] * last)
  crops <- list()
  set.seed(1)
  while (length(crops) < count) {
    x <- sample(dim(values)[1] - 79, 1) + 0:79
    y <- sample(dim(values)[2] - 79, 1) + 0:79
    block <- sample(blocks, 1)
    if (!isTRUE(mean(values[x, y, frames_of(block)]) > 0.15)) next
    box <- c(axes$x[x[1]], axes$y[y[1]], axes$x[x[80]], axes$y[y[80]]) + c(-1, -1, 1, 1)
    frames <- frames_of(max(block - 2, 1), min(block + 2, blocks))
    around <- subset(fine, bbox = box, steps = frames)
    crops[[length(crops) + 1]] <- list(
      coarse = coarsen(around, factor[1], factor[2]),
      observed = subset(around, steps = match(frames_of(block), frames))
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
  print_table(data.frame(model = names(scores), sapply(metrics, column)), title)
  print_table(data.frame(
    model = names(scores), `CRPS / bicubic MAE` = column("crps") / scores$bicubic[["mae"]],
    `LSD / bicubic` = column("lsd") / scores$bicubic[["lsd"]],
    `99.9th percentile / truth` = column("q999_ratio"), `spread / error` = column("spread_error"),
    `wet share / truth` = column("wet_ratio"), `FSS, 25 km` = column("fss_25"),
    check.names = FALSE
  ), "As ratios")
}

# The means of `size` neighbours along the first axis, at every position. It becomes the last.
slide <- function(values, size) {
  shape <- dim(values)
  rows <- matrix(values, shape[1])
  starts <- seq_len(shape[1] - size + 1)
  total <- 0
  for (shift in seq_len(size) - 1) total <- total + rows[starts + shift, , drop = FALSE]
  array(t(total) / size, c(shape[-1], length(starts)))
}

# `rain` is x by y by 5 minutes, in mm/h, and `side` is 10 km in pixels. Windows slide in space and
# time, so they do not match the coarse cells and steps.
storm_statistics <- function(rain, side) {
  count <- dim(rain)[3]
  lagged <- function(steps) {
    stats::cor(as.vector(rain[, , steps]), as.vector(rain[, , steps + 1]), use = "complete.obs")
  }
  largest <- function(maps) {
    hourly <- slide(aperm(maps, c(3, 1, 2)), 12)
    c(max(maps, na.rm = TRUE) / 12, max(hourly, na.rm = TRUE))
  }
  before <- seq_len(count - 1)
  places <- rep(c("pixel", "10 x 10 km"), each = 2)
  c(
    stats::setNames(
      c(largest(rain), largest(aperm(slide(slide(rain, side), side), c(2, 3, 1)))),
      paste0("largest in ", c("5 minutes", "1 hour"), ", ", places, " (mm)")
    ),
    `lag-one correlation` = lagged(before),
    `the same, across coarse steps` = lagged(before[before %% 3 == 0]),
    `wet share` = mean(rain > 0, na.rm = TRUE)
  )
}

# The truth beside the mean and range of each model's members.
print_storm <- function(models, fine, factor, side, members, title) {
  coarse <- suppressMessages(coarsen(fine, factor[1], factor[2]))
  observed <- as.array(fine)
  observed <- observed[, , seq_len(dim(observed)[3] %/% factor[2] * factor[2])]
  truth <- storm_statistics(observed, side)
  columns <- lapply(models, function(model) {
    drawn <- predict(model, coarse, members, seed = 1)
    each <- vapply(seq_len(members), function(i) {
      storm_statistics(drop(as.array(subset(drawn, members = i))) + 0 * observed, side)
    }, truth)
    sprintf("%.3g (%.3g to %.3g)", rowMeans(each), apply(each, 1, min), apply(each, 1, max))
  })
  print_table(
    data.frame(statistic = names(truth), truth = sprintf("%.3g", truth), columns),
    paste0(title, ": the mean and range of ", members, " members")
  )
}
