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
  expect_match(won$lines, "depths may run low", all = FALSE)
  tied <- verdict(validation_with(c(0.1, -0.1), c(0.2, 0.2)))
  expect_match(tied$headline, "did not clearly beat the terrain-only model")
  lost <- verdict(validation_with(c(-0.2, 0.1), c(-0.1, 0.2)))
  expect_match(lost$headline, "lost to delta change")
  expect_identical(c(won$lost, tied$lost, lost$lost), c(FALSE, FALSE, TRUE))
})

test_that("the card on trust takes the worse test, and that on screening counts whole records", {
  validation <- list(model = "m", levels = data.frame(
    by = c("space", "years", "years"), model = "m", grouping = "all", period = c(100, 100, 10),
    exceeded = c(0.012, 0.03, 0.1)
  ))
  passed <- held_out_exceedance(validation, 100)
  expect_true(passed$is_low)
  expect_match(passed$text, "held-out years, the 100-year depth was passed 3.0%")
  expect_identical(low_durations(list(model = validation, validation = validation), 100), 1L)
  screened <- data.frame(action = c("left out", "kept"), check = "spike", count = 2)
  card <- function(...) as.character(screening_card(...))
  expect_match(card(screened, 1), ">2 values and 1 record<.*Lone spikes: 2.*kept: 1")
  expect_match(card(screened[0, ], 3), ">3 records<")
  expect_match(card(screened[0, ], 0), ">Nothing<")
})

test_that("the page names no folder outside the working one", {
  withr::local_dir(withr::local_tempdir())
  inner <- file.path(getwd(), "a.nc")
  frame <- list(fine = c(inner, "/home/ann/Acme Ltd/b.nc"), apply_to = list(x = "../Acme/c*.nc"))
  frame$sites <- data.frame()
  call <- quote(f(fine = paths, apply_to = runs, sites = read.csv("C:\\Users\\ann\\d.csv")[1, ]))
  expect_match(
    reproducing_call(call, frame),
    'c("a.nc", "b.nc"),\n  apply_to = list(x = "c*.nc"),\n  sites = read.csv("d.csv")[1, ]',
    fixed = TRUE
  )
  warning <- "'/home/ann/Old\n work/e.nc', /home/ann/Acme\n Ltd/b.nc and /home/ann/f.nc in mm/day."
  expect_identical(without_folders(warning, frame$fine), "'e.nc', b.nc and f.nc in mm/day.")
})

test_that("a climate that covers part of the region is compared with the present there", {
  skip_without_mocks()
  local_mocked_bindings(assess_job = function(...) list())
  case <- coastal_case()
  grid <- case$future$grid
  west <- as_field(
    as.array(case$future)[1:3, , ], grid$x[1:3], grid$y, 2071:2095, "mm", duration = "1 day"
  )
  folder <- withr::local_tempdir()
  job <- quietly(downscale_extremes(
    case$fine, case$coarse, case$elevation, list(warm = west), folder, period = 100,
    check_meaning = FALSE
  ))
  page <- paste(readLines(file.path(folder, "report.html"), encoding = "UTF-8"), collapse = "")
  is_land <- land_shares(case$fine$grid) >= 0.5
  is_covered <- is_land & !is.na(job$levels$warm$estimate)
  depths <- vapply(job$levels, function(levels) median(levels$estimate[is_covered]), 1)
  expect_match(page, sprintf(
    "covers %.0f%% of the region. There the median depth goes from %.0f.mm to %.0f.mm",
    100 * mean(is_covered[is_land]), depths[1], depths[2]
  ))
  expect_match(page, "of places have no result")
  expect_match(page, "<p class=\"note\">[^<]*Grey has no result")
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
  expect_match(page, "Screened out</h3>\\s*<p class=\"figure\">[^<]*1 record<")
  expect_no_match(page, dirname(folder), fixed = TRUE)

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
