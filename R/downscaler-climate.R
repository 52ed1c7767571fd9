# The coarse features of some sites in a climate, and how they move when years are left out.

# Gives `keys`, which name the distinct samples of years among the sources, the first of them the
# training one; their `fold_counts`; and `features(key, fold)`, the features without that fold of
# that sample, or with everything by default.
climate_features <- function(sources, grid, spec, call) {
  if (is.null(sources$training)) {
    return(list(features = function(...) NULL))
  }
  wanted <- spec_features(spec, coarse_features)
  keys <- vapply(sources, function(source) sample_key(source), "")
  is_moved <- !is.null(sources$before)
  used <- if (is_moved) names(sources) else utils::tail(names(sources), 1)
  args <- c(training = "the training coarse data", after = "coarse", before = "baseline")
  links <- lapply(stats::setNames(nm = used), function(role) {
    link_source(sources[[role]], grid, wanted, args[[role]], call)
  })

  counts <- vapply(sources, function(source) fold_count(source$years, grid_size(grid)), 1L)
  folds <- Map(function(source, count) year_folds(source$years, count), sources, counts)
  damping <- change_damping(sources, links$after, spec)
  whole <- list()
  features <- function(key = "", fold = 0, training_folds = NULL) {
    keep <- lapply(stats::setNames(nm = names(sources)), function(role) {
      own <- if (keys[[role]] == keys[["training"]]) training_folds else folds[[role]]
      if (keys[[role]] == key) own != fold else TRUE
    })
    each <- lapply(stats::setNames(nm = used), function(role) {
      if (role == "after") {
        return(source_features(links$after, keep$after, damping(keep)))
      }
      if (keys[[role]] == key) {
        return(source_features(links[[role]], keep[[role]]))
      }
      whole[[role]] <<- whole[[role]] %||% source_features(links[[role]])
    })
    if (is_moved) apply_change(each$training, each$before, each$after) else each[[1]]
  }
  list(keys = keys, fold_counts = counts, features = features)
}

sample_key <- function(source) paste0(fingerprint(source$maxima), fingerprint(source$years))

# Much of the change in one coarse cell, against that in the cells around it, is the luck of a few
# storms. That local departure is damped by the share of its variance that the new years' own noise
# explains. The dispersion is far noisier than the level, so its change over the whole domain, and
# each region's departure from that, are damped by the same rule. A change that stands well clear of
# the noise passes almost whole, and the level's change over wide areas always does.
#
# Gives a function of the blocks kept from each source, whose result shifts the new coarse climate.
change_damping <- function(sources, link, spec) {
  role <- if (is.null(sources$before)) "training" else "before"
  is_damped <- !is.null(link) && scales_with_rain(spec)
  if (!is_damped || !same_grid(link$source$grid, sources[[role]]$grid)) {
    return(function(keep) 0)
  }
  pair <- list(link$source, without_unusable_cells(sources[[role]]))
  change <- function(keep_after = TRUE, keep_before = TRUE) {
    coarse_climate(pair[[1]]$maxima[, keep_after, drop = FALSE]) -
      coarse_climate(pair[[2]]$maxima[, keep_before, drop = FALSE])
  }
  errors <- lapply(pair, function(source) {
    count <- fold_count(source$years)
    climate_errors(source$maxima, year_folds(source$years, count), count)
  })
  whole <- change()
  # `band` takes one scale of space out of each column of a matrix.
  luck <- function(band, name) {
    noise <- vapply(errors, function(own) {
      count <- ncol(own[[name]])
      mean(band(own[[name]])^2, na.rm = TRUE) * count^2 / (count - 1)
    }, 1)
    noise[1] / max(mean(band(whole[, name, drop = FALSE])^2, na.rm = TRUE), sum(noise))
  }
  local <- function(values) values - near_means(link, values)
  domain <- function(values) 0 * values + rep(colMeans(values, na.rm = TRUE), each = nrow(values))
  regional <- function(values) regional_means(link, values) - domain(values)

  local_shares <- vapply(colnames(whole), function(name) luck(local, name), 1)
  # The same in every replicate, so that intervals keep the full width of the regional noise.
  wide <- 0 * whole
  for (band in list(domain, regional)) {
    part <- luck(band, "spread") * band(whole[, "spread", drop = FALSE])
    wide[, "spread"] <- wide[, "spread"] + replace(part, is.na(part), 0)
  }
  function(keep) {
    shift <- -wide - sweep(local(change(keep$after, keep[[role]])), 2, local_shares, `*`)
    replace(shift, is.na(shift), 0)
  }
}
