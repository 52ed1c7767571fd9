withr::local_options(finerain.threads = 1)

# The mean, and the 95th to 99th percentiles together, in the eastern and the western half.
rain_levels <- function(f) {
  values <- as.array(f)
  heavy <- apply(values, 1:2, function(x) exp(mean(log(quantile(x, 95:99 / 100)))))
  is_west <- row(heavy) <= nrow(heavy) / 2
  c(tapply(apply(values, 1:2, mean), is_west, mean), tapply(heavy, is_west, mean))
}

projected <- function(coarse, ...) quietly(predict(january_srgan(), coarse, ..., seed = 1))

# In points of percent.
change_error <- function(after, before, coarse_after, coarse_before) {
  wanted <- rain_levels(coarse_after) / rain_levels(coarse_before)
  100 * max(abs(rain_levels(after) / rain_levels(before) - wanted))
}

test_that("a warmer projection keeps the coarse change in mean and heavy rain, place by place", {
  past <- januaries(1981:1995, 2, 1, function(rain, x) 1.3 * rain)$coarse
  future <- januaries(2081:2095, 3, 5, function(rain, x) (0.6 + 0.1 * x) * rain^1.15)$coarse
  error <- function(...) {
    change_error(projected(future, ...), projected(past, ...), future$pr, past$pr)
  }
  expect_gt(error(baseline = past, keep_change = FALSE), 10)
  expect_lt(error(baseline = past), 3)
  expect_lt(error(), 3)
  expect_lt(error(baseline = past, mapping = FALSE), 3)
  # The baseline itself gets the fine climate of the training.
  expect_equal(
    rain_levels(projected(past, baseline = past)), rain_levels(januaries(1981:1995, 1)$fine),
    tolerance = 0.02
  )
})

test_that("each member of a run, and each period of a long one, keeps its own change", {
  late <- function(rain, x) rain * rep(c(1, 0.8), each = length(rain) / 2)
  runs <- list(januaries(2001:2040, 4, rep(c(0, 4), each = 8 * 620), late), januaries(2001:2040, 5))
  coarse <- lapply(c(pr = "pr", tas = "tas"), function(name) {
    f <- runs[[1]]$coarse[[name]]
    f$members <- 1:2
    both <- unlist(lapply(runs, function(run) as.array(run$coarse[[name]])))
    replace(f, "source", list(memory_source(both, c(8, 1240, 2))))
  })
  found <- load_field(projected(coarse))
  part <- function(f, member, years) subset(subset(f, members = member), years = years)
  error <- function(member, years) {
    change_error(
      part(found, member, years), part(found, 1, 2001:2020), part(coarse$pr, member, years),
      part(coarse$pr, 1, 2001:2020)
    )
  }
  expect_lt(max(error(1, 2021:2040), error(2, 2021:2040)), 3)
  # All the draws of a run have its change.
  found <- load_field(projected(coarse, members = 2))
  late <- function(member) mean(as.array(part(found, found$members[member], 2021:2040)))
  expect_equal(c(late(1), late(3)), c(late(2), late(4)), tolerance = 0.05)
  expect_gt(late(3) / late(2), 1.15)
})

test_that("a climate without rain gets none, however warm it is", {
  dry <- januaries(2081:2090, 3, 5, function(rain, x) 0 * rain)$coarse
  expect_identical(max(as.array(projected(dry))), 0)
})

test_that("a short spell is weather, and is left to the network", {
  spell <- januaries(2081:2082, 3, 2)$coarse
  expect_identical(as.array(projected(spell)), as.array(projected(spell, keep_change = FALSE)))
  expect_error(projected(spell, keep_change = "yes"), "keep_change", class = "finerain_error")
})

test_that("tables give the means of a sample's bands, at any length", {
  withr::local_seed(1)
  for (wet in c(33, 250, 3000)) {
    values <- sample(c(qexp(ppoints(wet)), rep(0, 3 * wet)))
    f <- rain_field(array(values, c(1, 1, 4 * wet)))
    map <- target_map(list(f), month_groups("year", list(f)), 101, TRUE, NULL)
    top <- sort(values, TRUE)[seq_len(ceiling(wet / 20))]
    found <- with_core(cpp_band_means, map, NULL, 1, c(length(top) / length(values), 1))
    rest <- (sum(values) - sum(top)) / (length(values) - length(top))
    expect_equal(c(found) / c(mean(values), mean(top), rest), rep(1, 3), tolerance = 0.01)
  }
})
