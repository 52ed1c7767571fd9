# Sites with gaps in their records, and their model written out as dense matrices.
dense_case <- function(count = 20) {
  withr::local_seed(1)
  places <- function(count) {
    list(
      positions = cbind(runif(count, 0, 100), runif(count, 0, 100), 0),
      heights = runif(count, 0, 900), covariates = rbind(1, rnorm(count))
    )
  }
  records <- matrix(ifelse(runif(count * 40) < 0.7, 1, NA), count)
  sites <- c(places(count), list(
    values = rnorm(count), deviations = runif(count, 0.2, 0.5), blocks = block_bits(records),
    correlations = 0.8 * exp(-200 * seq(0, 1, length.out = 2049)^2 / 30), farthest = 200
  ))
  targets <- places(6)
  kernel <- list(
    variance = 0.6, range = 25, rise = 700, smoothness = 0.4, nugget = 0.1, reach = 0.01
  )
  positions <- rbind(sites$positions, targets$positions)
  apart <- as.matrix(dist(positions))
  t <- sqrt((apart / 25)^2 + (as.matrix(dist(c(sites$heights, targets$heights))) / 700)^2)
  own <- seq_len(count)
  shared <- cov2cor(tcrossprod(!is.na(records))) * 0.8 * exp(-apart[own, own] / 30)
  diag(shared) <- 1
  knots <- cbind(c(20, 80, 50), c(20, 30, 80), 0)
  blend <- knot_blend(knots, positions)
  basis <- matrix(0, nrow(positions), 3)
  basis[cbind(c(col(blend$knots)), c(blend$knots))] <- blend$blend
  list(
    sites = c(sites, knot_blend(knots, sites$positions)), targets = targets, kernel = kernel,
    knots = knots, local = unname(0.6 * (1 + 0.4 * t) * exp(-t) + diag(0.1, nrow(t))), own = own,
    errors = unname(shared * tcrossprod(sites$deviations)),
    design = cbind(t(cbind(sites$covariates, targets$covariates)), basis)
  )
}

# Its fit, for weights that are standard normal beforehand.
dense_fit <- function(case) {
  design <- case$design[case$own, ]
  weighted <- solve(case$local[case$own, case$own] + case$errors, design)
  covariance <- solve(crossprod(design, weighted) + diag(5))
  list(
    kernel = case$kernel, knots = case$knots, centre = 0, has_fields = TRUE,
    wide = list(variance = 1, range = 50, reach = Inf),
    weights = list(
      means = covariance %*% crossprod(weighted, case$sites$values), covariance = covariance
    )
  )
}

dense_posterior <- function(case) {
  prior <- case$local + tcrossprod(case$design)
  gain <- prior[-case$own, case$own] %*% solve(prior[case$own, case$own] + case$errors)
  list(
    means = drop(gain %*% case$sites$values),
    covariance = prior[-case$own, -case$own] - gain %*% prior[case$own, -case$own]
  )
}

test_that("with all neighbours the likelihood is the exact one, and with few it is near", {
  case <- dense_case(60)
  total <- case$local[case$own, case$own] + case$errors
  columns <- cbind(case$design[case$own, ], case$sites$values)
  products <- function(neighbours) {
    positions <- case$sites$positions
    groups <- vecchia_groups(positions, 1:60, 1:60, neighbours)
    with_core(cpp_whitened_products, case$sites, case$kernel, groups, 5)
  }
  exact <- list(gram = crossprod(columns, solve(total, columns)), log_determinant = log(det(total)))
  expect_equal(products(59), exact, tolerance = 1e-5)
  expect_equal(products(15), exact, tolerance = 0.05)
})

test_that("kriging gives the mean and variance of the dense posterior", {
  case <- dense_case()
  found <- krige_latent(dense_fit(case), case$sites, case$targets)
  expected <- dense_posterior(case)
  expect_equal(found$means, expected$means, tolerance = 1e-5)
  expect_equal(found$variances, diag(expected$covariance), tolerance = 1e-5)
})

