#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "base/parallel.h"

// Lists the fields of a GRIB file. GDAL decodes them, but tells neither the period that an amount
// of edition 1 covers nor its member, and scans the whole file each time that it opens it.

namespace finerain {

struct GribField {
  std::uint64_t offset = 0;  // Of its message.
  std::uint64_t length = 0;
  int band = 1;  // Its place in the message.
  int edition = 0;
  int discipline = 0;
  // The first bytes of sections. Edition 1 has one section for the first two.
  std::string identification;
  std::string product;
  std::string grid;
  std::string packing;
};

std::vector<GribField> index_grib(const Context& context, const std::string& path);

}  // namespace finerain
