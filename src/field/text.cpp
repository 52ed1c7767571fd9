#include "field/text.h"

#include <array>
#include <cstddef>
#include <cstdint>

namespace finerain {
namespace {

bool is_utf8(std::string_view text) {
  // The smallest code point that needs each number of further bytes.
  constexpr std::array<std::uint32_t, 4> kSmallest{0, 0x80, 0x800, 0x10000};
  for (std::size_t i = 0; i < text.size();) {
    const auto lead = static_cast<std::uint8_t>(text[i++]);
    if (lead < 0x80) continue;
    if (lead < 0xC0 || lead > 0xF4) return false;
    const std::size_t further = 1 + (lead >= 0xE0 ? 1 : 0) + (lead >= 0xF0 ? 1 : 0);
    std::uint32_t point = lead & (0x3FU >> further);
    for (std::size_t k = 0; k < further; ++k, ++i) {
      if (i == text.size() || (text[i] & 0xC0) != 0x80) return false;
      point = point << 6U | (text[i] & 0x3F);
    }
    const bool surrogate = point >= 0xD800 && point < 0xE000;
    if (point < kSmallest.at(further) || point > 0x10FFFF || surrogate) return false;
  }
  return true;
}

}  // namespace

std::string clean_text(std::string_view text) {
  constexpr std::string_view kBlanks = " \t\r\n";
  const std::size_t first = text.find_first_not_of(kBlanks);
  if (first == std::string_view::npos) return {};
  text = text.substr(first, text.find_last_not_of(kBlanks) - first + 1);
  if (is_utf8(text)) return std::string(text);
  std::string converted;
  for (const char c : text) {
    const auto byte = static_cast<std::uint8_t>(c);
    if (byte >= 0x80) converted += static_cast<char>(0xC0U | byte >> 6U);
    converted += static_cast<char>(byte < 0x80 ? byte : 0x80U | (byte & 0x3FU));
  }
  return converted;
}

}  // namespace finerain