test_that("draws have the correlations of the dense posterior", {
  case <- dense_case()
  draws <- withr::with_seed(2, latent_error_draws(dense_fit(case), case$sites, case$targets, 20000))
  expect_lt(max(abs(cov(t(draws)) - cov2cor(dense_posterior(case)$covariance))), 0.04)
})

test_that("the dense algebra is R's", {
  withr::local_seed(1)
  x <- crossprod(matrix(rnorm(100 * 90), 100))
  expect_equal(with_core(cpp_cholesky, x), chol(x))
  expect_equal(with_core(cpp_root_inverse, chol(x), 77), solve(x[1:77, 1:77]))
  total <- x + diag(1:90)
  total[87:89, 87:89] <- total[87:89, 87:89] + x[1:3, 1:3] / 2
  expect_equal(
    with_core(cpp_bordered_root, x, 1:90, x[1:3, 1:3], 2, TRUE),
    list(pivots = diag(chol(total)), root = chol(total))
  )
})

test_that("a fit finds the variance of a field, and the weight of a covariate among decoys", {
  withr::local_seed(3)
  positions <- cbind(runif(500, 0, 300), runif(500, 0, 300), 0)
  field <- drop(crossprod(chol(0.25 * exp(-as.matrix(dist(positions)) / 15)), rnorm(500)))
  covariates <- rbind(1, matrix(rnorm(1500), 3))
  sites <- list(
    positions = positions, heights = numeric(500), covariates = covariates,
    values = field + 0.3 * covariates[2, ] + rnorm(500, 0, 0.3), deviations = rep(0.3, 500),
    blocks = matrix(0L, 0, 0), correlations = c(0, 0), farthest = 1
  )
  prior <- list(centre = 0, doubt = 10, spread = 0.6, group = c("a", "b", NA))
  fit <- fit_latent(sites, latent_layout(positions), prior)
  expect_equal(fit$kernel$variance + fit$kernel$nugget, 0.25, tolerance = 0.25)
  expect_lt(max(abs(fit$weights$means[2:4] - c(0.3, 0, 0))), 0.04)
  found <- krige_latent(fit, sites, sites)
  expect_equal(
    mean((found$means - field - 0.3 * covariates[2, ])^2 / found$variances), 1, tolerance = 0.2
  )
})

test_that("the correlation of errors is found from the years, gaps and all", {
  withr::local_seed(4)
  positions <- cbind(runif(150, 0, 200), runif(150, 0, 200), 0)
  shared <- 0.7 * exp(-as.matrix(dist(positions)) / 30) + diag(0.3, 150)
  years <- crossprod(chol(shared), matrix(rnorm(150 * 200), 150))
  years[runif(length(years)) < 0.4] <- NA
  pairs <- sample_pairs(positions)
  found <- error_correlations(pairs, years[pairs$rows, ])
  at <- c(5, 20, 50, 120)
  curve <- approx(found$farthest * seq(0, 1, length.out = 2049)^2, found$correlations, at)$y
  expect_lt(max(abs(curve - 0.7 * exp(-at / 30))), 0.06)
})

test_that("wide and portable kernels give the same products and the same kriging", {
  case <- dense_case(60)
  groups <- vecchia_groups(case$sites$positions, 1:60, 1:60, 15)
  found <- function(wide) {
    withr::local_options(finerain.wide_vectors = wide)
    list(
      with_core(cpp_whitened_products, case$sites, case$kernel, groups, 5),
      krige_latent(dense_fit(case), case$sites, case$targets)
    )
  }
  expect_equal(found(TRUE), found(FALSE), tolerance = 1e-10)
})

test_that("kriging many places at once is kriging each alone", {
  for (count in c(20, 60)) {
    case <- dense_case(count)
    fit <- dense_fit(case)
    places <- case$sites[c("positions", "heights", "covariates")]
    places$positions <- places$positions + 0.5
    places$cells <- seq_len(count)
    alone <- vapply(places$cells, function(cell) {
      unlist(krige_latent(fit, case$sites, places_of(places, cell))[c("means", "variances")])
    }, numeric(2))
    together <- krige_latent(fit, case$sites, places)
    expect_equal(rbind(means = together$means, variances = together$variances), alone)
  }
})
