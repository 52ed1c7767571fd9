#include <string>

#include "neural/srgan.h"
#include "r_field.h"
#include "r_neural.h"
#include "r_sequence.h"

namespace fr = finerain;
namespace nn = finerain::neural;
using Rcpp::Named;

namespace {

std::vector<nn::Variable> as_variables(const Rcpp::List& list) {
  std::vector<nn::Variable> variables;
  for (const Rcpp::List x : list) {
    variables.push_back({x["centre"], x["scale"], x["is_rain"], x["is_rooted"], x["partner"]});
  }
  return variables;
}

nn::SrganSettings as_settings(const Rcpp::List& x) {
  return {Rcpp::as<std::string>(x["preset"]) == "paper",
          as_sizes(x["factors"]),
          as_variables(x["inputs"]),
          as_variables(x["outputs"]),
          x["context"],
          Rcpp::as<int>(x["layers"]),
          Rcpp::as<int>(x["width"]),
          Rcpp::as<int>(x["fine_width"]),
          Rcpp::as<int>(x["blocks"]),
          Rcpp::as<int>(x["discriminator_width"]),
          x["crop"],
          x["pretraining_share"],
          x["adversarial_weight"],
          x["correlation_weight"]};
}

}  // namespace

fr::StreamPtr as_srgan_stream(fr::Session& session, const Rcpp::List& generator,
                              const fr::RefinementJob& job, const Rcpp::List& plans) {
  nn::SrganModel model{as_settings(generator["settings"]), {}};
  for (SEXP weights : Rcpp::List(generator["networks"])) {
    model.weights.push_back(Rcpp::as<fr::Frames>(weights));
  }
  nn::SrganInputs inputs{{job.coarse},
                         Rcpp::as<fr::Frames>(generator["expected"]),
                         Rcpp::as<fr::Frames>(generator["layers"]),
                         generator["output"]};
  for (R_xlen_t i = 1; i < plans.size(); ++i) inputs.coarse.push_back(as_stream(session, plans[i]));
  return nn::srgan_stream(session, model, job, inputs, Rcpp::as<std::string>(generator["device"]));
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
      session, as_archive(session, archive), as_settings(settings), plan, as_stages(resumed),
      [&](const nn::Stages& stages) { save(from_stages(stages)); });
  return Rcpp::List::create(Named("networks") = fit.model.weights,
                            Named("stages") = from_stages(fit.stages));
}
