#pragma once

#include <cstdint>
#include <istream>
#include <optional>

namespace finerain {

// The least size in bytes of the NetCDF-3 file that starts with this header: 0 for a file of
// another format, and nothing when the header is cut short or malformed.
//
// NetCDF-C reads zeros past the end of such a file, so an interrupted download would pass for dry
// weather, and it allocates whatever a damaged header asks for. Hence this look before it opens.
std::optional<double> classic_file_size(std::istream& file, std::uint64_t actual_size);

}  // namespace finerain
