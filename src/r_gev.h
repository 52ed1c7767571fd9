#pragma once

#include <Rcpp/Lightest>

#include "extremes/cell_fit.h"

// From what fit_settings() makes in R.
inline finerain::FitSettings as_fit_settings(const Rcpp::List& settings) {
  const Rcpp::NumericVector prior = settings["prior"];
  return {static_cast<finerain::FitMethod>(Rcpp::as<int>(settings["method"]) - 1),
          {prior[0], prior[1]}};
}
