# Januaries whose fine rain is heavier on warm days than the coarse rain tells. `change(rain, x)`
# alters the coarse rain, in column x of 4.
januaries <- function(years, seed, warming = 0, change = function(rain, x) rain) {
  withr::local_seed(seed)
  time <- rep(as.Date(paste0(years, "-01-01")), each = 31) + 0:30
  days <- length(time)
  warmth <- rnorm(days)
  wetness <- rep(0.5 * warmth + 0.6 * rnorm(days), each = 8) + 0.6 * rnorm(8 * days)
  rain <- array(change(4 * pmax(wetness, 0)^1.5, rep(1:4, 2)), c(4, 2, days))
  fine <- rain[rep(1:4, each = 2), rep(1:2, each = 2), ] * (1 + sin(1:32) / 2) *
    rep(exp(0.35 * warmth), each = 32) * rgamma(32 * days, 8, 8)
  on <- function(values, units, name) {
    axis <- function(n) (seq_len(n) - 0.5) * 4 / dim(values)[1]
    as_field(values, axis(dim(values)[1]), 40 + axis(dim(values)[2]), time, units, name = name)
  }
  tas <- array(rep(280 + 3 * warmth + warming, each = 8), dim(rain))
  list(
    fine = on(fine, "mm", "pr"), coarse = list(pr = on(rain, "mm", "pr"), tas = on(tas, "K", "tas"))
  )
}

january_srgan <- function() {
  skip_without_libtorch()
  past <- januaries(1981:1995, 1)
  height <- as_field(matrix(100 * 1:32, 8), 1:8 / 2 - 0.25, 40 + 1:4 / 2 - 0.25, units = "m")
  tiny_models$january <- tiny_models$january %||% fit_srgan(
    past$fine, past$coarse, height, steps = 60, seed = 1, settings = list(
      width = 8, fine_width = 4, blocks = 1, adversarial_weight = 0, batch = 12, checks = 2,
      learning_rate = 0.01
    )
  )
  tiny_models$january
}
