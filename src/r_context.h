#pragma once

#include <Rcpp/Lightest>
#include <chrono>

#include "base/parallel.h"

// The core's view of the `context` that with_core() makes in R. Polls reach R ten times a second
// at most, so the core may poll as often as it likes.
inline finerain::Context as_context(const Rcpp::List& context) {
  using Clock = std::chrono::steady_clock;
  const Rcpp::Function tick = context["tick"];
  const auto poll = [tick, last = Clock::now()](double done) mutable {
    if (Clock::now() - last < std::chrono::milliseconds(100)) return;
    Rcpp::checkUserInterrupt();
    tick(done);
    last = Clock::now();
  };
  return {Rcpp::as<int>(context["threads"]), poll, Rcpp::as<bool>(context["wide_vectors"])};
}
