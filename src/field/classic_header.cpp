#include "field/classic_header.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <exception>
#include <vector>

namespace finerain {
namespace {

struct Malformed : std::exception {};

double padded(double bytes) { return 4 * std::ceil(bytes / 4); }

// Walks the grammar of the "NetCDF Classic Format Specification", for versions 1, 2 and 5. Sizes
// are doubles, which cannot overflow.
class HeaderWalker {
 public:
  HeaderWalker(std::istream& file, std::uint64_t size, int version)
      : file_(file),
        size_(size),
        count_bytes_(version == 5 ? 8 : 4),
        offset_bytes_(version == 1 ? 4 : 8),
        last_type_(version == 5 ? 11 : 6) {}

  double file_size() {
    const auto records = static_cast<double>(take(count_bytes_));
    for (std::uint64_t n = take_list(); n > 0; --n) {
      skip_name();
      dimensions_.push_back(static_cast<double>(take(count_bytes_)));
    }
    skip_attributes();
    std::vector<Extent> variables;
    for (std::uint64_t n = take_list(); n > 0; --n) variables.push_back(take_variable());

    const auto by_record = [](const Extent& variable) { return variable.by_record; };
    const bool pads = std::count_if(variables.begin(), variables.end(), by_record) > 1;
    double record = 0;
    for (const Extent& variable : variables) {
      if (variable.by_record) record += pads ? padded(variable.bytes) : variable.bytes;
    }
    double end = 0;
    for (const Extent& variable : variables) {
      if (variable.by_record && records == 0) continue;
      const double earlier = variable.by_record ? (records - 1) * record : 0;
      end = std::max(end, variable.begin + earlier + variable.bytes);
    }
    return end;
  }

 private:
  static constexpr std::uint64_t kMaxName = 256;
  static constexpr std::uint64_t kMaxRank = 1024;

  struct Extent {
    double begin = 0;
    double bytes = 1;  // Of one record, if it has records.
    bool by_record = false;
  };

  std::uint64_t take(int bytes) {
    std::uint64_t value = 0;
    for (int i = 0; i < bytes; ++i) value = value << 8U | static_cast<std::uint8_t>(file_.get());
    if (!file_) throw Malformed();
    return value;
  }

  std::uint64_t take_count(std::uint64_t limit) {
    const std::uint64_t count = take(count_bytes_);
    if (count > limit) throw Malformed();
    return count;
  }

  std::uint64_t take_list() {
    take(4);  // The tag, which NetCDF-C checks.
    return take_count(size_);
  }

  double take_type_size() {
    constexpr std::array<double, 11> kSizes{1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8};
    const std::uint64_t type = take(4);
    if (type < 1 || type > last_type_) throw Malformed();
    return kSizes.at(type - 1);
  }

  void skip(double bytes) { file_.ignore(static_cast<std::streamsize>(padded(bytes))); }
  void skip_name() { skip(static_cast<double>(take_count(kMaxName))); }

  void skip_attributes() {
    for (std::uint64_t n = take_list(); n > 0; --n) {
      skip_name();
      const double type_size = take_type_size();
      skip(type_size * static_cast<double>(take_count(size_)));
    }
  }

  Extent take_variable() {
    Extent extent;
    skip_name();
    for (std::uint64_t n = take_count(kMaxRank); n > 0; --n) {
      const std::uint64_t id = take(count_bytes_);
      if (id >= dimensions_.size()) throw Malformed();
      extent.by_record = extent.by_record || dimensions_[id] == 0;
      extent.bytes *= std::max(dimensions_[id], 1.0);
    }
    skip_attributes();
    extent.bytes *= take_type_size();
    take(count_bytes_);  // The stored size, which is wrong for large variables.
    extent.begin = static_cast<double>(take(offset_bytes_));
    return extent;
  }

  std::istream& file_;
  std::uint64_t size_;
  int count_bytes_;
  int offset_bytes_;
  std::uint64_t last_type_;
  std::vector<double> dimensions_;
};

}  // namespace

std::optional<double> classic_file_size(std::istream& file, std::uint64_t actual_size) {
  if (file.get() != 'C' || file.get() != 'D' || file.get() != 'F') return 0.0;
  const int version = file.get();
  if (version != 1 && version != 2 && version != 5) return std::nullopt;
  try {
    return HeaderWalker(file, actual_size, version).file_size();
  } catch (const Malformed&) {
    return std::nullopt;
  }
}

}  // namespace finerain
