# The report's validation and methods.

validation_terms <- function(job) {
  if (all(lengths(duration_parts(job$validation)) == 0)) {
    return(NULL)
  }
  html("p", paste(
    "The model was fitted again with some places, or some years, held out, and then scored on them",
    "beside other methods. Lower scores are better. Methods, below, says what each score means."
  ))
}

report_skill <- function(validation, gaps, period) {
  found <- verdict(validation, gaps)
  passed <- held_out_exceedance(validation, period)
  is_low <- isTRUE(passed$is_low)
  list(
    html(
      "div", class = paste(c("verdict", if (found$lost || is_low) "lost"), collapse = " "),
      html("p", html("strong", found$headline)), html_list(c(if (is_low) passed$text, found$lines))
    ),
    lapply(names(validation$totals), function(by) {
      scores <- format_scores(validation, by)
      scores$model <- c("this model", sub("^the ", "", rival_names(scores$model[-1])))
      names(scores)[1:3] <- c("method", "W\u00b2", "\u03c9\u00b2")
      html(
        "details", html("summary", scheme_meanings[[by]]), html_table(scores),
        html("p", "How often held-out maxima passed the model's depths, by region and by height:"),
        html_table(format_exceedance(validation, by))
      )
    }),
    unname(Map(report_gap, gaps, names(gaps)))
  )
}

report_gap <- function(gap, climate) {
  if (is.null(gap)) {
    return(NULL)
  }
  html(
    "details", html("summary", sprintf("In the climate \"%s\" (the robustness gap)", climate)),
    html("p", sprintf(paste(
      "The extra pinball loss there at each probability, against the same model refitted there,",
      "with its %g%% interval. The refit is scored on its own data, which alone makes a small gap.",
      "The difference between their depths is split by parameter."
    ), 100 * gap$conf_level)),
    html_table(format_gap(gap))
  )
}

report_diagnostics <- function(model, validation, gaps) {
  counts <- lapply(validation$totals, function(scheme) scheme[[1]]$pit)
  # It speaks of coarse rain, and needs terrain and cells at enough distances.
  threshold <- if (!is.null(model$setup$coarse)) {
    tryCatch(setup_threshold(model$setup), finerain_error = function(error) NULL)
  }
  html(
    "div", class = "figures",
    html_plot(plot(own_cells(model), "qq"), paste(
      "All maxima against the model. Points on the line mean a good fit. Places share storms, so",
      "expect more scatter than their number suggests."
    )),
    if (length(counts) > 0) {
      html_plot(
        plot_pit(stats::setNames(counts, scheme_labels[names(counts)])),
        "Where held-out maxima fell among the model's odds. Flat bars mean a good fit."
      )
    },
    if (!is.null(threshold)) {
      html_plot(plot(threshold), paste(
        "Beyond the threshold, maxima resemble each other no more than they resemble the terrain,",
        "so coarser rain than that may add little. The held-out scores decide."
      ))
    }
  )
}

report_methods <- function(job, model) {
  list(
    html("p", paste(
      "The heaviest rain of each year or season is taken to follow a generalised extreme value",
      "(GEV) distribution, whose parameters vary from place to place. They come from",
      paste0(rival_names(model$spec$name), ","), "with the inputs and terms below.",
      if (length(job$fits) > 1) {
        "Another climate takes its change from the coarse rain or the climate runs."
      }
    )),
    html("pre", paste(describe_downscaler(model), collapse = "\n")),
    html_terms(report_terms),
    html("p", "Coasts and borders: Natural Earth, at 1:50 million. Map: Leaflet.")
  )
}

report_terms <- stats::setNames(nm = c(
  "100-year depth", "Interval", "Extrapolated", "CRPS", "Gain", "Pinball loss",
  "W\u00b2 and \u03c9\u00b2", "Index flood", "Delta change", "Published additive model"
), c(
  paste(
    "The rain that has 1 chance in 100 of being passed in any one year, at one place. That is a",
    "26% chance in 30 years. It is also called the return level."
  ),
  "The range that should hold the true value with the stated chance, if the model is right.",
  "The place, or its climate, is unlike any that the model was fitted to. Trust it less.",
  "The continuous ranked probability score: the mean error of a whole distribution, as a depth.",
  paste(
    "How much lower this model's CRPS is than the other method's, with its interval. Most of a",
    "CRPS is the weather's own spread, so 1% is a large gain."
  ),
  "The error of single depths, which counts being too low as worse the rarer the depth is.",
  paste(
    "Cram\u00e9r\u2013von Mises distances from the model to the held-out maxima, and to a GEV",
    "fitted to them. A true model has a W\u00b2 of about 1/6."
  ),
  "The usual method by hand: one growth curve for the region, times a map of the mean maximum.",
  "Each record's own GEV, or the nearest one's, moved by the change in the coarse rain.",
  "A GEV whose parameters are sums of smooth curves of the terrain and any coarse rain."
))
