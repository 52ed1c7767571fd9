# Sites that share half of their variance, with a location that is curved in `a`. `b` is noise.
storm_rows <- function(sites = 30, years = 20, curve = 5) {
  data <- data.frame(lon = runif(sites), lat = runif(sites), site = factor(seq_len(sites)))
  data[c("a", "b", "zone")] <- list(data$lon, data$lat, factor(rep_len(c("u", "v", "w"), sites)))
  data <- merge(data, data.frame(year = seq_len(years), storm = rnorm(years), tilt = rnorm(years)))
  common <- data$storm * cos(4 * data$b) + data$tilt * sin(4 * data$b)
  p <- pnorm(sqrt(0.5) * (common + rnorm(nrow(data))))
  data$rain <- 30 + curve * sin(5 * data$a) + 6 * ((-log(p))^-0.1 - 1) / 0.1
  data
}

gevlss_fit <- function(formulas, data, ...) {
  family <- mgcv::gevlss(list("identity", "identity", "identity"))
  rlang::inject(mgcv::gam(formulas, data = data, family = family, ...))
}

monthly_rows <- function(years = 40) {
  data <- expand.grid(month = 1:12, year = seq_len(years))
  data$truth <- 30 + 12 * sin(2 * pi * (data$month - 0.5) / 12)
  data$rain <- data$truth + 40 * (rexp(nrow(data))^-0.1 - 1)
  data
}

test_that("a whole weight is that many copies of its row", {
  withr::local_seed(1)
  data <- storm_rows()
  data$w <- sample(0:3, nrow(data), TRUE)
  data$rain[which(data$w > 0)[1]] <- 1
  copies <- data[rep(seq_len(nrow(data)), data$w), ]
  formulas <- list(rain ~ s(a, k = 6), ~b, ~1)
  for (cluster in list(FALSE, "year")) {
    fit <- function(...) fit_gev_gam(formulas, ..., cluster = cluster, method = "prior")
    weighted <- fit(data, weights = w)
    repeated <- fit(copies)
    expect_equal(coef(weighted), coef(repeated), tolerance = 1e-6)
    expect_equal(vcov(weighted), vcov(repeated), tolerance = 1e-6)
    expect_equal(AIC(weighted), AIC(repeated), tolerance = 1e-6)
  }
  expect_equal(weighted$floored, 1)
  expect_equal(drop1(weighted), drop1(repeated), tolerance = 1e-5)
  expect_equal(coef(fit(data, weights = "w")), coef(weighted))
  scores <- function(fit) cross_validate(fit, "years", 2)$scores[c("crps", "gain", "n")]
  expect_equal(scores(weighted), scores(repeated), tolerance = 1e-5)
})

test_that("weights of any size maximise the weighted likelihood, with dry years too", {
  skip_if_not_installed("evd")
  withr::local_seed(2)
  data <- data.frame(rain = gev_sample(200), w = rexp(200))
  at <- unname(coef(fit <- fit_gev_gam(rain ~ 1, data, weights = w)))
  total <- function(k) sum(data$w * evd::dgev(data$rain, k[1], exp(k[2]), k[3], log = TRUE))
  expect_equal(as.numeric(logLik(fit)), total(at))
  expect_equal(solve(unname(vcov(fit))), -optimHess(at, total), tolerance = 1e-4)
  expect_lt(optim(at, total, control = list(fnscale = -1))$value - total(at), 1e-6)
  withr::local_options(finerain.screen = FALSE)
  dry <- data.frame(rain = replace(data$rain, 1:30, 0), w = rep(2:1, c(30, 170)))
  levels <- function(...) return_level(fit_gev_gam(rain ~ 1, ...), 2, 0.9, newdata = dry[1, ])
  expect_equal(levels(dry, weights = w), levels(dry[c(1:30, 1:200), ]))
})

