# The comparisons of bench/speed.R. A case has:
#   data(size)    its input; size 10 is ten times as large
#   ours(data)    finerain's call, and `answer`, which takes from its result what is compared
#   peers         the same for each peer, which works on this `share` of the input
#   agreement     says how near two answers are, and stops if they are not

near <- function(what, limit, gap = function(a, b) max(abs(a / b - 1))) {
  function(ours, peer) {
    found <- gap(ours[seq_along(peer)], peer)
    if (!isTRUE(found < limit)) stop("The answers differ: ", what, ", by ", found)
    sprintf("%s within %s", what, format(signif(max(found, 1e-16), 1)))
  }
}

peer <- function(run, answer = function(result, data) result, share = 1) {
  list(run = run, answer = answer, share = share)
}

gev_cells <- function(work, cells, share, calls = 1) {
  list(
    work = work, packages = "evd",
    data = function(size) matrix(evd::rgev(size * cells * 50, 30, 8, 0.1), size * cells),
    ours = function(maxima) {
      if (calls == 1) {
        return(list(suppressWarnings(fit_gev(maxima))))
      }
      lapply(seq_len(nrow(maxima)), function(i) suppressWarnings(fit_gev(maxima[i, ])))
    },
    answer = function(fits, data) unlist(lapply(fits, `[[`, "log_likelihood")),
    peers = list(`evd::fgev` = peer(share = share, function(maxima) {
      vapply(seq_len(share * cells), function(i) -evd::fgev(maxima[i, ])$deviance / 2, 1)
    })),
    agreement = near("log-likelihood, if lower,", 1e-4, function(a, b) max(b - a))
  )
}

simulated_sites <- function(size) {
  cells <- 14400 * size
  sites <- data.frame(a = runif(cells), b = rnorm(cells), height = runif(cells, 0, 2))
  data <- sites[rep(seq_len(cells), 20), ]
  rownames(data) <- NULL
  location <- 30 + 5 * sin(6 * data$a) + data$b + data$height^2
  data$rain <- evd::rgev(nrow(data), location, exp(2 + 0.3 * cos(4 * data$a)), 0.1)
  list(sites = sites[1:500, ], data = data)
}

high_quantile <- function(location, scale, shape) {
  location + scale * ((-log(0.99))^-shape - 1) / shape
}

regression <- function(work, formulas, peers, packages) {
  list(
    work = work, packages = c("mgcv", packages), data = simulated_sites,
    ours = function(x) fit_gev_gam(formulas, x$data),
    answer = function(fit, x) predict(fit, x$sites, prob = 0.99)[, 1],
    peers = peers, agreement = near("0.99 quantiles, relative,", 0.02)
  )
}

smooths <- list(
  rain ~ s(a, bs = "cr") + s(b, bs = "cr") + s(height, bs = "cr"),
  ~ s(a, bs = "cr") + s(b, bs = "cr"), ~1
)

additive_peers <- list(
  evgam = peer(
    function(x) evgam::evgam(smooths, x$data),
    function(fit, x) predict(fit, x$sites, prob = 0.99)[, 1]
  ),
  `mgcv::gevlss` = peer(
    function(x) mgcv::gam(smooths, family = mgcv::gevlss(), data = x$data, optimizer = "efs"),
    function(fit, x) {
      at <- predict(fit, x$sites, type = "response")
      high_quantile(at[, 1], exp(at[, 2]), at[, 3])
    }
  )
)

linear_peer <- peer(
  function(x) {
    VGAM::vglm(rain ~ a + b + height, VGAM::gevff(lshape = "identitylink", zero = 3), x$data)
  },
  function(fit, x) {
    at <- VGAM::predictvglm(fit, x$sites)
    high_quantile(at[, 1], exp(at[, 2]), at[, 3])
  }
)

ensemble_crps <- list(
  work = "Ensemble CRPS, 100,000 x 20", packages = "scoringRules",
  data = function(size) list(members = matrix(rexp(size * 2e6), ncol = 20), y = rexp(size * 1e5)),
  ours = function(x) score_crps(x$members, x$y), answer = function(scores, x) scores,
  peers = list(
    `scoringRules::crps_sample` = peer(function(x) scoringRules::crps_sample(x$y, x$members))
  ),
  agreement = near("scores, relative,", 1e-9)
)

