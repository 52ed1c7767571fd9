#include <string>
#include <variant>
#include <vector>

#include "field/nc_file.h"
#include "field/nc_writer.h"
#include "field/text.h"
#include "r_field.h"

namespace fr = finerain;

namespace {

using Strings = std::vector<std::string>;

Rcpp::CharacterVector wrap_text(const Strings& strings) {
  Rcpp::CharacterVector text(strings.size());
  R_xlen_t i = 0;
  for (const std::string& one : strings) text[i++] = Rcpp::String(fr::clean_text(one), CE_UTF8);
  return text;
}

Rcpp::RObject wrap_values(const fr::NcValues& values) {
  if (const auto* strings = std::get_if<Strings>(&values)) return SEXP(wrap_text(*strings));
  return std::visit([](const auto& vector) { return Rcpp::RObject(Rcpp::wrap(vector)); }, values);
}

Rcpp::List wrap_attributes(const fr::NcAttributes& attributes) {
  Rcpp::List list(attributes.size());
  Strings names;
  for (const auto& [name, values] : attributes) {
    list[static_cast<R_xlen_t>(names.size())] = wrap_values(values);
    names.push_back(name);
  }
  list.names() = wrap_text(names);
  return list;
}

fr::NcValues as_values(SEXP x) {
  if (TYPEOF(x) == STRSXP) return Rcpp::as<Strings>(x);
  if (TYPEOF(x) == INTSXP) return Rcpp::as<std::vector<int>>(x);
  return Rcpp::as<std::vector<double>>(x);
}

// Calls visit(name, element) for a named list.
template <typename Visit>
void for_each_named(const Rcpp::List& list, Visit visit) {
  if (list.size() == 0) return;
  R_xlen_t i = 0;
  for (const std::string& name : Rcpp::as<Strings>(list.names())) visit(name, list[i++]);
}

fr::NcAttributes as_attributes(const Rcpp::List& list) {
  fr::NcAttributes attributes;
  for_each_named(list, [&](const std::string& name, SEXP values) {
    attributes.emplace_back(name, as_values(values));
  });
  return attributes;
}

const fr::NcFile& as_file(SEXP handle) { return *Rcpp::XPtr<fr::NcFile>(handle).checked_get(); }

}  // namespace

// [[Rcpp::export(rng = false)]]
SEXP cpp_nc_open(const std::string& path) { return Rcpp::XPtr<fr::NcFile>(new fr::NcFile(path)); }

// [[Rcpp::export(rng = false)]]
void cpp_nc_close(SEXP handle) { Rcpp::XPtr<fr::NcFile>(handle).release(); }

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_nc_header(SEXP handle) {
  using Rcpp::Named;
  const fr::NcFile& file = as_file(handle);
  const std::vector<fr::NcVariable> found = file.variables();
  Rcpp::List variables(found.size());
  R_xlen_t i = 0;
  for (const fr::NcVariable& variable : found) {
    variables[i++] = Rcpp::List::create(
        Named("name") = wrap_text({variable.name}), Named("type") = variable.type_name,
        Named("dimensions") = wrap_text(variable.dimensions),
        Named("shape") = std::vector<double>(variable.shape.begin(), variable.shape.end()),
        Named("attributes") = wrap_attributes(variable.attributes));
  }
  return Rcpp::List::create(Named("variables") = variables,
                            Named("attributes") = wrap_attributes(file.global_attributes()));
}

// [[Rcpp::export(rng = false)]]
SEXP cpp_nc_values(SEXP handle, const std::string& variable, SEXP shape) {
  const fr::NcFile& file = as_file(handle);
  return wrap_values(file.values(file.variable(variable), Rcpp::as<fr::Indices>(shape)));
}

// A variable has either `values` or the `plan` of a stream.
// [[Rcpp::export(rng = false)]]
void cpp_nc_write(const std::string& path, const Rcpp::List& dimensions,
                  const Rcpp::List& variables, const Rcpp::List& attributes,
                  const Rcpp::List& context) {
  fr::Session session = as_session(context);
  fr::NcWriter writer(path);
  writer.add_global_attributes(as_attributes(attributes));
  for_each_named(dimensions, [&](const std::string& name, SEXP length) {
    writer.add_dimension(name, Rcpp::as<std::size_t>(length));
  });
  for_each_named(variables, [&](const std::string& name, SEXP element) {
    const Rcpp::List variable(element);
    const auto along = Rcpp::as<Strings>(variable["dimensions"]);
    const fr::NcAttributes own = as_attributes(variable["attributes"]);
    if (variable.containsElementNamed("plan")) {
      writer.add_stream(session, name, along, Rcpp::as<std::size_t>(variable["cell_rank"]),
                        Rcpp::as<std::string>(variable["type"]), own,
                        *as_stream(session, variable["plan"]));
    } else {
      writer.add_variable(name, along, own, as_values(variable["values"]));
    }
  });
  writer.close();
}

// [[Rcpp::export(rng = false)]]
std::string cpp_netcdf_version() { return fr::netcdf_version(); }
