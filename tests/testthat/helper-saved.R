# What a user may do with each stored thing. tools/fixtures.R records the results under the release
# that stored it, and test-saved.R asks for the same again. Only documented calls belong here.

levels_and_fit <- function(fit, ...) {
  list(as.data.frame(fit), return_level(fit, c(10, 100), 0.9, ...), return_period(fit, 90))
}

cell_fit_uses <- function(x) {
  path <- write_field(x$fit, withr::local_tempfile(fileext = ".nc"))
  c(levels_and_fit(x$fit), list(
    return_level(x$fit, 50, 0.9, method = "delta"), coef(x$fit), vcov(x$fit), confint(x$fit),
    return_level(x$fit, 50, 0.9, method = "bootstrap", replicates = 40, seed = 1), AIC(x$fit),
    score_crps(x$fit, x$maxima, check_meaning = FALSE),
    score_cvm(x$fit, x$maxima, check_meaning = FALSE),
    score_pinball(x$fit, x$maxima, 0.9, check_meaning = FALSE),
    change_factor(x$fit, fit_gev(x$maxima, "prior"), 20, 0.9, check_meaning = FALSE),
    lapply(c("location", "scale_se", "status"), function(name) as.array(read_field(path, name)))
  ))
}

field_uses <- function(f) list(as.data.frame(f), field_units(f))

# Puts stored bytes on disk under their own names, and gives the folder.
unpack_files <- function(files, frame = parent.frame()) {
  folder <- withr::local_tempdir(.local_envir = frame)
  for (name in names(files)) {
    dir.create(dirname(file.path(folder, name)), showWarnings = FALSE, recursive = TRUE)
    writeBin(files[[name]], file.path(folder, name))
  }
  folder
}

# A lazy field knows its file by path and date, which differ on every machine.
with_file_in <- function(f, folder) {
  f$source$parts <- lapply(f$source$parts, function(part) {
    part$path <- file.path(folder, basename(part$path))
    part$state$modified <- as.double(file.mtime(part$path))
    part
  })
  f
}

resumed_training <- function(fit) {
  function(x) {
    path <- file.path(unpack_files(list(run.rds = x$checkpoint)), "run.rds")
    model <- do.call(fit, c(x$arguments, checkpoint = path))
    list(model$losses, model$passes, as.array(predict(model, x$coarse, seed = 1)))
  }
}

stage_numbers <- function(value) {
  if (inherits(value, "finerain_downscaler")) coef(value) else as.data.frame(value)
}

stored_uses <- list(
  gev_fit = cell_fit_uses, gpd_fit = cell_fit_uses,
  predictions = function(x) {
    c(lapply(x, levels_and_fit), list(change_factor(x$future, x$present, 50, 0.9)))
  },
  downscalers = function(x) {
    lapply(x$models, function(model) {
      list(
        coef(model), return_level(model, 50, 0.9, at = x$sites),
        if (!is.null(model$setup$coarse)) return_level(model, 50, 0.9, coarse = x$future)
      )
    })
  },
  duration_maxima = function(x) {
    alone <- fit_gev(x$maxima, "prior", curve = "separate")
    tables <- list(idf_table(alone, 10), idf_table(predict(x$model, x$maxima), 10, 0.9))
    lapply(tables, function(table) table[seq_len(match("depth", names(table)))])
  },
  checks = function(x) {
    c(lapply(x, as.data.frame), list(
      as.data.frame(x$validation, cells = TRUE), as.data.frame(x$gap, cells = TRUE),
      coef(x$selection$model)
    ))
  },
  fields = function(x) c(lapply(x, field_uses), list(field_uses(block_maxima(x$gauges, "month")))),
  lazy_files = function(x) {
    folder <- unpack_files(x$files)
    lapply(x$fields, function(f) field_uses(with_file_in(f, folder)))
  },
  lazy_members = function(x) lapply(x, function(f) field_uses(coarsen(f, 2))),
  neural_members = function(x) lapply(x, function(f) field_uses(subset(f, steps = 2))),
  own_function = function(x) list(predict(x$fit, x$sites)),
  lazy_arithmetic = function(x) lapply(x, field_uses),
  neural_factors = function(x) {
    lapply(x$coarse, function(f) as.array(predict(x$model, f, seed = 1)))
  },
  neural_change = function(x) field_uses(subset(x[[1]], steps = 2)),
  design_rain = function(x) {
    c(lapply(x$fits, idf_table, 50, 0.9, "2 days"), list(
      design_storm(x$model, 50, "3 days", "1 day", areal = x$areal, at = x$sites)
    ))
  },
  ensembles = function(x) {
    c(lapply(x$futures, change_factor, x$model, 50, 0.9), list(
      coef(x$rates), return_level(x$model, 50, 0.9, scaling = x$rates, warming = 1)
    ))
  },
  screened = function(x) {
    c(lapply(c(x$fields, x$fits), screen_rain), lapply(x$fits, levels_and_fit))
  },
  neural_diffusion_checkpoint = resumed_training("fit_diffusion"),
  neural_srgan_checkpoint = resumed_training("fit_srgan"),
  netcdf = function(x) {
    folder <- unpack_files(x$files)
    Map(function(file, variable) {
      field_uses(read_field(file.path(folder, file), variable))
    }, names(x$variables), x$variables)
  },
  job_stages = function(x) {
    output <- unpack_files(x$files)
    paths <- file.path(output, grep("[.]rds$", names(x$files), value = TRUE))
    stages <- lapply(paths, function(path) stage_numbers(readRDS(path)$value))
    # The job goes on from them, but works out its results afresh.
    do.call(downscale_extremes, c(x$arguments, output = output, report = FALSE))
    list(stages)
  }
)

# Results as bare vectors, without the attributes that a release may add.
bare_values <- function(x) {
  if (is.list(x)) lapply(unclass(x), bare_values) else as.vector(x)
}

printed_numbers <- function(x) {
  text <- utils::capture.output(print(x))
  unlist(regmatches(text, gregexpr("[0-9]+([.,][0-9]+)*", text)))
}
