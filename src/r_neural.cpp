#include <cstring>
#include <string>

#include "neural/backend.h"
#include "neural/probes.h"
#include "r_field.h"
#include "r_sequence.h"

namespace fr = finerain;
namespace nn = finerain::neural;
using Rcpp::Named;

namespace {

using Doubles = std::vector<double>;

std::vector<std::int64_t> as_sizes(SEXP x) {
  const auto values = Rcpp::as<std::vector<int>>(x);
  return {values.begin(), values.end()};
}

template <typename Choice>
Choice as_choice(SEXP x) {
  return static_cast<Choice>(Rcpp::as<int>(x));
}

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

nn::DiffusionSettings as_settings(const Rcpp::List& x) {
  return {as_choice<nn::Architecture>(x["architecture"]),
          x["space"],
          x["time"],
          x["before"],
          x["after"],
          as_sizes(x["mean_widths"]),
          as_sizes(x["residual_widths"]),
          Rcpp::as<int>(x["blocks"]),
          x["attention"],
          x["augment"],
          x["mean_crop"],
          x["residual_crop"],
          x["chain"],
          as_choice<fr::Conservation>(x["conserve"]),
          x["cap"],
          x["power"],
          x["threshold"],
          x["beta_max"],
          as_choice<nn::Sampler>(x["sampler"]),
          x["sampling_steps"]};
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
    stages.push_back(
        {as_choice<nn::Outcome>(x["outcome"]),
         x["step"],
         x["seconds"],
         x["validation_chunks"],
         Rcpp::as<Doubles>(x["check_steps"]),
         Rcpp::as<Doubles>(x["check_progress"]),
         Rcpp::as<Doubles>(x["training_loss"]),
         Rcpp::as<Doubles>(x["validation_loss"]),
         x["loss_sum"],
         x["best_check"],
         from_bytes(x["best"]),
         {from_bytes(x["weights"]), from_bytes(x["average"]), from_bytes(x["first_moment"]),
          from_bytes(x["second_moment"]), x["updates"]}});
  }
  return stages;
}

Rcpp::List from_stages(const nn::Stages& stages) {
  Rcpp::List list;
  for (const nn::Stage& x : stages) {
    list.push_back(Rcpp::List::create(
        Named("outcome") = static_cast<int>(x.outcome), Named("step") = x.step,
        Named("seconds") = x.seconds, Named("validation_chunks") = x.validation_chunks,
        Named("check_steps") = x.check_steps, Named("check_progress") = x.check_progress,
        Named("training_loss") = x.training_loss, Named("validation_loss") = x.validation_loss,
        Named("loss_sum") = x.loss_sum, Named("best_check") = x.best_check,
        Named("best") = to_bytes(x.best), Named("weights") = to_bytes(x.optimiser.weights),
        Named("average") = to_bytes(x.optimiser.average),
        Named("first_moment") = to_bytes(x.optimiser.first_moment),
        Named("second_moment") = to_bytes(x.optimiser.second_moment),
        Named("updates") = x.optimiser.updates));
  }
  return list;
}

}  // namespace

fr::StreamPtr as_diffusion_stream(fr::Session& session, const Rcpp::List& generator,
                                  const fr::RefinementJob& job) {
  const Rcpp::List x = generator["networks"];
  const nn::DiffusionModel model{as_settings(generator["settings"]),
                                 x["scale"],
                                 Rcpp::as<fr::Frames>(x["mean_weights"]),
                                 Rcpp::as<fr::Frames>(x["residual_weights"]),
                                 x["spread"],
                                 x["dry"]};
  return nn::diffusion_stream(session, model, job,
                              {Rcpp::as<fr::Frames>(generator["terrain"]), generator["grain"]},
                              Rcpp::as<std::string>(generator["device"]));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_backend() {
  const nn::Backend backend = nn::describe_backend();
  return Rcpp::List::create(
      Named("version") = backend.version, Named("cuda_devices") = backend.cuda_devices,
      Named("mixes") = Rcpp::LogicalVector::create(Named("cpu") = backend.cpu_gains_from_mixing,
                                                   Named("cuda") = backend.cuda_gains_from_mixing));
}

// `save` gets the stages at each checkpoint, and `resumed` is what it got last.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_fit_diffusion(const Rcpp::List& archive, const Rcpp::List& settings,
                             const Rcpp::List& resumed, const Rcpp::Function& save,
                             const Rcpp::List& context) {
  fr::Session session = as_session(context);
  const nn::DiffusionFit fit = nn::fit_diffusion(
      session, as_archive(session, archive), as_settings(settings), as_plan(settings),
      {settings["trial_crops"], settings["trial_members"], settings["calibrate"]},
      as_stages(resumed), [&](const nn::Stages& stages) { save(from_stages(stages)); });
  const nn::DiffusionModel& model = fit.model;
  return Rcpp::List::create(
      Named("networks") = Rcpp::List::create(
          Named("scale") = model.scale, Named("mean_weights") = model.mean_weights,
          Named("residual_weights") = model.residual_weights, Named("spread") = model.spread,
          Named("dry") = model.dry),
      Named("stages") = from_stages(fit.stages),
      Named("trial") = Rcpp::List::create(Named("nx") = fit.trial.nx, Named("ny") = fit.trial.ny,
                                          Named("members") = fit.trial.members,
                                          Named("observed") = fit.trial.observed));
}

// [[Rcpp::export(rng = false)]]
std::vector<float> cpp_probe_attention(const std::vector<float>& query,
                                       const std::vector<float>& key,
                                       const std::vector<float>& value, SEXP shape, int radius) {
  return nn::probe_attention(query, key, value, as_sizes(shape), radius);
}

// [[Rcpp::export(rng = false)]]
std::vector<float> cpp_probe_sampler(int sampler, int steps, double beta_max, double mean,
                                     double deviation, int count, int seed) {
  return nn::probe_sampler(static_cast<nn::Sampler>(sampler), steps, beta_max, mean, deviation,
                           count, seed);
}
