# How far the results can be trusted: tools/bench trust [cells | intervals | gap | threshold |
# gauges | anova]...

shared <- new.env()
sys.source("bench/shared/common.R", shared)
sys.source("bench/shared/regions.R", shared)

holds <- function(table, truth) mean(table$lower <= truth & truth <= table$upper, na.rm = TRUE)

cells <- function() {
  set.seed(1)
  truth <- evd::qgev(0.98, 30, 8, 0.1)
  table <- do.call(rbind, lapply(c(20L, 50L), function(years) {
    fit <- suppressWarnings(fit_gev(matrix(evd::rgev(4000 * years, 30, 8, 0.1), ncol = years)))
    methods <- stats::setNames(nm = c("profile", "bootstrap", "delta"))
    data.frame(years, lapply(methods, function(method) {
      holds(return_level(fit, 50, 0.9, method = method), truth)
    }))
  }))
  shared$print_table(table, "Single cells: share of 90% intervals that hold the 50-year level")
}

# An additive model of the terrain, with every maximum taken as independent.
independent_levels <- function(model, fine) {
  sites <- model$setup$static
  data <- data.frame(sites, rain = c(as.array(fine)), row.names = NULL)
  fit <- fit_gev_gam(
    list(rain ~ s(elevation) + x, ~ s(elevation) + x, ~1), data, "log", cluster = FALSE
  )
  return_level(fit, 50, 0.9, newdata = sites)
}

one_replicate <- function(storm_km, pattern_sd, years, coarse) {
  region <- shared$simulated_region(16, storm_km, pattern_sd)
  fine <- region$maxima(1950 + seq_len(years))
  source <- if (coarse == "same storms") fine else region$maxima(1950 + seq_len(years))
  model <- fit_gev_downscaler(fine, coarsen(source, 4), region$elevation)
  future <- predict(model, coarsen(region$maxima(2050 + seq_len(years), 1.2, 0.33), 4))
  truth <- list(region$level(50), region$level(50, 1.2, 0.33))
  c(
    training = holds(return_level(model, 50, 0.9), truth[[1]]),
    future = holds(return_level(future, 50, 0.9), truth[[2]]),
    change = holds(change_factor(future, model, 50, 0.9), truth[[2]] / truth[[1]]),
    independent = holds(independent_levels(model, fine), truth[[1]])
  )
}

intervals <- function(replicates = 50) {
  set.seed(2026)
  designs <- data.frame(
    storm_km = c(50L, 100L, 100L, 100L, 300L), pattern_sd = c(0.05, 0, 0.1, 0.05, 0.05),
    years = c(20L, 30L, 30L, 30L, 20L), coarse = replace(rep("same storms", 5), 4, "other storms")
  )
  rates <- lapply(split(designs, seq_len(nrow(designs))), function(design) {
    suppressWarnings(replicate(replicates, do.call(one_replicate, design)))
  })
  error <- vapply(rates, function(x) stats::sd(x["training", ]) / sqrt(replicates), 1)
  shared$print_table(
    cbind(designs, t(sapply(rates, rowMeans)), error),
    "Downscaler: share of cells whose 90% interval holds the 50-year level"
  )
}

gap <- function() {
  ukcp18 <- function(from, to, factor) {
    list(
      name = sprintf("ukcp18 %s to %s, factor %d", from, to, factor),
      elevation = shared$real_field("ukcp18", "elevation.nc"),
      past = shared$ukcp18_climate(from, factor), future = shared$ukcp18_climate(to, factor)
    )
  }
  winters <- function(file) shared$winter_climate(shared$real_field("racmo", file), 4)
  cases <- list(
    ukcp18("1981-2000", "2061-2080", 12), ukcp18("1981-2000", "2061-2080", 6),
    ukcp18("1981-2000", "2021-2040", 12), ukcp18("2021-2040", "2061-2080", 12),
    list(
      name = "racmo, factor 4", elevation = shared$real_field("racmo", "elevation.nc"),
      past = winters("pr_1983-2002.nc"), future = winters("pr_2081-2100.nc")
    )
  )
  table <- do.call(rbind, lapply(cases, function(case) {
    worst <- function(name, ...) {
      model <- fit_gev_downscaler(
        case$past$fine, case$past$coarse, case$elevation, name,
        uncertainty = FALSE
      )
      gap <- suppressWarnings(
        robustness_gap(model, case$future$fine, case$future$coarse, 50:98 / 100, ...)
      )
      100 * max(as.data.frame(gap)$relative)
    }
    data.frame(
      data = case$name, scaled = worst("scaled"), cross_fitted = worst("scaled", cross_fit = TRUE),
      vgam = worst("vgam")
    )
  }))
  shared$print_table(table, "Largest relative gap (%) at probabilities from 0.5 to 0.98", 2)
}

