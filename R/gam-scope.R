# What a formula takes from the place where it was written. A saved model keeps no environment, so
# it keeps a scope: a list of just the values and functions that its code names.

# The names that `code` reads before it sets them: `values`, and the `functions` that it calls.
free_names <- function(code) {
  found <- list(values = character(), functions = character())
  # Gives the names that are set once `x` has run.
  visit <- function(x, set, as = "values") {
    if (is.name(x)) found[[as]] <<- union(found[[as]], setdiff(as.character(x), c(set, "")))
    if (!is.call(x)) {
      return(set)
    }
    parts <- as.list(x)[-1]
    head <- if (is.name(x[[1]])) as.character(x[[1]]) else ""
    if (head == "function") {
      visit_all(c(as.list(parts[[1]]), parts[2]), c(set, names(parts[[1]])))
      return(set)
    }
    if (head %in% c("<-", "=", "for") && is.name(parts[[1]])) {
      return(visit_all(parts[-(1:2)], c(visit(parts[[2]], set), as.character(parts[[1]]))))
    }
    if (head == "if") {
      set <- visit(parts[[1]], set)
      return(intersect(visit_all(parts[2], set), visit_all(parts[-(1:2)], set)))
    }
    visit(x[[1]], set, "functions")
    visit_all(switch(head, `::` = , `:::` = NULL, `$` = , `@` = parts[1], parts), set)
  }
  visit_all <- function(parts, set) {
    for (i in seq_along(parts)) set <- visit(parts[[i]], set)
    set
  }
  visit(code, character())
  found
}

# The scope of some free_names() in `env`. `within` holds the functions that are being packed, which
# a function that they call can see already.
pack_scope <- function(names, env, within = list()) {
  scope <- list()
  for (name in setdiff(unlist(names), c("...", smooth_makers))) {
    mode <- if (name %in% names$functions) "function" else "any"
    home <- home_of(name, env, mode)
    package <- if (is.null(home)) "base" else sub("^package:", "", environmentName(home))
    if (package == "base") next
    value <- get(name, home, mode = mode)
    if (is.function(value) && identical(value, within[[name]])) next
    scope[name] <- list(if (isNamespace(home) || startsWith(environmentName(home), "package:")) {
      from <- if (isNamespace(home)) ":::" else "::"
      new_recipe(call(from, as.name(package), as.name(name)))
    } else {
      pack_value(value, replace(within, name, list(value)))
    })
  }
  scope
}

# Where `name` is found from `env`, or NULL. An argument that was never given is not.
home_of <- function(name, env, mode) {
  is_in <- function(env) {
    tryCatch({
      get(name, env, mode = mode, inherits = FALSE)
      TRUE
    }, error = function(error) FALSE)
  }
  while (!identical(env, emptyenv())) {
    if (exists(name, env, inherits = FALSE) && is_in(env)) {
      return(env)
    }
    env <- parent.env(env)
  }
}

new_recipe <- function(code, scope = list()) {
  structure(list(code = code, scope = scope), class = "finerain_recipe")
}

# A function becomes the code that makes it, unless it is a package's own.
pack_value <- function(x, within) {
  if (rlang::is_closure(x) && !isNamespace(environment(x))) {
    bare <- utils::removeSource(x)
    code <- call("function", formals(bare), body(bare))
    return(new_recipe(code, pack_scope(free_names(code), environment(x), within)))
  }
  map_elements(without_environments(x), pack_value, within)
}

open_scope <- function(scope, parent = globalenv()) {
  env <- new.env(parent = parent)
  open <- function(x) {
    if (inherits(x, "finerain_recipe")) {
      return(eval(x$code, open_scope(x$scope, env)))
    }
    map_elements(x, open)
  }
  list2env(lapply(as.list(scope), open), env)
}

# A fit's formulas, ready to be fitted again.
open_formulas <- function(fit) {
  Map(
    function(formula, k) `environment<-`(formula, open_scope(fit$scopes[[k]])),
    fit$formulas, gev_parameters
  )
}

# The descriptions of `built` predictors, each with the part of its scope that new data need.
scoped_descriptions <- function(built, scopes) {
  Map(function(part, k) {
    scope <- scopes[[k]]
    terms <- part$description$terms
    attr(part$description$terms, "scope") <- scope[intersect(names(scope), all.names(terms))]
    part$description
  }, built, gev_parameters)
}
