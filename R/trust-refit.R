# A model of whole series, trained again on other data with the same terrain, settings and budget.

# `series` is from new_climate_series().
refit_series_model <- function(model, series) {
  rain <- series$fine[[series$rain]]
  switch(class(model)[1],
    finerain_interpolation = model,
    finerain_rainfarm = fit_rainfarm(rain, series$coarse),
    finerain_quantile_map = {
      map <- model$maps[[series$rain]]
      coarse <- if (is_field(series$coarse)) series$coarse else series$coarse[[series$rain]]
      quantiles <- if (!isTRUE(map$follows_tail)) map$nodes
      fit_quantile_map(rain, coarse, model$method, model$by, quantiles, map$has_dry_days)
    },
    finerain_srgan = refit_srgan(model, series$fine, series$coarse),
    finerain_diffusion = refit_diffusion(model, rain, series$coarse)
  )
}

refit_srgan <- function(model, fine, coarse) {
  if (is_field(coarse)) coarse <- stats::setNames(list(coarse), names(model$settings$inputs))
  preset <- model$settings$preset
  # The model has only the scaled terrain. These heights scale to it again.
  height <- if (model$has_terrain) model$layers[, 1] * 2000 / if (preset == "fast") 3 else 1
  train_again(
    fit_srgan, model, srgan_limits, fine, coarse, height_field(height, model$grid),
    factor = model$factor, preset = preset, mapping = !is.null(model$maps)
  )
}

refit_diffusion <- function(model, rain, coarse) {
  shares <- length(factor_layouts(model))
  model <- model_for(model, coarse, NULL, NULL)
  model$settings$seconds <- model$settings$seconds / shares
  model$settings$steps <- ceiling(model$settings$steps / shares)
  settings <- model$settings
  again <- function(fit, ...) {
    train_again(fit, model, diffusion_limits, rain, coarse, ..., validation = settings$validation)
  }
  if (settings$architecture == "edsr") {
    return(again(fit_edsr))
  }
  domain <- Find(function(domain) same_grid(domain$fine, rain$grid), model$layout$domains)
  again(
    fit_diffusion, height_field(domain$height, rain$grid), preset = settings$architecture,
    conserve = settings$conserve, mean_only = settings$mean_only, attention = settings$attention
  )
}

height_field <- function(height, grid) if (!is.null(height)) new_field(height, grid, units = "m")

# The device is chosen afresh, and with it the precision.
train_again <- function(fit, model, limits, ...) {
  stored <- model$settings
  kept <- setdiff(intersect(setting_names(limits), names(stored)), "mixed_precision")
  inform_finerain("Training the model again, on the new climate.", "refit")
  fit(
    ..., minutes = if (is.finite(stored$seconds)) stored$seconds / 60,
    steps = if (is.finite(stored$steps)) stored$steps, settings = Filter(length, stored[kept])
  )
}
