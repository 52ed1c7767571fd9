#include <string>
#include <utility>
#include <vector>

#include "base/error.h"
#include "field/arithmetic.h"
#include "field/file_stream.h"
#include "field/maxima.h"
#include "field/moments.h"
#include "field/steps.h"
#include "r_context.h"
#include "r_field.h"
#include "r_names.h"
#include "r_sequence.h"
#include "r_table.h"

namespace fr = finerain;

template <>
Choices<fr::Role> choices() {
  using fr::Role;
  return {{"x", Role::kX},
          {"y", Role::kY},
          {"time", Role::kTime},
          {"member", Role::kMember},
          {"run", Role::kRun}};
}

template <>
Choices<fr::Baseline> choices() {
  using fr::Baseline;
  return {{"unknown", Baseline::kUnknown},
          {"previous step", Baseline::kPreviousStep},
          {"zero", Baseline::kZero}};
}

namespace {

fr::Indices as_indices(SEXP x) { return Rcpp::as<fr::Indices>(x); }

fr::FilePart as_part(const Rcpp::List& part) {
  const Record read(part);
  fr::FilePart result;
  read("path", result.path);
  read("variable", result.variable);
  read("roles", result.roles);
  read("shape", result.shape);
  if (part.containsElementNamed("chunks")) read("chunks", result.chunks);
  result.columns = view_integers(read["columns"]);
  result.rows = view_integers(read["rows"]);
  const Record packing(read["packing"]);
  packing("scale", result.packing.scale);
  packing("offset", result.packing.offset);
  packing("missing", result.packing.missing);
  packing("lowest", result.packing.lowest);
  packing("highest", result.packing.highest);
  packing("unsigned", result.packing.is_unsigned);
  return result;
}

// GDAL is reached through R's packages, so that ours builds without it.
fr::Decoder gdal_decoder(const Rcpp::List& parts) {
  const Rcpp::Function open = Rcpp::Environment::namespace_env("finerain")["gdal_decoder"];
  const Rcpp::Function decode = open(parts);
  return [decode](std::size_t part, const fr::Indices& start, const fr::Indices& count) {
    const auto numbers = [](const fr::Indices& x) { return fr::Slab(x.begin(), x.end()); };
    return Rcpp::as<fr::Slab>(
        decode(static_cast<double>(part + 1), numbers(start), numbers(count)));
  };
}

fr::StreamPtr as_source(fr::Session& session, const Rcpp::List& source) {
  if (source.containsElementNamed("generator")) return as_generated(session, source);
  const fr::Indices size = as_indices(source["shape"]);
  const fr::Shape shape{size.at(0), size.at(1), size.at(2)};
  if (source.containsElementNamed("operation")) {
    return fr::arithmetic(source["operation"], as_streams(session, source["inputs"]), shape);
  }
  if (source.containsElementNamed("values")) {
    const fr::View<double> values = view_doubles(source["values"]);
    if (values.size != shape.cells * shape.steps * shape.members) {
      throw fr::Error("The field is damaged: its values do not fit its cells and times.");
    }
    return fr::memory_stream(values, shape);
  }
  fr::FileSet files{
      {}, view_integers(source["part_of_step"]), view_integers(source["step_in_part"]), {}};
  const Rcpp::List parts = source["parts"];
  for (const Rcpp::List part : parts) files.parts.push_back(as_part(part));
  if (!files.parts.at(0).chunks.empty()) files.decoder = gdal_decoder(parts);
  return fr::file_stream(session, std::move(files), shape);
}

fr::Weights as_weights(const Rcpp::List& weights) {
  return {view_integers(weights["starts"]), view_integers(weights["sources"]),
          view_doubles(weights["values"])};
}

fr::StreamPtr add_step(fr::Session& session, fr::StreamPtr source, const Rcpp::List& step) {
  const std::string kind = step["kind"];
  if (kind == "select_cells")
    return fr::select_cells(std::move(source), view_integers(step["index"]));
  if (kind == "select_steps")
    return fr::select_steps(std::move(source), view_integers(step["index"]));
  if (kind == "select_members")
    return fr::select_members(std::move(source), view_integers(step["index"]));
  if (kind == "merge_members") return fr::merge_members(std::move(source));
  if (kind == "combine_cells") {
    return fr::combine_cells(session, std::move(source), as_weights(step["weights"]));
  }
  if (kind == "combine_steps") {
    return fr::combine_steps(session, std::move(source), as_weights(step["weights"]));
  }
  if (kind == "rescale") {
    return fr::rescale(std::move(source), view_doubles(step["factors"]), step["offset"],
                       step["lowest"]);
  }
  if (kind == "screen") return add_screen(session, std::move(source), step);
  if (kind == "difference") {
    const Record read(step);
    fr::RunningTotal total;
    read("baselines", total.baselines);
    read("tolerance", total.tolerance);
    read("bucket", total.bucket);
    return fr::difference(std::move(source), std::move(total));
  }
  throw fr::Error("The field has a pending step, \"" + kind + "\", that this version lacks.");
}

}  // namespace

