# A prediction's uncertainty.
#
# `deviations` has an entry for each independent sample of years: a list of three matrices, one for
# each parameter, whose cross-products along a row add up to that sample's share of the cell's
# covariance. Two predictions that rest on the same sample have its entry under the same name,
# column for column, which is what lets change_factor() cancel the errors that they share.
with_deviations <- function(prediction, found) {
  parameters <- prediction$coefficients
  prediction$covariance <- each_covariance(3, function(i, j) {
    release_memory(found$deviations[[1]][[1]], full = FALSE)
    sampling <- Reduce(`+`, lapply(found$deviations, function(x) rowSums(x[[i]] * x[[j]])))
    sampling + unexplained_covariance(found$unexplained, parameters, i, j)
  })
  prediction$status[prediction$status == "ok" & is.na(prediction$covariance[, 1])] <- "doubtful"
  prediction[c("deviations", "degrees_of_freedom")] <- found[c("deviations", "degrees_of_freedom")]
  # A posterior is symmetric about the place's own GEV, before that is widened for doubt.
  prediction$centre <- found$centre
  prediction
}

# The local effect multiplies the location and the scale alike.
unexplained_covariance <- function(unexplained, parameters, i, j) {
  if (j == 3 || is.null(unexplained)) {
    return(0)
  }
  (unexplained$level + if (i == 2) unexplained$spread else 0) * parameters[, i] * parameters[, j]
}

predict_resampled <- function(model, sources, sites, uncertainty, call) {
  climate <- climate_features(sources, sites$grid, model$spec, call)
  evaluate <- downscaler_evaluator(model$setup, model$spec, model$state, sites$grid, call)
  features <- site_features(sites$static, climate$features())
  found <- list(parameters = evaluate(features), features = features)
  if (uncertainty) {
    found$deviations <- jackknife_deviations(model, climate, evaluate, sites$static)
    found$degrees_of_freedom <- min(vapply(found$deviations, function(x) ncol(x[[1]]), 1L)) - 1
    found$unexplained <- list(
      level = attr(evaluate, "unexplained"), spread = model$state$spread_misfit %||% 0
    )
  }
  found
}

# With a column for each fold of years.
jackknife_deviations <- function(model, climate, evaluate, static) {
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
  deviations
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
