# The coarse features of some sites in a climate, and how they move when years are left out.

# Gives `keys`, which name the distinct samples of years among the sources, the first of them the
# training one; their `fold_counts`; and `features(key, fold)`, the features without that fold of
# that sample, or with everything by default.
climate_features <- function(sources, grid, spec, fine_years, call) {
  if (is.null(sources$training)) {
    return(list(features = function(...) NULL))
  }
  wanted <- spec_features(spec, coarse_features)
  keys <- vapply(sources, function(source) rlang::hash(source[c("maxima", "years")]), "")
  is_moved <- !is.null(sources$before)
  used <- if (is_moved) names(sources) else utils::tail(names(sources), 1)
  args <- c(training = "the training coarse data", after = "coarse", before = "baseline")
  links <- lapply(stats::setNames(nm = used), function(role) {
    link_source(sources[[role]], grid, wanted, args[[role]], call)
  })
  if (identical(used, "after") && !same_grid(sources$after$grid, sources$training$grid)) {
    warn_finerain(c(
      "{.arg coarse} is not on the grid that the model was trained on.",
      "!" = "If it comes from another model, its bias will pass for climate change.",
      i = "Pass the same model's run of the training period as {.arg baseline}."
    ), "baseline")
  }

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

# Much of the change in one coarse cell, against that in the cells around it, is the luck of a few
# storms. That local departure is damped by the share of its variance that the new years' own noise
# explains. The change over wider areas passes in full.
#
# Gives a function of the blocks kept from each source, whose result shifts the new coarse climate.
change_damping <- function(sources, link, spec) {
  role <- if (is.null(sources$before)) "training" else "before"
  if (is.null(link) || spec$name != "scaled" || !same_grid(link$source$grid, sources[[role]]$grid)) {
    return(function(keep) 0)
  }
  after <- link$source
  before <- without_unusable_cells(sources[[role]])
  departure <- function(values) values - near_means(link, values)
  change <- function(keep_after = TRUE, keep_before = TRUE) {
    departure(
      coarse_climate(after$maxima[, keep_after, drop = FALSE]) -
        coarse_climate(before$maxima[, keep_before, drop = FALSE])
    )
  }
  noise <- function(source) {
    count <- fold_count(source$years)
    errors <- climate_errors(source$maxima, year_folds(source$years, count), count)
    vapply(errors, function(x) mean(departure(x)^2, na.rm = TRUE), 1) * count^2 / (count - 1)
  }
  own <- noise(after)
  share <- own / pmax(colMeans(change()^2, na.rm = TRUE), own + noise(before))
  function(keep) {
    shift <- -sweep(change(keep$after, keep[[role]]), 2, share, `*`)
    replace(shift, is.na(shift), 0)
  }
}
