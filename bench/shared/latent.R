# Usage: Rscript latent.R FILE, which holds the arguments below, and gets the result.

# A Gaussian field in each parameter, by 15,000 steps of its sampler. New sites get the kriged mean
# of 100 of the draws.
# `own` are the sites' own fits, for its priors.
latent_model <- function(sites, maxima, at, own) {
  place <- function(x) {
    cbind(
      x = (x$lon - mean(sites$lon)) * 111 * cospi(mean(sites$lat) / 180),
      y = (x$lat - mean(sites$lat)) * 111
    )
  }
  sills <- apply(own, 2, stats::var, na.rm = TRUE) * c(0.5, 0.25, 0.1)
  range <- stats::median(stats::dist(place(sites))) / 2
  each <- function(f) stats::setNames(lapply(1:3, f), c("loc", "scale", "shape"))
  means <- each(function(k) c(mean(own[, k], na.rm = TRUE), if (k == 1) 0))
  height <- function(x) cbind(height = (x$elevation - mean(sites$elevation)) / 1000)
  chain <- SpatialExtremes::latent(
    t(maxima), place(sites), "powexp", y ~ height, y ~ 1, y ~ 1, marg.cov = height(sites),
    hyper = list(
      sills = each(function(k) c(2, sills[k])), ranges = each(function(k) c(2, range / 2)),
      smooths = each(function(k) c(1, 1)), betaMeans = means,
      betaIcov = each(function(k) diag(c(1e-3, 1e-3, 10)[k], length(means[[k]])))
    ),
    prop = list(gev = c(0.3 * means$scale, 0.15, 0.08), ranges = rep(0.6, 3), smooths = rep(0, 3)),
    start = list(sills = sills, ranges = rep(range, 3), smooths = rep(1, 3), beta = means),
    n = 100, burn.in = 5000, thin = 100
  )
  apart <- as.matrix(stats::dist(rbind(place(sites), place(at))))
  known <- seq_len(nrow(sites))
  vapply(names(means), function(name) {
    size <- length(means[[name]])
    trend <- cbind(1, rbind(height(sites), height(at)))[, seq_len(size), drop = FALSE]
    rowMeans(apply(chain[[paste0("chain.", name)]], 1, function(draw) {
      mean <- drop(trend %*% draw[seq_len(size)])
      kernel <- exp(-apart / draw[size + 2])
      mean[-known] + kernel[-known, known] %*% solve(
        kernel[known, known], draw[size + 3 + known] - mean[known]
      )
    }))
  }, numeric(nrow(at)))
}

path <- commandArgs(trailingOnly = TRUE)
set.seed(1)
saveRDS(do.call(latent_model, readRDS(path)), path)
