# A prediction's uncertainty, by a jackknife over each independent sample of years.
#
# `deviations` has an entry for each sample: a list of three matrices, cells x folds, one for each
# parameter, whose cross-products add up to that sample's share of the covariance. Two predictions
# that rest on the same sample have its entry under the same name, fold for fold, which is what
# lets change_factor() cancel the errors that they share.
add_uncertainty <- function(prediction, model, climate, evaluate, static) {
  setup <- model$setup
  count <- length(model$replicates)
  training_key <- climate$keys[["training"]]
  training_folds <- year_folds(setup$coarse$years, count, setup$years)
  without <- function(key, fold, replicate = NULL) {
    release_memory(setup$maxima)
    evaluate(site_features(static, climate$features(key, fold, training_folds)), replicate)
  }
  deviations <- list(
    jackknife(count, function(fold) without(training_key, fold, model$replicates[[fold]]))
  )
  others <- !duplicated(climate$keys) & climate$keys != training_key
  for (role in names(climate$keys)[others]) {
    key <- climate$keys[[role]]
    deviations[[key]] <- jackknife(climate$fold_counts[[role]], function(fold) without(key, fold))
  }
  release_memory(setup$maxima)
  names(deviations)[1] <- paste0(sample_key(setup), training_key)

  parameters <- prediction$coefficients
  unexplained <- attr(evaluate, "unexplained")
  prediction$covariance <- each_covariance(3, function(i, j) {
    release_memory(setup$maxima, full = FALSE)
    sampling <- Reduce(`+`, lapply(deviations, function(x) rowSums(x[[i]] * x[[j]])))
    # The local effect multiplies the location and the scale alike.
    sampling + if (j < 3) unexplained * parameters[, i] * parameters[, j] else 0
  })
  prediction$status[prediction$status == "ok" & is.na(prediction$covariance[, 1])] <- "doubtful"
  prediction$deviations <- deviations
  prediction$degrees_of_freedom <- min(vapply(deviations, function(x) ncol(x[[1]]), 1L)) - 1
  prediction
}

# `estimate(fold)` gives cells x parameters without that fold.
jackknife <- function(count, estimate) {
  replicates <- map_with_progress(seq_len(count), estimate, "Resampling years")
  lapply(seq_len(ncol(replicates[[1]])), function(k) {
    values <- each_column(replicates, function(replicate) replicate[, k])
    release_memory(values, full = k == 1)
    deviations <- (values - rowMeans(values, na.rm = TRUE)) * sqrt((count - 1) / count)
    # A record that is too short without one fold still has the others.
    replace(deviations, is.na(deviations) & rowSums(!is.na(deviations)) > 1, 0)
  })
}
