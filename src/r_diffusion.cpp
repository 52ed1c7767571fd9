#include <string>

#include "neural/probes.h"
#include "r_field.h"
#include "r_neural.h"
#include "r_sequence.h"

namespace fr = finerain;
namespace nn = finerain::neural;
using Rcpp::Named;

namespace {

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