threshold <- function() {
  print(correlation_threshold(
    shared$real_field("ukcp18", "rx1hr_1981-2000.nc"), shared$real_field("ukcp18", "elevation.nc"),
    factors = c(3, 6, 12, 24, 40)
  ))
}

gauges <- function() {
  path <- shared$real_path
  network <- function(name, terrain, ...) {
    files <- path("gauges", paste0(name, c("_maxima.csv", "_stations.csv")))
    model <- fit_gev_downscaler(read_gauges(files[1], files[2], ...), NULL, terrain)
    scores <- as.data.frame(cross_validate(model, "space", rivals = "regional"))
    data.frame(
      network = name, scaled = scores$crps[1], regional = scores$crps[2],
      100 * scores[2, c("gain", "gain_lower", "gain_upper")]
    )
  }
  shared$print_table(rbind(
    network("swiss", path("radar", "swiss_elevation.nc"), crs = "EPSG:21781"),
    network("colorado", path("gauges", "colorado_elevation.tif"))
  ), "CRPS (mm) on held-out gauges, and the gain (%)", 2)
}

# Maxima that depend on nothing. The share `shared` of their variance is storms, which reach over
# about a third of the network.
storm_network <- function(years, shared, count = 25) {
  sites <- data.frame(
    x = stats::runif(count), y = stats::runif(count), zone = factor(rep_len(1:4, count))
  )
  root <- t(chol(exp(-3 * as.matrix(stats::dist(sites[1:2])))))
  noise <- function() matrix(stats::rnorm(count * years), count)
  normal <- sqrt(shared) * root %*% noise() + sqrt(1 - shared) * noise()
  data <- merge(sites, data.frame(year = seq_len(years)))
  data$rain <- evd::qgev(stats::pnorm(c(normal)), 30, 8, 0.1)
  data
}

# Whether each test of noise rejects at 5%, and whether 90% intervals hold the last year's level.
anova_outcomes <- function(data, cluster) {
  fit <- function(location, scale = ~1) {
    suppressMessages(fit_gev_gam(list(location, scale, ~1), data, cluster = cluster))
  }
  p <- function(...) stats::anova(...)[["Pr(>F)"]]
  lines <- fit(rain ~ year + zone)
  curves <- fit(rain ~ s(x) + s(year))
  trends <- fit(rain ~ year + x, ~year)
  tests <- c(
    p(lines), summary(curves)$smooths$p_value, p(fit(rain ~ 1), trends)[2],
    p(fit(rain ~ x + year), curves)[2]
  )
  last <- data[data$year == max(data$year), ]
  held <- vapply(list(lines, trends, curves), function(model) {
    holds(return_level(model, 20, 0.9, newdata = last), evd::qgev(0.95, 30, 8, 0.1))
  }, 1)
  stats::setNames(c(tests < 0.05, held), c(
    "year", "zone", "s(x)", "s(year)", "three lines", "lines to curves",
    "trend", "two trends", "curves"
  ))
}

anova_size <- function(replicates = 200) {
  designs <- data.frame(
    years = c(15L, 30L, 15L, 30L, 30L, 30L, 30L), shared = c(0.7, 0.7, 0.7, 0.7, 0.2, 0.7, 0),
    cluster = c("year", "year", "default", "default", "default", "none", "none")
  )
  rates <- t(mapply(function(years, shared, cluster) {
    set.seed(years)
    cluster <- switch(cluster, year = "year", none = FALSE)
    rowMeans(replicate(replicates, anova_outcomes(storm_network(years, shared), cluster)))
  }, designs$years, designs$shared, designs$cluster))
  shared$print_table(
    cbind(designs, rates), "Share of tests of noise that reject, and of intervals that hold"
  )
}

parts <- list(
  cells = cells, intervals = intervals, gap = gap, threshold = threshold, gauges = gauges,
  anova = anova_size
)
wanted <- commandArgs(trailingOnly = TRUE)
if (length(wanted) > 0) parts <- parts[match.arg(wanted, names(parts), several.ok = TRUE)]
for (part in parts) part()
