# Training the downscalers that get their errors from a jackknife.

# The years fall into folds, and each replicate of the jackknife leaves one fold out. Years that
# two sources share fall into the same fold, since they may hold the same storms.
year_folds <- function(years, count, reference = years) {
  order <- unique(c(sort(unique(reference)), sort(unique(years))))
  (match(years, order) - 1L) %% count + 1L
}

fold_count <- function(years, cells = 1) {
  min(length(unique(years)), if (cells > 2e5) 10L else 20L)
}

site_features <- function(static, coarse) {
  if (is.null(coarse)) static else cbind(static, as.data.frame(coarse))
}

train_resampled <- function(setup, spec, uncertainty = FALSE, call = caller_env(), ...) {
  setup <- without_dry_blocks(setup)
  link <- NULL
  if (!is.null(setup$coarse)) {
    link <- link_source(setup$coarse, setup$grid, spec_features(spec, coarse_features), call = call)
  }
  count <- fold_count(setup$years, nrow(setup$maxima))
  task <- list(
    setup = setup, spec = spec, link = link, count = count, positions = grid_positions(setup$grid),
    folds = year_folds(setup$years, count),
    coarse_folds = if (!is.null(link)) year_folds(setup$coarse$years, count, setup$years),
    call = call
  )
  state <- kind_of(spec)$fit(task, left_out = 0)
  replicates <- if (uncertainty) {
    groups <- even_parts(count, max(task_count(count), 1))
    plain <- replace(task, c("spec", "call"), list(without_environments(spec), NULL))
    do.call(c, map_tasks(groups, train_replicates, plain, state, label = NULL, call = call))
  }
  state$weights <- NULL
  if (uncertainty) state <- c(state, lasting_misfits(task, state))
  if (!is.null(link)) state$amounts <- range(source_features(link)[, "coarse_mean"], na.rm = TRUE)
  list(state = state, replicates = replicates)
}

train_replicates <- function(folds, task, state, call) {
  task$call <- call
  task$basis <- basis_maker(state, task$spec, call)
  map_with_progress(
    folds, function(fold) kind_of(task$spec)$fit(task, fold, state), "Resampling years"
  )
}

kept_maxima <- function(task, left_out, rows = seq_len(nrow(task$setup$maxima))) {
  maxima <- task$setup$maxima
  is_whole <- left_out == 0 && length(rows) == nrow(maxima)
  if (is_whole) maxima else maxima[rows, task$folds != left_out, drop = FALSE]
}

kept_features <- function(task, left_out) {
  coarse <- if (!is.null(task$link)) source_features(task$link, task$coarse_folds != left_out)
  site_features(task$setup$static, coarse)
}
