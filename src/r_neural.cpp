#include "r_neural.h"

#include <cstring>
#include <string>

#include "field/frames.h"
#include "neural/backend.h"

namespace fr = finerain;
namespace nn = finerain::neural;
using Rcpp::Named;

namespace {

using Doubles = std::vector<double>;

// Checkpoints hold floats as bytes, at half the size of R's numbers.
Rcpp::RawVector to_bytes(const fr::Frames& values) {
  Rcpp::RawVector bytes(static_cast<R_xlen_t>(values.size() * sizeof(float)));
  if (!values.empty()) std::memcpy(bytes.begin(), values.data(), values.size() * sizeof(float));
  return bytes;
}

fr::Frames from_bytes(const Rcpp::RawVector& bytes) {
  fr::Frames values(bytes.size() / sizeof(float));
  if (!values.empty()) std::memcpy(values.data(), bytes.begin(), values.size() * sizeof(float));
  return values;
}

nn::OptimiserState as_optimiser(const Rcpp::List& x) {
  return {from_bytes(x["weights"]), from_bytes(x["average"]), from_bytes(x["first_moment"]),
          from_bytes(x["second_moment"]), x["updates"]};
}

Rcpp::List with_optimiser(Rcpp::List list, const nn::OptimiserState& x) {
  list.push_back(to_bytes(x.weights), "weights");
  list.push_back(to_bytes(x.average), "average");
  list.push_back(to_bytes(x.first_moment), "first_moment");
  list.push_back(to_bytes(x.second_moment), "second_moment");
  list.push_back(x.updates, "updates");
  return list;
}

// A stage need not have one.
nn::RivalState as_rival(const Rcpp::List& stage) {
  if (!stage.containsElementNamed("rival")) return {};
  const Rcpp::List x = stage["rival"];
  return {as_choice<nn::Turn>(x["turn"]),
          x["repeats"],
          x["loss_sum"],
          Rcpp::as<Doubles>(x["losses"]),
          Rcpp::as<std::vector<int>>(x["turns"]),
          as_optimiser(x)};
}

Rcpp::List from_rival(const nn::RivalState& x) {
  return with_optimiser(
      Rcpp::List::create(Named("turn") = static_cast<int>(x.turn), Named("repeats") = x.repeats,
                         Named("loss_sum") = x.loss_sum, Named("losses") = x.losses,
                         Named("turns") = x.turns),
      x.optimiser);
}

}  // namespace

std::vector<std::int64_t> as_sizes(SEXP x) {
  const auto values = Rcpp::as<std::vector<int>>(x);
  return {values.begin(), values.end()};
}

nn::TrainingPlan as_plan(const Rcpp::List& x) {
  return {Rcpp::as<std::string>(x["device"]),
          x["mixed_precision"],
          Rcpp::as<std::uint32_t>(x["seed"]),
          x["steps"],
          x["seconds"],
          x["batch"],
          x["chunk"],
          x["learning_rate"],
          x["weight_decay"],
          x["orthogonal"],
          x["averages"],
          x["checks"],
          x["patience"],
          x["validation_crops"],
          x["checkpoint_seconds"]};
}

nn::Stages as_stages(const Rcpp::List& list) {
  nn::Stages stages;
  for (const Rcpp::List x : list) {
    stages.push_back({as_choice<nn::Outcome>(x["outcome"]), x["step"], x["seconds"],
                      x["validation_chunks"], Rcpp::as<Doubles>(x["check_steps"]),
                      Rcpp::as<Doubles>(x["check_progress"]), Rcpp::as<Doubles>(x["training_loss"]),
                      Rcpp::as<Doubles>(x["validation_loss"]), x["loss_sum"], x["best_check"],
                      from_bytes(x["best"]), as_optimiser(x), as_rival(x)});
  }
  return stages;
}

Rcpp::List from_stages(const nn::Stages& stages) {
  Rcpp::List list;
  for (const nn::Stage& x : stages) {
    list.push_back(with_optimiser(
        Rcpp::List::create(
            Named("outcome") = static_cast<int>(x.outcome), Named("step") = x.step,
            Named("seconds") = x.seconds, Named("validation_chunks") = x.validation_chunks,
            Named("check_steps") = x.check_steps, Named("check_progress") = x.check_progress,
            Named("training_loss") = x.training_loss, Named("validation_loss") = x.validation_loss,
            Named("loss_sum") = x.loss_sum, Named("best_check") = x.best_check,
            Named("best") = to_bytes(x.best), Named("rival") = from_rival(x.rival)),
        x.optimiser));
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