# Both get series that are on the same points already, and map as many new days.
quantile_mapping <- function(by) {
  days <- as.Date("1981-01-01") + 0:10956
  groups <- split(seq_along(days), if (by == "month") format(days, "%m") else 1)
  rain <- function(cells, wet, scale) {
    count <- cells * length(days)
    matrix(rgamma(count, 0.8, scale = scale) * (runif(count) < wet), length(days))
  }
  list(
    work = sprintf("Quantile mapping by %s, 200 cells x 30 years", by), packages = "qmap",
    data = function(size) {
      cells <- 200 * size
      x <- list(fine = rain(cells, 0.4, 9), past = rain(cells, 0.8, 4), new = rain(cells, 0.8, 4.4))
      fields <- lapply(x, function(values) {
        as_field(t(values), seq_len(cells) / 100, rep(45, cells), days, "mm")
      })
      list(matrices = x, fields = fields)
    },
    ours = function(x) {
      model <- fit_quantile_map(
        x$fields$fine, x$fields$past, method = "empirical", by = by, quantiles = 101
      )
      as.array(suppressWarnings(predict(model, x$fields$new)))
    },
    answer = function(mapped, x) as.vector(t(mapped)),
    peers = list(qmap = peer(function(x) {
      mapped <- x$matrices$new
      for (rows in groups) {
        fit <- qmap::fitQmapQUANT(x$matrices$fine[rows, ], x$matrices$past[rows, ])
        mapped[rows, ] <- qmap::doQmapQUANT(mapped[rows, ], fit)
      }
      as.vector(mapped)
    })),
    agreement = near("values, in mm,", 1e-9, function(a, b) max(abs(a - b)))
  )
}

# neuralnet fits the search's 21 networks once, to the half that ours fits them to.
network_search <- list(
  work = "Network search, 6 predictors x 1,200 days", packages = "neuralnet",
  data = function(size) {
    x <- matrix(rnorm(size * 7200), ncol = 6)
    rain <- drop(scale(x[, 1] + pmax(x[, 2], 0) + rnorm(nrow(x), sd = 0.5)))
    date <- as.Date(sprintf("%d-01-01", 1901 + (seq_along(rain) - 1) %/% 50)) + 0:49
    data.frame(date, rain, x)
  },
  ours = function(x) fit_event_selector(x[1:2], x[-2], protocol = "paper"),
  answer = function(model, x) min(model$fits[[1]]$search$rmse),
  peers = list(neuralnet = peer(function(x) {
    held <- seq_len(nrow(x)) > nrow(x) / 2
    sizes <- which(lower.tri(diag(6), diag = TRUE), arr.ind = TRUE)
    min(na.rm = TRUE, apply(sizes, 1, function(size) {
      formula <- stats::reformulate(paste0("X", seq_len(size[1])), "rain")
      fit <- suppressWarnings(neuralnet::neuralnet(formula, x[!held, -1], hidden = size[2]))
      if (is.null(fit$weights)) NA else sqrt(mean((predict(fit, x[held, -1]) - x$rain[held])^2))
    }))
  })),
  agreement = near("best validation RMSE, if higher,", 0.02, function(a, b) a - b)
)

# CDO's time includes the start of its process.
yearly_maxima <- function(work, side, years) {
  list(
    work = work, packages = character(),
    data = function(size) {
      shape <- c(side, side, 365 * years * size)
      rain <- array(round(rexp(prod(shape)) * (runif(prod(shape)) < 0.4), 1), shape)
      axes <- list(
        ncdf4::ncdim_def("lon", "degrees_east", seq_len(side) / 10),
        ncdf4::ncdim_def("lat", "degrees_north", seq_len(side) / 10),
        ncdf4::ncdim_def("time", "days since 2001-01-01", 1:shape[3] - 0.5, calendar = "noleap")
      )
      variable <- ncdf4::ncvar_def("pr", "mm", axes, 1e20)
      file <- ncdf4::nc_create(tempfile(fileext = ".nc"), variable)
      ncdf4::ncvar_put(file, variable, rain)
      ncdf4::nc_close(file)
      file$filename
    },
    ours = function(path) block_maxima(read_field(path)),
    answer = function(maxima, path) as.vector(as.array(maxima)),
    peers = list(`cdo yearmax` = peer(
      function(path) {
        result <- tempfile(fileext = ".nc")
        stopifnot(system2("cdo", c("-s", "-w", "yearmax", shQuote(c(path, result)))) == 0)
        result
      },
      function(result, path) as.vector(as.array(read_field(result)))
    )),
    agreement = near("maxima, in mm,", 1e-9, function(a, b) max(abs(a - b)))
  )
}

cases <- list(
  cells = gev_cells("GEV per cell with standard errors, 100,000 x 50", 1e5, 0.02),
  additive = regression(
    "GEV additive model, 14,400 x 20", smooths, additive_peers, "evgam"
  ),
  linear = regression(
    "GEV linear model, the same data", list(rain ~ a + b + height, ~ a + b + height, ~1),
    list(`VGAM::vglm` = linear_peer), "VGAM"
  ),
  crps = ensemble_crps, mapping = quantile_mapping("month"),
  yearly_mapping = quantile_mapping("year"),
  networks = network_search, single = gev_cells("GEV of one site, called 200 times", 200, 1, 200),
  maxima = yearly_maxima("Yearly maxima of an uncompressed file, 50 x 50 x 10 years", 50, 10)
)
