# What users can store. Each such thing is a plain list with the `format` of its class, and the
# `version` of the package that made it. reopen() is the one place that looks at the format.

# `upgrades[[i]]` takes format i to i + 1, so the newest format is one more than their number.
# `holds` names the elements that are, or are lists of, stored things.
stored_class <- function(parents = NULL, upgrades = list(), holds = NULL) {
  list(parents = parents, upgrades = upgrades, holds = holds)
}

stored_classes <- local({
  model <- "finerain_model"
  fit <- c("finerain_fit", model)
  sequence <- c("finerain_sequence_model", model)
  list(
    finerain_field = stored_class(upgrades = list(field_format_2), holds = "dates"),
    finerain_gev = stored_class(c("finerain_cells", fit)),
    finerain_gpd = stored_class(c("finerain_cells", fit), list(gpd_format_2)),
    finerain_scaling = stored_class(c("finerain_cells", fit)),
    finerain_gam = stored_class(fit),
    finerain_downscaler = stored_class(fit, list(downscaler_format_2)),
    finerain_durations = stored_class(model, holds = "durations"),
    finerain_event_selector = stored_class(model),
    finerain_quantile_map = stored_class(model),
    finerain_interpolation = stored_class(sequence),
    finerain_rainfarm = stored_class(sequence),
    finerain_diffusion = stored_class(sequence, list(diffusion_format_2)),
    finerain_srgan = stored_class(model, list(srgan_format_2)),
    finerain_checkpoint = stored_class(upgrades = list(checkpoint_format_2)),
    finerain_validation = stored_class(), finerain_gap = stored_class(),
    finerain_threshold = stored_class(), finerain_selection = stored_class(holds = "model")
  )
})

new_stored <- function(class, contents) {
  about <- stored_classes[[class]]
  stamp <- list(format = length(about$upgrades) + 1L, version = loaded$build[["Version"]])
  structure(c(stamp, contents), class = c(class, about$parents))
}

# A stored thing in the newest format of its class. Anything else comes back as it is.
reopen <- function(x, call = caller_env()) {
  about <- if (is.list(x)) stored_classes[oldClass(x)[oldClass(x) %in% names(stored_classes)]]
  if (length(about) == 0 && !inherits(x, "finerain_model")) {
    return(x)
  }
  about <- if (length(about) > 0) about[[1]]
  # Fields had no number in their first format.
  format <- x[["format"]] %||% if (inherits(x, "finerain_field")) 1L
  newest <- length(about$upgrades) + 1L
  if (is.null(about) || !isTRUE(format %in% seq_len(newest))) {
    writer <- paste("finerain", x[["version"]] %||% "of another version")
    abort_finerain(c(
      "{writer} stored this in format {format %||% 'unknown'}, which this one cannot open.",
      i = "Update the package."
    ), "format", call)
  }
  if (format < newest) {
    for (upgrade in about$upgrades[format:(newest - 1)]) x <- upgrade(x)
    x$format <- newest
  }
  for (name in intersect(about$holds, names(x))) {
    held <- x[[name]]
    x[name] <- list(if (is_plain_list(held)) lapply(held, reopen, call) else reopen(held, call))
  }
  if (!all(about$parents %in% oldClass(x))) class(x) <- union(oldClass(x), about$parents)
  x
}

# For a function's argument that must be of this class. `maker` is the function that gives one.
check_stored <- function(x, class, maker, arg = caller_arg(x), call = caller_env()) {
  if (!inherits(x, class)) abort_argument(x, paste0("a model from ", maker, "()"), arg, call)
  reopen(x, call)
}

# Makes every S3 method of a stored class begin by reopening its object, so that none can forget to.
# Each class is also registered for the methods that it inherits, since an object from an earlier
# release may not name its parents.
guard_methods <- function(namespace) {
  methods <- getNamespaceInfo(namespace, "S3methods")
  lines <- Map(c, names(stored_classes), lapply(stored_classes, `[[`, "parents"))
  is_guarded <- methods[, 2] %in% unlist(lines) & is.na(methods[, 4])
  for (generic in unique(unlist(methods[is_guarded, 1]))) {
    classes <- unlist(methods[is_guarded & methods[, 1] == generic, 2])
    for (class in classes) {
      name <- paste(generic, class, sep = ".")
      method <- namespace[[name]]
      object <- as.name(names(formals(method))[1])
      body(method) <- call("{", call("<-", object, call("reopen", object)), body(method))
      namespace[[name]] <- method
      heirs <- Filter(function(line) identical(intersect(line, classes)[1], class), lines)
      for (heir in union(class, names(heirs))) registerS3method(generic, heir, method, namespace)
    }
  }
}
