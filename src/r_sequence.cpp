#include "r_sequence.h"

#include <string>

#include "base/error.h"
#include "mapping/rainfarm.h"
#include "r_field.h"
#include "r_names.h"

namespace fr = finerain;

namespace {

fr::Refinement as_refinement(SEXP x) {
  const Record read(x);
  fr::Refinement refinement;
  read("space", refinement.space);
  read("time", refinement.time);
  read("nx", refinement.nx);
  read("ny", refinement.ny);
  return refinement;
}

// From a data frame with a row a piece.
std::vector<fr::Piece> as_pieces(SEXP table) {
  const Record read(table);
  std::vector<fr::Piece> pieces(Rf_xlength(read["event"]));
  const auto read_column = [&](const char* name, std::size_t fr::Piece::* member) {
    fr::Indices column;
    read(name, column);
    for (std::size_t i = 0; i < pieces.size(); ++i) pieces[i].*member = column.at(i);
  };
  read_column("event", &fr::Piece::event);
  read_column("x", &fr::Piece::x);
  read_column("y", &fr::Piece::y);
  read_column("first", &fr::Piece::first);
  read_column("nx", &fr::Piece::nx);
  read_column("ny", &fr::Piece::ny);
  read_column("steps", &fr::Piece::steps);
  read_column("from", &fr::Piece::from);
  read_column("to", &fr::Piece::to);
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
  const Record read(generator["parameters"]);
  fr::RainFarm model;
  read("space_slope", model.space_slope);
  read("time_slope", model.time_slope);
  read("deviation", model.deviation);
  return fr::rainfarm_stream(session, model, job);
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
