#include "r_neural.h"

#include <algorithm>
#include <cstring>
#include <string>
#include <type_traits>

#include "field/frames.h"
#include "neural/backend.h"
#include "r_names.h"

namespace fr = finerain;
namespace nn = finerain::neural;
using Rcpp::Named;

template <>
Choices<nn::Outcome> choices() {
  using nn::Outcome;
  return {{"running", Outcome::kRunning},
          {"budget spent", Outcome::kBudget},
          {"no more gain", Outcome::kPlateau},
          {"loss not finite", Outcome::kNonFinite}};
}

template <>
Choices<nn::Turn> choices() {
  using nn::Turn;
  return {{"both", Turn::kBoth},
          {"discriminator", Turn::kDiscriminator},
          {"generator", Turn::kGenerator}};
}

namespace {

// Each names the members of a checkpoint once, for reading and for writing.
template <typename Visit, typename OptimiserState>
void visit_optimiser(Visit& visit, OptimiserState& x) {
  visit("weights", x.weights);
  visit("average", x.average);
  visit("first_moment", x.first_moment);
  visit("second_moment", x.second_moment);
  visit("updates", x.updates);
}

template <typename Visit, typename RivalState>
void visit_rival(Visit& visit, RivalState& x) {
  visit("turn", x.turn);
  visit("repeats", x.repeats);
  visit("loss_sum", x.loss_sum);
  visit("losses", x.losses);
  visit("turns", x.turns);
  visit_optimiser(visit, x.optimiser);
}

template <typename Visit, typename Stage>
void visit_stage(Visit& visit, Stage& x) {
  visit("outcome", x.outcome);
  visit("step", x.step);
  visit("seconds", x.seconds);
  visit("validation_chunks", x.validation_chunks);
  visit("check_steps", x.check_steps);
  visit("check_progress", x.check_progress);
  visit("training_loss", x.training_loss);
  visit("validation_loss", x.validation_loss);
  visit("loss_sum", x.loss_sum);
  visit("best_check", x.best_check);
  visit("best", x.best);
  visit_optimiser(visit, x.optimiser);
}

// Checkpoints hold floats as bytes, at half the size of R's numbers.
struct CheckpointReader {
  Record read;

  template <typename Member>
  void operator()(const char* name, Member& member) const {
    read(name, member);
  }

  void operator()(const char* name, fr::Frames& values) const {
    const Rcpp::RawVector bytes(read[name]);
    values.resize(bytes.size() / sizeof(float));
    if (!values.empty()) std::memcpy(values.data(), bytes.begin(), values.size() * sizeof(float));
  }
};

struct CheckpointWriter {
  Rcpp::List list;

  template <typename Member>
  void operator()(const char* name, const Member& member) {
    if constexpr (std::is_enum_v<Member>) {
      list.push_back(name_of(member), name);
    } else {
      list.push_back(member, name);
    }
  }

  void operator()(const char* name, const std::vector<nn::Turn>& turns) {
    Rcpp::CharacterVector names(turns.size());
    for (R_xlen_t i = 0; i < names.size(); ++i) names[i] = name_of(turns[i]);
    list.push_back(names, name);
  }

  void operator()(const char* name, const fr::Frames& values) {
    Rcpp::RawVector bytes(static_cast<R_xlen_t>(values.size() * sizeof(float)));
    if (!values.empty()) std::memcpy(bytes.begin(), values.data(), values.size() * sizeof(float));
    list.push_back(bytes, name);
  }
};

}  // namespace

std::string as_device(SEXP name) {
  const auto device = Rcpp::as<std::string>(name);
  return device == "cpu" || nn::describe_backend().cuda_devices > 0 ? device : "cpu";
}

nn::TrainingPlan as_plan(const Rcpp::List& settings) {
  const Record read(settings);
  nn::TrainingPlan plan;
  read("device", plan.device);
  read("mixed_precision", plan.mixed_precision);
  read("seed", plan.seed);
  read("steps", plan.steps);
  read("seconds", plan.seconds);
  read("batch", plan.batch);
  read("chunk", plan.chunk);
  read("learning_rate", plan.learning_rate);
  read("weight_decay", plan.weight_decay);
  read("orthogonal", plan.orthogonal);
  read("averages", plan.averages);
  read("checks", plan.checks);
  read("patience", plan.patience);
  read("validation_crops", plan.validation_crops);
  read("checkpoint_seconds", plan.checkpoint_seconds);
  return plan;
}

nn::Stages as_stages(const Rcpp::List& list) {
  nn::Stages stages;
  for (const Rcpp::List x : list) {
    const CheckpointReader own{Record(x)};
    visit_stage(own, stages.emplace_back());
    // A stage need not have one.
    if (!x.containsElementNamed("rival")) continue;
    const CheckpointReader rival{Record(own.read["rival"])};
    visit_rival(rival, stages.back().rival);
  }
  return stages;
}

Rcpp::List from_stages(const nn::Stages& stages) {
  Rcpp::List list;
  for (const nn::Stage& stage : stages) {
    CheckpointWriter own;
    CheckpointWriter rival;
    visit_stage(own, stage);
    visit_rival(rival, stage.rival);
    own("rival", rival.list);
    list.push_back(own.list);
  }
  return list;
}

nn::NetworkWeights as_network_weights(const Rcpp::List& list) {
  nn::NetworkWeights layers(list.size());
  const Rcpp::RObject names = list.names();
  for (R_xlen_t i = 0; i < list.size(); ++i) {
    nn::LayerWeights& layer = layers[i];
    read_value(list[i], layer.values);
    if (Rf_isNull(names)) continue;
    layer.name = CHAR(STRING_ELT(names, i));
    const Rcpp::RObject sizes = Rf_getAttrib(list[i], R_DimSymbol);
    if (!Rf_isNull(sizes)) read_value(sizes, layer.shape);
    std::reverse(layer.shape.begin(), layer.shape.end());
  }
  return layers;
}

Rcpp::List from_network_weights(const nn::NetworkWeights& layers) {
  Rcpp::List list;
  for (const nn::LayerWeights& layer : layers) {
    Rcpp::NumericVector values(layer.values.begin(), layer.values.end());
    values.attr("dim") = std::vector<int>(layer.shape.rbegin(), layer.shape.rend());
    list.push_back(values, layer.name);
  }
  return list;
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_backend() {
  const nn::Backend backend = nn::describe_backend();
  return Rcpp::List::create(
      Named("version") = backend.version, Named("cuda_devices") = backend.cuda_devices,
      Named("mixes") = Rcpp::LogicalVector::create(Named("cpu") = backend.cpu_gains_from_mixing,
                                                   Named("cuda") = backend.cuda_gains_from_mixing));
}
