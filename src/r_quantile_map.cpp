#include "mapping/quantile_map.h"
#include "r_field.h"
#include "r_sequence.h"

namespace fr = finerain;
using Rcpp::Named;

namespace {

fr::TableLayout as_layout(const Rcpp::List& map) {
  return {map["nodes"], map["groups"], map["has_dry_days"],
          map.containsElementNamed("follows_tail")};
}

fr::Transfer as_transfer(const Rcpp::List& map) {
  return {as_layout(map), view_doubles(map["sizes"]), view_doubles(map["from"]),
          view_doubles(map["to"])};
}

fr::Grouped as_grouped(fr::Session& session, const Rcpp::List& sample) {
  return {as_stream(session, sample["plan"]), view_integers(sample["groups"])};
}

std::vector<fr::Grouped> as_samples(fr::Session& session, const Rcpp::List& samples) {
  std::vector<fr::Grouped> result;
  for (const Rcpp::List sample : samples) result.push_back(as_grouped(session, sample));
  return result;
}

}  // namespace

fr::StreamPtr as_mapped_stream(fr::Session& session, const Rcpp::List& generator,
                               const Rcpp::List& inputs) {
  return fr::map_quantiles(session.context,
                           {as_stream(session, inputs.at(0)), view_integers(generator["groups"])},
                           as_transfer(generator["map"]), view_doubles(generator["dates"]));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_target_quantiles(const Rcpp::List& samples, const Rcpp::List& map,
                                const Rcpp::List& context) {
  fr::Session session = as_session(context);
  const std::vector<fr::Grouped> streams = as_samples(session, samples);
  const fr::TableLayout layout = as_layout(map);
  const std::size_t tables = layout.groups * streams.at(0).stream->shape().cells;
  Rcpp::NumericVector sizes(allocate(REALSXP, 2 * tables));
  Rcpp::NumericVector to(allocate(REALSXP, layout.nodes * tables));
  fr::target_quantiles(session, streams, layout, sizes.begin(), to.begin());
  return Rcpp::List::create(Named("sizes") = sizes, Named("to") = to);
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_source_quantiles(const Rcpp::List& samples, const Rcpp::List& map,
                                         const Rcpp::List& context) {
  fr::Session session = as_session(context);
  const std::vector<fr::Grouped> streams = as_samples(session, samples);
  const fr::TableLayout layout = as_layout(map);
  const fr::Shape& shape = streams.at(0).stream->shape();
  Rcpp::NumericVector from(
      allocate(REALSXP, layout.nodes * layout.groups * shape.cells * shape.members));
  fr::source_quantiles(session, streams, layout, view_doubles(map["sizes"]), from.begin());
  return from;
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_carry_change(const Rcpp::List& map, const Rcpp::NumericVector& later) {
  const fr::Transfer transfer = as_transfer(map);
  Rcpp::NumericVector from = Rcpp::clone(later);
  Rcpp::NumericVector to(from.size());
  const std::size_t nodes = transfer.layout.nodes;
  fr::carry_change(transfer, {from.begin(), nodes, static_cast<std::size_t>(from.size()) / nodes},
                   to.begin());
  return Rcpp::List::create(Named("from") = from, Named("to") = to);
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_count_outside(const Rcpp::List& sample, const Rcpp::List& map,
                                      const Rcpp::List& context) {
  fr::Session session = as_session(context);
  const fr::Grouped source = as_grouped(session, sample);
  const std::size_t cells = source.stream->shape().cells;
  Rcpp::NumericMatrix counts(static_cast<int>(cells), 2);
  fr::count_outside(session, source, as_transfer(map), {counts.begin(), cells, 2});
  return counts;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_band_means(const Rcpp::List& map, SEXP curve, SEXP shares, SEXP ends,
                                   const Rcpp::List& context) {
  const fr::Session session = as_session(context);
  const fr::Transfer target = as_transfer(map);
  const std::size_t cells = target.sizes.size / (2 * target.layout.groups);
  const std::size_t columns = target.layout.groups + view_doubles(ends).size;
  Rcpp::NumericMatrix means(static_cast<int>(cells), static_cast<int>(columns));
  fr::band_means(session.context, target, curve == R_NilValue ? fr::Transfer() : as_transfer(curve),
                 view_doubles(shares), view_doubles(ends), {means.begin(), cells, columns});
  return means;
}
