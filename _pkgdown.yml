# Build it with tools/site, which adds the pages of docs/.
destination: site

template:
  bootstrap: 5

# These two would ask CRAN about the package.
home:
  sidebar: false
news:
  cran_dates: false

llm-docs: false

navbar:
  structure:
    left: [intro, manual, reference, articles, news]
  components:
    manual:
      text: Manual
      href: index.html#manual

reference:
  - title: Run the main job
    contents: [downscale_extremes, example_fields]
  - title: Read and write fields
    contents:
      [read_field, read_gauges, as_field, load_field, write_field, as.array.finerain_field, as_terra,
       field_times, summary.finerain_field, plot.finerain_field]
  - title: Reshape fields
    contents:
      [subset.finerain_field, convert_units, field_arithmetic, coarsen, regrid, area_mean, block_maxima]
  - title: Screen values
    contents: [screen_rain]
  - title: Fit extremes
    contents:
      [fit_gev, l_moments, fit_gpd, threshold_diagnostics, fit_gev_gam, predict.finerain_gam, plot.finerain_gam,
       anova.finerain_gam, plot.finerain_gev, model_methods]
  - title: Downscale extremes
    contents:
      [fit_gev_downscaler, predict.finerain_downscaler, simulate.finerain_downscaler,
       return_level, change_factor, durations, idf_table, areal_reduction, design_storm]
  - title: Follow global warming
    contents: [fit_gev_scaling, attribute_event]
  - title: Learn how far to trust a map
    contents:
      [cross_validate, robustness_gap, correlation_threshold, select_terms, scores,
       plot.finerain_validation]
  - title: Select events
    contents:
      [fit_event_selector, select_events, event_predictors, derive_field, event_composites,
       score_events, summary.finerain_event_selector, plot.finerain_event_selector]
  - title: Downscale whole fields
    contents:
      [fit_quantile_map, fit_srgan, predict.finerain_srgan, fit_diffusion,
       predict.finerain_diffusion, tune_diffusion, fit_rainfarm, score_fields, plot_members]
  - title: Set up
    contents: [finerain_sitrep, workers, finerain-package]