SEXP allocate(SEXPTYPE type, std::size_t size) {
  return Rcpp::unwindProtect([=] { return Rf_allocVector(type, static_cast<R_xlen_t>(size)); });
}

fr::View<int> view_integers(SEXP x) {
  if (TYPEOF(x) != INTSXP) throw fr::Error("The field is damaged: expected integers.");
  return {INTEGER_RO(x), static_cast<std::size_t>(Rf_xlength(x))};
}

fr::View<double> view_doubles(SEXP x) {
  if (TYPEOF(x) != REALSXP) throw fr::Error("The field is damaged: expected doubles.");
  return {REAL_RO(x), static_cast<std::size_t>(Rf_xlength(x))};
}

fr::Session as_session(const Rcpp::List& context) {
  return {as_context(context), Rcpp::as<std::size_t>(context["memory"])};
}

fr::StreamPtr as_stream(fr::Session& session, const Rcpp::List& plan) {
  fr::StreamPtr stream = as_source(session, plan["source"]);
  for (const Rcpp::List step : Rcpp::List(plan["steps"])) {
    stream = add_step(session, std::move(stream), step);
  }
  return stream;
}

std::vector<fr::StreamPtr> as_streams(fr::Session& session, const Rcpp::List& plans) {
  std::vector<fr::StreamPtr> streams;
  for (const Rcpp::List plan : plans) streams.push_back(as_stream(session, plan));
  return streams;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_load(const Rcpp::List& plan, const Rcpp::List& context) {
  fr::Session session = as_session(context);
  const fr::StreamPtr stream = as_stream(session, plan);
  const fr::Shape& shape = stream->shape();
  Rcpp::NumericVector values(allocate(REALSXP, shape.cells * shape.steps * shape.members));
  fr::load(session, *stream, values.begin());
  values.attr("survey") = survey_of(session);
  return values;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_cell_tiles(const Rcpp::List& plan, const Rcpp::List& context) {
  fr::Session session = as_session(context);
  const fr::StreamPtr stream = as_stream(session, plan);
  Rcpp::NumericVector tiles(allocate(REALSXP, stream->shape().cells));
  for (R_xlen_t cell = 0; cell < tiles.size(); ++cell) {
    tiles[cell] = static_cast<double>(stream->tile_of(cell));
  }
  return tiles;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_time_mean(const Rcpp::List& plan, const Rcpp::List& context) {
  fr::Session session = as_session(context);
  const fr::StreamPtr stream = as_stream(session, plan);
  Rcpp::NumericVector means(allocate(REALSXP, stream->shape().cells * stream->shape().members));
  fr::time_mean(session, *stream, means.begin());
  return means;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_cell_moments(const Rcpp::List& plans, const Rcpp::List& context) {
  fr::Session session = as_session(context);
  const std::vector<fr::StreamPtr> streams = as_streams(session, plans);
  const std::size_t cells = streams.at(0)->shape().cells;
  Rcpp::NumericMatrix moments(static_cast<int>(cells), fr::kMomentNames.size());
  fr::cell_moments(session, streams, as_output(moments));
  name_columns(moments, fr::kMomentNames);
  return moments;
}

// For each width, the maxima and the steps, from 1, at which their windows end.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_block_maxima(const Rcpp::List& plan, const Rcpp::List& blocks,
                            const std::vector<int>& widths, const Rcpp::List& context) {
  fr::Session session = as_session(context);
  const fr::StreamPtr stream = as_stream(session, plan);
  const fr::Blocks layout{view_integers(blocks["block_of_step"]),
                          view_doubles(blocks["start"]),
                          view_doubles(blocks["end"]),
                          view_doubles(blocks["least_coverage"]),
                          blocks["separation"],
                          blocks["bridges_gaps"]};
  const std::size_t size =
      stream->shape().cells * layout.least_coverage.size * stream->shape().members;
  Rcpp::List results;
  std::vector<fr::MaximaOutput> outputs;
  for (const int width : widths) {
    Rcpp::NumericVector values(allocate(REALSXP, size));
    Rcpp::IntegerVector steps(allocate(INTSXP, size));
    outputs.push_back({static_cast<std::size_t>(width), values.begin(), steps.begin()});
    results.push_back(
        Rcpp::List::create(Rcpp::Named("values") = values, Rcpp::Named("steps") = steps));
  }
  fr::block_maxima(session, *stream, layout, outputs);
  for (const fr::MaximaOutput& output : outputs) {
    for (std::size_t i = 0; i < size; ++i) {
      const bool missing = output.last_steps[i] < 0;
      if (missing) output.values[i] = NA_REAL;
      output.last_steps[i] = missing ? NA_INTEGER : output.last_steps[i] + 1;
    }
  }
  results.attr("survey") = survey_of(session);
  return results;
}