test_that("a subset is the fit of those rows, and update() keeps it and the weights", {
  withr::local_seed(3)
  data <- transform(storm_rows(), w = 1 + b)
  first <- 6
  outside <- data$b^2
  fit <- fit_gev_gam(
    rain ~ a + outside, data, cluster = data$year, weights = w, subset = year >= first
  )
  same <- function(x, formula, rows, ...) {
    rows <- transform(rows, outside = b^2)
    expect_equal(tidy(x), tidy(fit_gev_gam(formula, rows, cluster = "year", ...)))
  }
  late <- data[data$year >= 6, ]
  first <- 10
  same(fit, rain ~ a + outside, late, weights = w)
  same(update(fit, . ~ a), rain ~ a, late, weights = w)
  same(update(update(fit, . ~ a), . ~ . + zone), rain ~ a + zone, late, weights = w)
  same(update(fit, . ~ a, subset = year < 12, weights = NULL), rain ~ a, data[data$year < 12, ])
  other <- transform(storm_rows(), w = 2 - a)
  refit <- update(fit, . ~ a, data = other, cluster = "year")
  same(refit, rain ~ a, other[other$year >= 6, ], weights = w)
  by_number <- fit_gev_gam(rain ~ a, data, cluster = "year", subset = -(1:40))
  same(by_number, rain ~ a, data[-(1:40), ])
  expect_fault(update(by_number, data = other), "subset")
})

test_that("knots, terms and their errors are those of mgcv's gevlss", {
  withr::local_seed(4)
  data <- transform(monthly_rows(), a = runif(480))
  knots <- list(month = c(0, 12), a = c(0, 0.1, 0.3, 0.6, 1))
  formulas <- list(
    rain ~ s(month, bs = "cc", k = 8) + year, ~ s(a, bs = "cr", k = 5, fx = TRUE), ~1
  )
  fit <- fit_gev_gam(formulas, data, cluster = FALSE, knots = knots)
  peer <- gevlss_fit(formulas, data, knots = knots)
  new <- data[c(1:12, 100), ]
  expect_equal(as.matrix(predict(fit, new, "link")), predict(peer, new), tolerance = 1e-3,
               ignore_attr = TRUE)
  ours <- predict(fit, new, "terms", se.fit = TRUE)
  theirs <- predict(peer, new, "terms", se.fit = TRUE)
  expect_identical(colnames(ours$fit), c("location:year", "location:s(month)", "scale:s(a)"))
  expect_equal(ours, theirs, tolerance = 0.01, ignore_attr = TRUE)
  expect_equal(predict(fit, new, "lpmatrix"), predict(peer, new, "lpmatrix"), ignore_attr = TRUE)
  expect_equal(
    as.matrix(predict(fit, new, "link", exclude = "s(month)")),
    predict(peer, new, exclude = "s(month)"), tolerance = 1e-3, ignore_attr = TRUE
  )
  expect_equal(anova(fit)$`Pr(>F)`[c(1, 3)], unname(c(anova(peer)$pTerms.pv, anova(peer)$s.pv[2])),
               tolerance = 0.02)
  expect_equal(coef(update(fit)), coef(fit))
})

test_that("a cycle of months keeps December and January apart", {
  withr::local_seed(5)
  data <- monthly_rows()
  at <- function(term, month, rows = data) {
    fit <- fit_gev_gam(reformulate(term, "rain"), transform(rows, step = month), cluster = FALSE)
    expect_silent(predict(fit, data.frame(month, step = month, year = 20)))$location
  }
  terms <- c("s(month, bs = 'cc')", "s(step, bs = 'cp')", "te(month, year, bs = c('cc', 'cr'))")
  for (term in terms) {
    location <- at(term, c(1, 12, 13))
    expect_lt(max(abs(location[1:2] - data$truth[c(1, 12)])), 1.3)
    expect_equal(location[3], location[1])
  }
  expect_equal(diff(at(terms[1], c(1, 13), data[data$month < 12, ])), 0)
  closed <- rbind(data, transform(data[data$month == 12, ], month = 0))
  expect_equal(diff(at(terms[2], c(0, 12), closed)), 0)
  dates <- seq(as.Date("1981-01-01"), by = "month", length.out = 480)
  field <- as_field(t(data$rain), 8, 46, dates)
  fit <- fit_gev_gam(value ~ s(month, bs = "cc"), field)
  expect_equal(fitted(fit)$location[1:12], at(terms[1], 1:12))
})

