# Fits beside their peers, on one thread and the same data: tools/bench speed

shared <- new.env()
sys.source("bench/shared/common.R", shared)
options(finerain.threads = 1)
set.seed(1)

per_cell <- function(cells = 1e5, blocks = 50, peer_cells = 2000) {
  maxima <- matrix(evd::rgev(cells * blocks, 30, 8, 0.1), cells)
  ours <- function() suppressWarnings(fit_gev(maxima))
  peer <- NULL
  peer_seconds <- shared$seconds(function() {
    peer <<- vapply(seq_len(peer_cells), function(i) -evd::fgev(maxima[i, ])$deviance / 2, 1)
  })
  shortfall <- max(peer - ours()$log_likelihood[seq_len(peer_cells)])
  stopifnot(shortfall < 1e-4)
  data.frame(
    work = "GEV per cell, 100,000 x 50", peer = "evd::fgev", finerain_s = shared$seconds(ours),
    peer_s = peer_seconds * cells / peer_cells,
    agreement = sprintf("log-likelihood at most %.0e below", max(shortfall, 0))
  )
}

simulated_sites <- function(cells, years) {
  sites <- data.frame(a = runif(cells), b = rnorm(cells), height = runif(cells, 0, 2000))
  data <- sites[rep(seq_len(cells), years), ]
  location <- 30 + 5 * sin(6 * data$a) + data$b + (data$height / 1000)^2
  data$rain <- evd::rgev(nrow(data), location, exp(2 + 0.3 * cos(4 * data$a)), 0.1)
  list(sites = sites, data = data)
}

additive <- function(basis, cells = 2500, years = 20) {
  sample <- simulated_sites(cells, years)
  formulas <- list(
    rain ~ s(a, bs = basis) + s(b, bs = basis) + s(height, bs = basis),
    ~ s(a, bs = basis) + s(b, bs = basis), ~1
  )
  formulas <- lapply(formulas, function(f) eval(do.call(substitute, list(f, list(basis = basis)))))
  ours <- function() fit_gev_gam(formulas, sample$data)
  peer <- NULL
  peer_seconds <- shared$seconds(function() peer <<- evgam::evgam(formulas, sample$data), 1)
  level <- function(fit) predict(fit, sample$sites, prob = 0.99)[, 1]
  gap <- max(abs(level(ours()) / level(peer) - 1))
  stopifnot(gap < 0.02)
  data.frame(
    work = sprintf("Additive, 2,500 x 20, five \"%s\" smooths", basis), peer = "evgam",
    finerain_s = shared$seconds(ours), peer_s = peer_seconds,
    agreement = sprintf("0.99 quantiles within %.2f%%", 100 * gap)
  )
}

invisible(lapply(c("evgam", "mgcv"), loadNamespace))
table <- rbind(per_cell(), additive("tp"), additive("cr"))
table$ratio <- round(table$peer_s / table$finerain_s)
table$ratio <- format(table$ratio, big.mark = ",")
shared$print_table(table[c(1:4, 6, 5)], "Speed on one thread")
