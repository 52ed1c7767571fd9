#include <string>

#include "neural/srgan.h"
#include "r_field.h"
#include "r_names.h"
#include "r_neural.h"
#include "r_sequence.h"

namespace fr = finerain;
namespace nn = finerain::neural;
using Rcpp::Named;

namespace {

std::vector<nn::Variable> as_variables(const Rcpp::List& list) {
  std::vector<nn::Variable> variables;
  for (SEXP element : list) {
    const Record read(element);
    nn::Variable& x = variables.emplace_back();
    read("centre", x.centre);
    read("scale", x.scale);
    read("is_rain", x.is_rain);
    read("is_rooted", x.is_rooted);
    read("partner", x.partner);
  }
  return variables;
}

nn::SrganSettings as_srgan_settings(const Rcpp::List& list) {
  const Record read(list);
  nn::SrganSettings x;
  x.is_paper = Rcpp::as<std::string>(read["preset"]) == "paper";
  x.inputs = as_variables(read["inputs"]);
  x.outputs = as_variables(read["outputs"]);
  read("factors", x.factors);
  read("context", x.context);
  read("layers", x.layers);
  read("width", x.width);
  read("fine_width", x.fine_width);
  read("blocks", x.blocks);
  read("discriminator_width", x.discriminator_width);
  read("crop", x.crop);
  read("pretraining_share", x.pretraining_share);
  read("adversarial_weight", x.adversarial_weight);
  read("correlation_weight", x.correlation_weight);
  return x;
}

}  // namespace

fr::StreamPtr as_srgan_stream(fr::Session& session, const Rcpp::List& generator,
                              const fr::RefinementJob& job, const Rcpp::List& plans) {
  nn::SrganModel model{as_srgan_settings(generator["settings"]), {}};
  for (SEXP weights : Rcpp::List(generator["networks"])) {
    model.weights.push_back(as_network_weights(weights));
  }
  nn::SrganInputs inputs{{job.coarse},
                         Rcpp::as<fr::Frames>(generator["expected"]),
                         Rcpp::as<fr::Frames>(generator["layers"]),
                         generator["output"]};
  for (R_xlen_t i = 1; i < plans.size(); ++i) inputs.coarse.push_back(as_stream(session, plans[i]));
  return nn::srgan_stream(session, model, job, inputs, as_device(generator["device"]));
}

// `save` gets the stages at each checkpoint, and `resumed` is what it got last.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_fit_srgan(const Rcpp::List& archive, const Rcpp::List& settings,
                         const Rcpp::List& resumed, const Rcpp::Function& save,
                         const Rcpp::List& context) {
  fr::Session session = as_session(context);
  nn::TrainingPlan plan = as_plan(settings);
  plan.pass_steps = settings["pass_steps"];
  plan.most_repeats = settings["most_repeats"];
  plan.pass_decay = settings["pass_decay"];
  const nn::SrganFit fit = nn::fit_srgan(
      session, as_archive(session, archive), as_srgan_settings(settings), plan, as_stages(resumed),
      [&](const nn::Stages& stages) { save(from_stages(stages)); });
  Rcpp::List networks;
  for (const auto& weights : fit.model.weights) networks.push_back(from_network_weights(weights));
  return Rcpp::List::create(Named("networks") = networks,
                            Named("stages") = from_stages(fit.stages));
}