test_that("xt comes from a variable, for a Markov random field as in mgcv", {
  withr::local_seed(6)
  data <- storm_rows(12, 40)
  data$site <- factor(rank(data$a[1:12]))[data$site]
  chain <- crossprod(diff(diag(12)))
  dimnames(chain) <- list(1:12, 1:12)
  neighbours <- lapply(stats::setNames(nm = 1:12), function(i) intersect(i + c(-1, 1), 1:12))
  b <- list(penalty = chain)
  formulas <- c(
    rain ~ s(site, bs = "mrf", xt = b), rain ~ s(site, bs = "mrf", xt = list(nb = neighbours))
  )
  for (formula in formulas) {
    fit <- fit_gev_gam(formula, data, cluster = FALSE)
    expect_false(holds_environment(fit))
    peer <- gevlss_fit(list(formula, ~1, ~1), data)
    expect_equal(fitted(fit)$location, unname(fitted(peer)[, 1]), tolerance = 2e-3)
    expect_equal(drop1(fit)$AIC[1], AIC(fit))
    expect_equal(coef(update(fit)), coef(fit))
  }
})

test_that("terms and the design add up to the prediction, and excluded covariates may be absent", {
  withr::local_seed(7)
  data <- storm_rows()
  formulas <- list(rain ~ s(a, k = 5) + zone + s(site, bs = "re") + offset(b), ~ s(a, k = 4), ~1)
  fit <- fit_gev_gam(formulas, data, cluster = "year")
  new <- data[1:4, ]
  new$a[2] <- NA
  link <- predict(fit, new, "link", se.fit = TRUE)
  x <- predict(fit, new, "lpmatrix")
  own <- attr(x, "lpi")$location
  offset <- attr(x, "model.offset")$location
  expect_equal(drop(x[, own] %*% coef(fit)[own]) + offset, link$fit$location)
  expect_equal(sqrt(rowSums(x[, own] %*% vcov(fit)[own, own] * x[, own])), link$se.fit$location)
  terms <- predict(fit, new, "terms")
  expect_equal(rowSums(terms[, 1:3]) + attr(terms, "constant")[[1]] + new$b, link$fit$location)
  new$site <- "unseen"
  without <- predict(fit, new, "link", exclude = c("s(site)", "scale:s(a)"))
  expect_equal(without$location, link$fit$location - terms[, "location:s(site)"])
  expect_equal(without$scale, link$fit$scale - terms[, "scale:s(a)"])
  expect_equal(
    return_level(fit, 10, newdata = new["b"], exclude = c("s(a)", "zone", "s(site)"))$estimate,
    predict(fit, data[1:4, ], prob = 0.9, exclude = c("s(a)", "zone", "s(site)"))[[1]]
  )
  expect_equal(dim(predict(fit, data[1, ], "terms", exclude = "s(a)")), c(1, 2))
})

test_that("fields as newdata give a map", {
  region <- example_fields()
  maxima <- block_maxima(region$fine)
  elevation <- rep(c(as.array(region$elevation)), length(field_times(maxima)))
  fit <- fit_gev_gam(value ~ x + elevation + year, maxima)
  heights <- as.data.frame(region$elevation)
  table <- data.frame(x = heights$x, elevation = heights$value, year = 2000)
  new <- list(elevation = region$elevation, year = 2000)
  expect_equal(predict(fit, new), predict(fit, table))
  levels <- return_level(fit, 10, newdata = new)
  expect_equal(levels[c("x", "y")], heights[c("x", "y")], ignore_attr = TRUE)
  expect_s3_class(plot(levels), "ggplot")
  expect_equal(predict(fit, list(rain = maxima, elevation = region$elevation)), fitted(fit))
  plain <- update(fit, . ~ . - elevation)
  expect_equal(predict(plain, maxima), fitted(plain))
  expect_fault(predict(fit, region$elevation), "year")
  expect_fault(predict(fit, list(a = region$coarse, b = region$elevation)), "different cells")
  expect_fault(predict(fit, list(elevation = region$elevation, year = 1:2)), "year")
})

