#pragma once

#include <string>
#include <vector>

#include "field/nc_file.h"
#include "field/stream.h"

namespace finerain {

// Writes a NetCDF-4 file, one variable after another.
class NcWriter {
 public:
  explicit NcWriter(const std::string& path);

  void add_dimension(const std::string& name, std::size_t length);
  void add_global_attributes(const NcAttributes& attributes);

  // Strings become a character array, whose last dimension is added here.
  void add_variable(const std::string& name, std::vector<std::string> dimensions,
                    const NcAttributes& attributes, const NcValues& values);

  // A compressed variable of `type` "double", "float" or "int". Its dimensions are the steps (if
  // any), then the members (if any), then `cell_rank` for the cells.
  void add_stream(Session& session, const std::string& name,
                  const std::vector<std::string>& dimensions, std::size_t cell_rank,
                  const std::string& type, const NcAttributes& attributes, const Stream& stream);

  void close() { file_.close(); }

 private:
  int define(const std::string& name, const std::vector<std::string>& dimensions, int type,
             const NcAttributes& attributes);
  void add_attributes(int variable, const NcAttributes& attributes);

  NcFile file_;
};

}  // namespace finerain
