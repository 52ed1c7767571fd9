#include "r_sequence.h"

#include <string>

#include "base/error.h"
#include "mapping/rainfarm.h"
#include "r_field.h"

namespace fr = finerain;

namespace {

fr::Refinement as_refinement(SEXP values) {
  const auto sizes = Rcpp::as<fr::Indices>(values);
  return {sizes.at(0), sizes.at(1), sizes.at(2), sizes.at(3)};
}

// A column a piece, with a row for each of its fields.
std::vector<fr::Piece> as_pieces(SEXP matrix) {
  const auto values = Rcpp::as<fr::Indices>(matrix);
  std::vector<fr::Piece> pieces;
  for (std::size_t first = 0; first + 9 <= values.size(); first += 9) {
    const std::size_t* v = &values[first];
    pieces.push_back({v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7], v[8]});
  }
  return pieces;
}

}  // namespace

fr::Archive as_archive(fr::Session& session, const Rcpp::List& archive) {
  fr::Archive result{{},
                     as_pieces(archive["training"]),
                     as_pieces(archive["validation"]),
                     archive["memory"],
                     archive["is_rain"],
                     archive["cap"]};
  for (const Rcpp::List event : Rcpp::List(archive["events"])) {
    result.events.push_back({as_refinement(event["refinement"]), as_streams(session, event["fine"]),
                             as_streams(session, event["coarse"]),
                             Rcpp::as<fr::Frames>(event["terrain"]), event["grain"]});
  }
  return result;
}

fr::StreamPtr as_generated(fr::Session& session, const Rcpp::List& source) {
  const Rcpp::List generator = source["generator"];
  const Rcpp::List inputs = source["inputs"];
  const std::string kind = generator["kind"];
  if (kind == "quantile_map") return as_mapped_stream(session, generator, inputs);
  const auto ordinals = Rcpp::as<std::vector<double>>(generator["ordinals"]);
  const fr::RefinementJob job{as_refinement(generator["refinement"]),
                              as_stream(session, inputs.at(0)),
                              {ordinals.begin(), ordinals.end()},
                              generator["members"],
                              Rcpp::as<std::uint32_t>(generator["seed"])};
  if (kind == "srgan") return as_srgan_stream(session, generator, job, inputs);
  if (kind == "diffusion") return as_diffusion_stream(session, generator, job);
  if (kind != "rainfarm") {
    throw fr::Error("The field comes from a model, \"" + kind + "\", that this version lacks.");
  }
  const auto values = Rcpp::as<std::vector<double>>(generator["parameters"]);
  return fr::rainfarm_stream(session, {values.at(0), values.at(1), values.at(2)}, job);
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_fit_rainfarm(const Rcpp::List& archive, int seed,
                                     const Rcpp::List& context) {
  fr::Session session = as_session(context);
  const fr::RainFarm model = fr::fit_rainfarm(session, as_archive(session, archive), seed);
  return Rcpp::NumericVector::create(Rcpp::Named("space_slope") = model.space_slope,
                                     Rcpp::Named("time_slope") = model.time_slope,
                                     Rcpp::Named("deviation") = model.deviation);
}