test_that("a field in another projection is placed in that of the fit", {
  skip_if_not_installed("sf")
  withr::local_seed(8)
  x <- seq(6e5, 7e5, length.out = 6)
  years <- as.Date(paste0(1991:2010, "-01-01"))
  maxima <- as_field(matrix(gev_sample(120, x / 2e4), 6), x, rep(2e5, 6), years, crs = "EPSG:21781")
  fit <- fit_gev_gam(value ~ x, maxima)
  lonlat <- sf::sf_project("EPSG:21781", "EPSG:4326", cbind(x, 2e5), authority_compliant = FALSE)
  sites <- as_field(matrix(1, 6), lonlat[, 1], lonlat[, 2], years[1])
  expect_equal(predict(fit, sites), fitted(fit)[1:6, ], tolerance = 1e-4)
})

test_that("a formula's functions go to a new R, with what they use and nothing else", {
  withr::local_seed(9)
  data <- storm_rows()
  workspace <- runif(1e6)
  power <- function(n) function(x) x^n
  square <- power(2)
  settings <- list(knot = 0.4, then = power(3))
  even <- function(n) if (n == 0) TRUE else odd(n - 1)
  odd <- function(n) if (n == 0) FALSE else even(n - 1)
  table <- stats::approxfun(0:2, c(0, 1, 5))
  ns <- splines::ns
  hinge <- function(x, at = settings$knot) {
    workspace <- pmax(x - at, 0)
    if (even(2)) square(workspace) + settings$then(table(x))
  }
  formulas <- list(rain ~ s(hinge(a), k = 4), ~ sapply(b, square) + ns(a, 2), ~1)
  fit <- fit_gev_gam(formulas, data, cluster = "year")
  expect_false(holds_environment(fit))
  expect_lt(length(serialize(fit, NULL)), 1e5)
  expected <- fitted(fit)[1:5, ]
  square <- hinge <- function(x) stop("not the fit's")
  expect_equal(predict(fit, data[1:5, ]), expected)
  expect_s3_class(plot(fit), "ggplot")

  skip_on_cran()
  skip_if_not(file.exists(system.file("Meta", package = "finerain")))
  path <- withr::local_tempfile()
  saveRDS(list(fit, data), path)
  script <- withr::local_tempfile(lines = c(
    "library(finerain); path <- commandArgs(TRUE); x <- readRDS(path)",
    "saveRDS(list(predict(x[[1]], x[[2]][1:5, ]), coef(update(x[[1]], data = x[[2]]))), path)"
  ))
  withr::local_envvar(R_LIBS = paste(.libPaths(), collapse = .Platform$path.sep), R_TESTS = "")
  system2(file.path(R.home("bin"), "Rscript"), shQuote(c(script, path)))
  expect_equal(readRDS(path), list(expected, coef(fit)))
})

test_that("anova() is the likelihood ratio test, or Hotelling's with clusters", {
  withr::local_seed(10)
  data <- storm_rows()
  formulas <- list(list(rain ~ I(a + b), ~1, ~1), list(rain ~ a + b, ~zone, ~1))
  fits <- lapply(formulas, fit_gev_gam, data, cluster = FALSE)
  deviance <- 2 * diff(vapply(formulas, function(x) c(logLik(gevlss_fit(x, data))), 1))
  table <- anova(fits[[1]], fits[[2]])
  expect_equal(table$Deviance[2], deviance, tolerance = 1e-5)
  expect_equal(qchisq(table$`Pr(>F)`[2], 3, lower.tail = FALSE), deviance, tolerance = 1e-4)
  large <- fit_gev_gam(rain ~ s(a, k = 6) + b + zone, data, cluster = "year")
  terms <- anova(large)
  p_value <- function(...) anova(...)$`Pr(>F)`[2]
  expect_equal(p_value(update(large, . ~ . - zone), large), terms["location:zone", "Pr(>F)"])
  line <- update(large, . ~ a + b + zone)
  at <- c("location:zonev", "location:zonew")
  wald <- mahalanobis(coef(line)[at], 0, vcov(line)[at, at])
  expect_equal(anova(line)["location:zone", "F"], wald * 18 / 38)
  expect_equal(unlist(anova(line)["location:zone", c("Df", "Den.Df")]), c(Df = 2, Den.Df = 18))
  expect_lt(p_value(line, large), 1e-3)
  expect_equal(p_value(large, line), p_value(line, large))
  expect_identical(p_value(large, large), NA_real_)
  expect_output(print(anova(line, large)), "20 clusters")
  expect_fault(anova(line, update(large, . ~ I(a^2))), "not nested")
  expect_fault(anova(line, update(large, subset = year > 1)), "same rows")
  expect_fault(anova(line, 3), "fit_gev_gam")
  expect_warning(anova(update(large, . ~ site)), "clusters")
  expect_warning(lone <- anova(update(large, . ~ a + I(year == 3))), "one cluster")
  expect_identical(is.na(lone$F), c(FALSE, TRUE))
})

