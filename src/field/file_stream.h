#pragma once

#include <cstdint>
#include <functional>
#include <limits>
#include <string>
#include <vector>

#include "field/stream.h"

namespace finerain {

// How stored numbers become values. Missing codes and the valid range apply before unpacking.
struct Packing {
  double scale = 1;
  double offset = 0;
  std::vector<double> missing;
  double lowest = -std::numeric_limits<double>::infinity();
  double highest = std::numeric_limits<double>::infinity();
  bool is_unsigned = false;
};

// What a dimension of a variable stands for. Points lie along x. Members run over every kMember
// dimension, the last fastest. In a forecast file, steps run over kTime within each kRun.
enum class Role : std::uint8_t { kX, kY, kTime, kMember, kRun };

struct FilePart {
  std::string path;
  std::string variable;
  std::vector<Role> roles;
  Indices shape;
  // For each column and row of the field, its position in the file.
  View<int> columns;
  View<int> rows;
  Packing packing;
  Indices chunks;  // Only for a file that a Decoder reads.
};

// The numbers of a hyperslab of a part, the last dimension fastest. It runs on the calling thread.
using Decoder = std::function<std::vector<double>(std::size_t part, const Indices& start,
                                                  const Indices& count)>;

// Step i of the stream is step step_in_part[i] of parts[part_of_step[i]].
struct FileSet {
  std::vector<FilePart> parts;
  View<int> part_of_step;
  View<int> step_in_part;
  Decoder decoder;  // Empty for NetCDF.
};

// Keeps one file open at a time.
StreamPtr file_stream(const Session& session, FileSet files, Shape shape);

}  // namespace finerain
