#pragma once

#include <Rcpp/Lightest>
#include <cstdint>
#include <vector>

#include "neural/training.h"

std::vector<std::int64_t> as_sizes(SEXP x);

template <typename Choice>
Choice as_choice(SEXP x) {
  return static_cast<Choice>(Rcpp::as<int>(x));
}

finerain::neural::TrainingPlan as_plan(const Rcpp::List& settings);

// Between the trainer's state and a checkpoint's.
finerain::neural::Stages as_stages(const Rcpp::List& list);
Rcpp::List from_stages(const finerain::neural::Stages& stages);