test_that("the covariance is near that of refits without each cluster", {
  withr::local_seed(12)
  data <- storm_rows(60, 12)
  data$rain <- 40 + data$storm - 6 * log(rexp(nrow(data)))
  data$w <- runif(nrow(data), 0.5, 2)
  formula <- rain ~ s(year, k = 6, sp = 0.01) + a
  for (link in c("identity", "log")) {
    fit <- fit_gev_gam(formula, data, link, cluster = "year", weights = w)
    design <- predict(fit, type = "lpmatrix")[, 1:7]
    errors <- function(covariance) sqrt(rowSums(design %*% covariance[1:7, 1:7] * design))
    designs <- predictor_designs(fit$predictors, fit$frames, NULL, NULL)
    left_out <- t(sapply(1:12, function(k) {
      rows <- data$year != k
      response <- grouped_values(data$rain[rows], fit$group[rows], NULL, nrow(data), data$w[rows])
      solve_gam(fit$predictors, designs, response, link, fit)$coefficients
    }))
    expect_equal(errors(vcov(fit)), errors(cov(left_out) * 11^2 / 12), tolerance = 0.15)
  }
})

test_that("summary(), tidy(), confint() and anova() agree", {
  withr::local_seed(13)
  fit <- fit_gev_gam(rain ~ year + I(year == 3) + s(a), storm_rows(), cluster = "year")
  expect_warning(tests <- anova(fit)$`Pr(>F)`, "one cluster")
  tables <- summary(fit)
  expect_equal(c(tables$coefficients$p_value[2:3], tables$smooths$p_value), tests)
  expect_equal(tidy(fit)$p.value[2:3], tests[1:2])
  expect_equal(min(abs(confint(fit, "location:year", 1 - tests[1]))), 0)
})

test_that("a smooth of the year does not hide shared storms, and a trend is not taken for them", {
  withr::local_seed(14)
  data <- storm_rows(years = 11)
  data$rain <- data$rain + 5 * data$storm
  formula <- rain ~ s(a) + s(year)
  expect_message(fit <- fit_gev_gam(formula, data), "share their storms")
  plain <- fit_gev_gam(formula, data, cluster = FALSE)
  expect_identical(fit$smoothing[1], plain$smoothing[1])
  expect_gt(fit$smoothing[2], 10 * plain$smoothing[2])
  data$rain <- sample(data$rain) + data$year
  expect_no_message(fit_gev_gam(rain ~ s(year), data))
})

test_that("anova() refits a stored model whose errors are a sandwich", {
  withr::local_seed(15)
  data <- storm_rows()
  data$a[3] <- NA
  fit <- stored <- fit_gev_gam(rain ~ s(a) + year, data, cluster = "year")
  stored[c("test_edf", "covariance")] <- list(NULL, vcov(fit) / 2)
  expect_equal(anova(stored), anova(fit))
})

test_that("a downscaler keeps the functions of its formulas", {
  region <- lapply(example_fields()[c("fine", "elevation")], subset, bbox = c(8, 46, 8.6, 46.5))
  maxima <- block_maxima(region$fine)
  power <- 0.5
  bump <- function(x) {
    if (anyNA(x)) power <- 1
    abs(x)^power
  }
  fit <- function(location) {
    fit_gev_downscaler(maxima, NULL, region$elevation, list(location, ~1, ~1))
  }
  model <- unserialize(serialize(fit(~ bump(elevation) + x), NULL))
  expect_false(holds_environment(model))
  bump <- function(x) stop("not the model's")
  plain <- fit(~ I(abs(elevation)^0.5) + x)
  expect_equal(return_level(model, 20, 0.9), return_level(plain, 20, 0.9))
  expect_equal(coef(update(model, link = "log")), coef(update(plain, link = "log")))
  expect_equal(drop1(model)$AIC, drop1(plain)$AIC)
})

