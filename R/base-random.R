# Seeds, and R's random state.

draw_seed <- function() sample.int(.Machine$integer.max, 1)

keeping_random_state <- function(expr) {
  state <- globalenv()$.Random.seed
  on.exit(if (is.null(state)) {
    rlang::env_unbind(globalenv(), ".Random.seed")
  } else {
    rlang::env_poke(globalenv(), ".Random.seed", state)
  })
  expr
}

with_seed <- function(seed, expr, call = caller_env()) {
  if (is.null(seed)) {
    return(expr)
  }
  check_whole(seed, min = -.Machine$integer.max, max = .Machine$integer.max, call = call)
  keeping_random_state({
    set.seed(seed)
    expr
  })
}

with_fixed_seed <- function(code) {
  kinds <- RNGkind()
  keeping_random_state(tryCatch(
    {
      set.seed(1, "Mersenne-Twister", "Inversion", "Rejection")
      code
    },
    finally = suppressWarnings(do.call(RNGkind, as.list(kinds)))
  ))
}
