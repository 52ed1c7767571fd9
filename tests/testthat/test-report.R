validation_with <- function(lower, upper) {
  rivals <- c("delta", "terrain")
  list(model = "scaled", has_coarse = TRUE, scores = data.frame(
    by = "years", model = c("scaled", rivals), exceedance = 0.2,
    gain_lower = c(0, lower), gain_upper = c(0, upper)
  ))
}

test_that("the verdict follows the intervals of the gains", {
  won <- verdict(validation_with(c(0.1, 0.1), c(0.2, 0.2)))
  expect_match(won$headline, "beat every other method tried, the terrain-only model among them")
  expect_match(won$lines, "levels may run low", all = FALSE)
  tied <- verdict(validation_with(c(0.1, -0.1), c(0.2, 0.2)))
  expect_match(tied$headline, "did not clearly beat the terrain-only model")
  lost <- verdict(validation_with(c(-0.2, 0.1), c(-0.1, 0.2)))
  expect_match(lost$headline, "lost to delta change")
  expect_identical(c(won$lost, tied$lost, lost$lost), c(FALSE, FALSE, TRUE))
})

test_that("the report is one page with every part, in which users' text stays text", {
  skip_on_cran()
  case <- shared_case()
  folder <- withr::local_tempdir()
  hostile <- "<img src=x onerror=alert(1)>&{stop()}"
  values <- field_values(case$past$fine)
  values[5, ] <- 0
  path <- write_field(region_maxima(values, 1971:2000), file.path(folder, paste0(hostile, ".nc")))
  sites <- data.frame(name = c(hostile, "=1+1", "Z\u00fcrich, \"old\""), x = 30, y = c(40, 50, 60))
  job <- quietly(downscale_extremes(
    path, case$past$coarse, case$elevation, list(warm = case$future$coarse), folder,
    period = 20, reference = case$future$fine, sites = sites
  ))
  page <- paste(readLines(file.path(folder, "report.html"), encoding = "UTF-8"), collapse = "\n")
  found <- function(pattern) regmatches(page, gregexpr(pattern, page, perl = TRUE))[[1]]
  expect_identical(found("(?<=<h2>)[^<]+"), c(
    "The answer", "Map", "Named sites", "Validation", "Screening", "Methods", "To repeat it"
  ))
  expect_identical(unique(found("<img src=.{0,22}")), "<img src=\"data:image/png;base64")
  expect_match(page, "&lt;img src=x onerror=alert(1)&gt;&amp;{stop()}", fixed = TRUE)
  expect_match(page, sprintf(">%.0f\u00a0mm in 1 day<", median(job$levels$training$estimate)))
  expect_match(page, sprintf(">\\s*[+]%.0f%%", 100 * median(job$changes$warm$estimate) - 100))
  expect_match(page, "with constant values</td>")
  expect_match(page, format_scores(job$validation, "years")$CRPS[1], fixed = TRUE)
  expect_match(page, "period = 20")

  table <- read.csv(file.path(folder, "sites.csv"), encoding = "UTF-8")
  expect_identical(table$name[1:3], c(hostile, "'=1+1", sites$name[3]))
  expect_equal(table$upper[4:6], job$levels$warm$upper[16 * 3:5 + 3], tolerance = 1e-7)
})

test_that("data too few to validate still give maps, and a report that says so", {
  withr::local_seed(1)
  gauges <- data.frame(
    name = letters[1:6], x = 10 * 1:6, y = c(30, 50), time = rep(2001:2005, each = 6),
    value = gev_sample(30)
  )
  folder <- withr::local_tempdir()
  job <- quietly(downscale_extremes(
    as_field(gauges, units = "mm", crs = "km", duration = "1 day"), NULL, shared_case()$elevation,
    output = folder, period = 10, conf_level = NULL
  ))
  expect_equal(lapply(job$levels$training[c("x", "y")], range), list(x = c(10, 80), y = c(10, 70)))
  page <- readLines(file.path(folder, "report.html"))
  expect_match(page, "could not be tested", all = FALSE)
  expect_match(page, "Too few years", all = FALSE)
})

test_that("the main job takes several durations", {
  skip_on_cran()
  region <- example_fields()
  folder <- withr::local_tempdir()
  job <- quietly(downscale_extremes(
    region$coarse, NULL, region$elevation, list(warm = region$coarse_future), folder,
    factor = 2, duration = c("1 day", "2 days"), period = 10, model = "delta"
  ))
  written <- read_field(file.path(folder, "return_levels_warm.nc"), "return_level")
  expect_equal(c(as.array(written)), job$levels$warm$estimate)
  expect_identical(unique(as.data.frame(job$gaps$warm)$duration), c("1 day", "2 days"))
  expect_match(readLines(file.path(folder, "report.html")), "<h3>2 days</h3>", all = FALSE)
})