test_that("anova() seldom takes shared storms for an effect", {
  withr::local_seed(11)
  rejected <- rowMeans(replicate(40, {
    data <- storm_rows(curve = 0)
    vapply(list("year", FALSE), function(cluster) {
      fit <- function(formula) fit_gev_gam(formula, data, cluster = cluster)
      anova(fit(rain ~ 1), fit(rain ~ year + b))$`Pr(>F)`[2] < 0.05
    }, TRUE)
  }))
  expect_lt(rejected[1], 0.15)
  expect_gt(rejected[2], 0.35)
})

test_that("cross_validate() scores an additive model as a loop by hand does", {
  withr::local_seed(12)
  data <- storm_rows()
  formula <- rain ~ s(a, k = 5) + s(site, bs = "re")
  fit <- fit_gev_gam(formula, data, cluster = "year")
  result <- cross_validate(fit, folds = 2)
  scores <- as.data.frame(result)
  by_hand <- sapply(0:1, function(k) {
    held <- data[data$year %% 2 == k, ]
    refit <- fit_gev_gam(formula, data[data$year %% 2 != k, ], cluster = "year")
    at <- predict(refit, held)
    p <- exp(-(1 + at$shape * (held$rain - at$location) / at$scale)^(-1 / at$shape))
    w2 <- tapply(p, held$site, function(p) sum((sort(p) - (1:10 - 0.5) / 10)^2) + 1 / 120)
    prob <- (1:400 - 0.5) / 400
    q <- as.matrix(predict(refit, held, prob = prob))
    c(mean(w2), 2 * mean(((held$rain < q) - rep(prob, each = 300)) * (q - held$rain)))
  })
  expect_equal(c(scores$w2[3], scores$crps[3]), rowMeans(by_hand), tolerance = 1e-3)
  expect_equal(scores$n, rep(600, 4))
  expect_gt(scores$gain_lower[scores$by == "years" & scores$model == "regional"], 0)
  expect_equal(nrow(as.data.frame(result, cells = TRUE)), 120)
  expect_output(print(result), "north-west")
  for (type in c("gain", "pit", "map")) expect_s3_class(plot(result, type), "ggplot")

  record <- data.frame(t = 1:100, rain = gev_sample(100, 30 + 0.3 * 1:100))
  trend <- fit_gev_gam(rain ~ t, record)
  scores <- cross_validate(trend, rivals = list(flat = update(trend, . ~ 1), same = trend))$scores
  expect_identical(scores$by, rep("years", 3))
  expect_gt(scores$gain_lower[2], 0)
  expect_equal(scores$gain[3], 0)
  expect_fault(cross_validate(trend, "space"), "cells")
  expect_fault(cross_validate(trend, rivals = list(other = fit)), "other maxima")
  expect_fault(cross_validate(trend, rivals = trend), "list of fits")
  named <- fit_gev_gam(rain ~ site, data[c("rain", "site", "year")], cluster = "year")
  expect_fault(cross_validate(named, "space", 2), "other sites")
})

test_that("bad weights, subsets, knots and terms name their cause", {
  withr::local_seed(13)
  data <- storm_rows(10)
  fit <- function(...) fit_gev_gam(rain ~ a, data, cluster = FALSE, ...)
  expect_fault(fit(weights = -a), "below 0")
  expect_fault(fit(weights = 1:3), "one value a row")
  expect_fault(fit(weights = absent), "absent")
  expect_fault(fit(subset = c(TRUE, FALSE)), "each row")
  expect_fault(fit(subset = 1:999), "numbers of rows")
  expect_fault(fit(subset = a > 2), "Too few")
  expect_fault(fit(knots = c(0, 1)), "named list")
  expect_warning(fit(knots = list(mnoth = 0:1)), "mnoth")
  expect_fault(predict(fit(), exclude = "s(a)"), "location:a")
  expect_fault(predict(fit(), type = "terms", prob = 0.9), "prob")
})
