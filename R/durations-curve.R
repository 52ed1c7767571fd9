# Depth against duration between and beyond the durations that were fitted. On logarithmic axes its
# slope must lie between 0, where no more rain falls, and 1, where the intensity stays.

# The plain law's log depth. Rain's intensity levels off below about five minutes.
plain_curve <- function(seconds, exponent) log(seconds) - exponent * log(seconds + 300)

# `depths` is rows x fitted `seconds`, and the result rows x `wanted`. Beyond them, each row soon
# runs parallel to its `guide`, the depths of one period at the same place, so that none cross.
depth_curves <- function(depths, seconds, wanted, guide = NULL) {
  x <- log(seconds)
  y <- log(pmax(depths, 1e-12))
  slopes <- if (length(x) > 1) knot_slopes(y, x)
  guides <- if (!is.null(guide)) knot_slopes(log(pmax(guide, 1e-12)), x)
  last <- length(x)
  each_column(wanted, function(one) {
    at <- log(one)
    if (one %in% seconds) {
      return(depths[, match(one, seconds)])
    }
    left <- findInterval(at, x)
    ends <- pmin(pmax(left + 0:1, 1), last)
    found <- if (left %in% c(0, last)) {
      k <- ends[1]
      y[, k] + rise_beyond(seconds[k], one, slopes[, k], guides[, k])
    } else {
      width <- diff(x[ends])
      u <- (at - x[left]) / width
      y[, left] + u^2 * (3 - 2 * u) * (y[, left + 1] - y[, left]) +
        width * u * (1 - u) * ((1 - u) * slopes[, left] - u * slopes[, left + 1])
    }
    # An interval may have no end.
    ifelse(is.infinite(depths[, ends[1]] + depths[, ends[2]]), Inf, exp(found) * (found > -27))
  })
}

# The change in log depth `from` the last fitted duration `to` one beyond it. A curve leaves at its
# own `slope`, and joins the plain law that has the `guide`'s. It does so faster than that law nears
# a slope of 0 or 1, so it passes neither.
rise_beyond <- function(from, to, slope, guide) {
  share <- from / (from + 300)
  exponent <- pmin((1 - guide) / share, 1)
  excess <- slope - (1 - exponent * share)
  away <- log(to / from)
  plain_curve(to, exponent) - plain_curve(from, exponent) -
    excess * sign(away) * expm1(-2 * abs(away)) / 2
}

# Slopes at the knots of a cubic curve whose own slope stays between 0 and 1 (Fritsch and Carlson).
knot_slopes <- function(y, x) {
  count <- length(x)
  widths <- diff(x)
  chords <- pmin(pmax(t(diff(t(y)) / widths), 0), 1)
  # Chords miss a bend between far durations, or at an end, so that of the plain law is added.
  bends <- -0.7 * diff(log(exp(x) + 300)) / widths
  each_column(seq_len(count), function(k) {
    sides <- pmin(pmax(k - 1:0, 1), count - 1)
    weights <- rev(widths[sides]) / sum(widths[sides])
    a <- chords[, sides[1]]
    b <- chords[, sides[2]]
    own <- -0.7 * exp(x[k]) / (exp(x[k]) + 300) - sum(weights * bends[sides])
    slope <- weights[1] * a + weights[2] * b + own
    pmax(pmin(slope, 3 * a, 3 * b, 1), 1 - 3 * (1 - pmax(a, b)), 0)
  })
}

# The standard deviation that the curve adds to a log depth: about 4% midway between an hour and a
# day, and 20% at five minutes from an hour.
curve_doubt <- function(seconds, wanted) {
  x <- log(seconds)
  left <- findInterval(log(wanted), x)
  before <- log(wanted) - c(NA, x)[left + 1]
  after <- c(x, NA)[left + 1] - log(wanted)
  between <- 0.015 * before * after
  beyond <- 0.08 * pmax(before, after, na.rm = TRUE)
  fill_missing(between, beyond) * !wanted %in% seconds
}
