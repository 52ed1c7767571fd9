#pragma once

#include <Rcpp/Lightest>

#include "neural/training.h"

// The device that a lazy field names, or the processor where it is read without a card.
std::string as_device(SEXP name);

finerain::neural::TrainingPlan as_plan(const Rcpp::List& settings);

// Between the trainer's state and a checkpoint's.
finerain::neural::Stages as_stages(const Rcpp::List& list);
Rcpp::List from_stages(const finerain::neural::Stages& stages);

// Between a network's weights and a named list of arrays, whose first dimension runs fastest.
finerain::neural::NetworkWeights as_network_weights(const Rcpp::List& list);
Rcpp::List from_network_weights(const finerain::neural::NetworkWeights& layers);
