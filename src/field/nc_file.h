#pragma once

#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <memory>
#include <string>
#include <utility>
#include <variant>
#include <vector>

namespace finerain {

using NcValues = std::variant<std::vector<double>, std::vector<int>, std::vector<std::string>>;
using NcAttributes = std::vector<std::pair<std::string, NcValues>>;

std::string netcdf_version();

struct NcVariable {
  std::string name;  // With its groups, as "Grid/precipitation".
  int group = 0;
  int id = 0;
  int type = 0;
  std::string type_name;  // As in CDL: "short", "float", "char".
  std::vector<std::string> dimensions;
  std::vector<std::size_t> shape;
  std::vector<std::size_t> chunks;  // Empty for contiguous storage.
  NcAttributes attributes;
};

// An open NetCDF file. NetCDF-C is not thread-safe: use every NcFile on one thread.
class NcFile {
 public:
  enum class Mode : std::uint8_t { kRead, kCreate };

  // `path` is absolute, so that NetCDF-C cannot take it for a URL.
  explicit NcFile(std::string path, Mode mode = Mode::kRead);
  NcFile(const NcFile&) = delete;
  NcFile& operator=(const NcFile&) = delete;
  ~NcFile();

  [[nodiscard]] int id() const { return id_; }
  [[nodiscard]] const std::string& path() const { return path_; }

  // Turns a NetCDF-C status into an Error that names the file.
  void check(int status) const;
  // Unlike the destructor, reports data that did not reach the disk.
  void close();

  [[nodiscard]] NcAttributes global_attributes() const;
  // Those of every group.
  [[nodiscard]] std::vector<NcVariable> variables() const;
  [[nodiscard]] NcVariable variable(const std::string& name) const;
  // The first `shape` values along each dimension, as stored. The last dimension of a character
  // array spells its strings.
  [[nodiscard]] NcValues values(const NcVariable& variable,
                                const std::vector<std::size_t>& shape) const;

 private:
  std::string library_path();
  [[nodiscard]] NcAttributes attributes(int group, int variable) const;
  [[nodiscard]] NcVariable describe(int group, int id, const std::string& prefix) const;

  std::string path_;
  Mode mode_;
  std::unique_ptr<std::FILE, void (*)(std::FILE*)> descriptor_{nullptr, nullptr};
  int id_ = -1;
};

}  // namespace finerain
