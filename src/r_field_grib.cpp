#include <algorithm>
#include <map>
#include <string>
#include <vector>

#include "field/grib_index.h"
#include "r_context.h"

namespace fr = finerain;

// Sections are matrices of bytes with a column a field, padded with zeros. Grids are numbered.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_grib_index(const std::string& path, const Rcpp::List& context) {
  using Rcpp::Named;
  const std::vector<fr::GribField> fields = fr::index_grib(as_context(context), path);
  const auto numbers = [&](auto member) {
    std::vector<double> values;
    values.reserve(fields.size());
    for (const fr::GribField& field : fields) values.push_back(static_cast<double>(field.*member));
    return values;
  };
  const auto section = [&](std::string fr::GribField::* member, std::size_t size) {
    Rcpp::RawMatrix bytes(static_cast<int>(size), static_cast<int>(fields.size()));
    for (std::size_t i = 0; i < fields.size(); ++i) {
      const std::string& own = fields[i].*member;
      std::copy_n(own.begin(), std::min(size, own.size()), bytes.begin() + i * size);
    }
    return bytes;
  };
  std::map<std::string, int> known;
  std::vector<int> grids;
  grids.reserve(fields.size());
  for (const fr::GribField& field : fields) {
    grids.push_back(known.emplace(field.grid, static_cast<int>(known.size())).first->second);
  }
  return Rcpp::List::create(Named("offset") = numbers(&fr::GribField::offset),
                            Named("length") = numbers(&fr::GribField::length),
                            Named("band") = numbers(&fr::GribField::band),
                            Named("edition") = numbers(&fr::GribField::edition),
                            Named("discipline") = numbers(&fr::GribField::discipline),
                            Named("grid") = grids,
                            Named("identification") = section(&fr::GribField::identification, 21),
                            Named("product") = section(&fr::GribField::product, 64),
                            Named("packing") = section(&fr::GribField::packing, 20));
}
