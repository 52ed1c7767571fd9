#include <string>

#include "neural/probes.h"
#include "r_field.h"
#include "r_names.h"
#include "r_neural.h"
#include "r_sequence.h"

namespace fr = finerain;
namespace nn = finerain::neural;
using Rcpp::Named;

template <>
Choices<nn::Architecture> choices() {
  using nn::Architecture;
  return {{"fast", Architecture::kFast},
          {"paper", Architecture::kPaper},
          {"edsr", Architecture::kEdsr}};
}

template <>
Choices<nn::Sampler> choices() {
  return {{"multistep", nn::Sampler::kMultistep},
          {"ancestral", nn::Sampler::kAncestral},
          {"distilled", nn::Sampler::kDistilled}};
}

template <>
Choices<fr::Conservation> choices() {
  using fr::Conservation;
  return {{"none", Conservation::kNone},
          {"cell", Conservation::kCell},
          {"frame", Conservation::kFrame}};
}

namespace {

nn::DiffusionSettings as_diffusion_settings(const Rcpp::List& list) {
  const Record read(list);
  nn::DiffusionSettings x;
  read("architecture", x.architecture);
  read("space", x.space);
  read("time", x.time);
  read("before", x.before);
  read("after", x.after);
  read("mean_widths", x.mean_widths);
  read("residual_widths", x.residual_widths);
  read("blocks", x.blocks);
  read("attention", x.attention);
  read("augment", x.augments);
  read("moved", x.moved);
  read("mixed_precision", x.mixes);
  read("mean_crop", x.mean_crop);
  read("residual_crop", x.residual_crop);
  read("chain", x.chain);
  read("conserve", x.conservation);
  read("cap", x.cap);
  read("power", x.power);
  read("threshold", x.threshold);
  read("beta_max", x.beta_max);
  read("sampler", x.sampler);
  read("sampling_steps", x.sampling_steps);
  return x;
}

// From a list with `settings` and `networks`.
nn::DiffusionModel as_diffusion_model(const Rcpp::List& list) {
  const Record read(list["networks"]);
  nn::DiffusionModel model;
  model.settings = as_diffusion_settings(list["settings"]);
  model.mean_weights = as_network_weights(read["mean_weights"]);
  model.residual_weights = as_network_weights(read["residual_weights"]);
  read("scale", model.scale);
  read("spread", model.calibration.spread);
  read("skew", model.calibration.skew);
  read("taper", model.calibration.taper);
  read("dry", model.calibration.dry);
  read("angles", model.calibration.shortcut.angles);
  read("sums", model.calibration.shortcut.weights);
  return model;
}

Rcpp::List from_calibration(const nn::Calibration& x) {
  return Rcpp::List::create(Named("spread") = x.spread, Named("skew") = x.skew,
                            Named("taper") = x.taper, Named("dry") = x.dry,
                            Named("angles") = x.shortcut.angles,
                            Named("sums") = x.shortcut.weights);
}

Rcpp::List from_trial(const nn::Trial& x) {
  return Rcpp::List::create(Named("nx") = x.nx, Named("ny") = x.ny, Named("members") = x.members,
                            Named("observed") = x.observed);
}

}  // namespace

fr::StreamPtr as_diffusion_stream(fr::Session& session, const Rcpp::List& generator,
                                  const fr::RefinementJob& job) {
  const nn::DiffusionModel model = as_diffusion_model(generator);
  const Record read(generator["ceiling"]);
  fr::Ceiling ceiling;
  read("pixel", ceiling.pixel);
  read("cell", ceiling.cell);
  return nn::diffusion_stream(
      session, model, job,
      {Rcpp::as<fr::Frames>(generator["terrain"]), generator["grain"], ceiling},
      as_device(generator["device"]));
}

// `factors` has the settings of each, and `starts` a model for each or none. `save` gets the stages
// at each checkpoint, and `resumed` is what it got last.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_fit_diffusion(const Rcpp::List& archive, const Rcpp::List& factors,
                             const Rcpp::List& starts, const Rcpp::List& resumed,
                             const Rcpp::Function& save, const Rcpp::List& context) {
  fr::Session session = as_session(context);
  const Rcpp::List first = factors[0];
  nn::DiffusionJob job{
      {}, {first["trial_crops"], first["trial_members"], first["calibrate"], first["match_peaks"]}};
  for (const Rcpp::List settings : factors) job.factors.push_back(as_diffusion_settings(settings));
  for (const Rcpp::List model : starts) job.starts.push_back(as_diffusion_model(model));
  const nn::DiffusionFit fit = nn::fit_diffusion(
      session, as_archive(session, archive), job, as_plan(first), as_stages(resumed),
      [&](const nn::Stages& stages) { save(from_stages(stages)); });
  Rcpp::List calibrations;
  Rcpp::List trials;
  for (const nn::Calibration& one : fit.calibrations) calibrations.push_back(from_calibration(one));
  for (const nn::Trial& one : fit.trials) trials.push_back(from_trial(one));
  const nn::DiffusionModel& model = fit.model;
  return Rcpp::List::create(
      Named("networks") = Rcpp::List::create(
          Named("scale") = model.scale,
          Named("mean_weights") = from_network_weights(model.mean_weights),
          Named("residual_weights") = from_network_weights(model.residual_weights)),
      Named("calibrations") = calibrations, Named("trials") = trials,
      Named("stages") = from_stages(fit.stages));
}

// [[Rcpp::export(rng = false)]]
std::vector<float> cpp_probe_attention(const std::vector<float>& query,
                                       const std::vector<float>& key,
                                       const std::vector<float>& value,
                                       const std::vector<int>& shape, int radius) {
  return nn::probe_attention(query, key, value, {shape.begin(), shape.end()}, radius);
}

// [[Rcpp::export(rng = false)]]
std::vector<float> cpp_probe_sampler(const std::string& sampler, int steps, double beta_max,
                                     double mean, double deviation, int count, int seed) {
  return nn::probe_sampler(as_choice<nn::Sampler>(sampler), steps, beta_max, mean, deviation, count,
                           seed);
}
