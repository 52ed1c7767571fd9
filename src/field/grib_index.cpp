#include "field/grib_index.h"

#include <algorithm>
#include <fstream>

#include "base/error.h"

namespace finerain {
namespace {

constexpr std::uint64_t kSectionBytes = 128;
// Between messages lie padding and the headings of bulletins.
constexpr std::uint64_t kLongestPadding = 512;

std::uint64_t big_endian(const std::string& bytes) {
  std::uint64_t value = 0;
  for (const char byte : bytes) value = value << 8U | static_cast<unsigned char>(byte);
  return value;
}

class GribScanner {
 public:
  explicit GribScanner(const std::string& path)
      : path_(path), file_(path, std::ios::binary | std::ios::ate) {
    if (!file_) throw Error("'" + path + "' cannot be opened.");
    size_ = static_cast<std::uint64_t>(file_.tellg());
  }

  std::vector<GribField> scan(const Context& context) {
    for (std::uint64_t at = 0; at < size_;) {
      context.poll(static_cast<double>(at) / static_cast<double>(size_));
      const std::string ahead = read(at, std::min(kLongestPadding, size_ - at));
      const std::size_t found = ahead.find("GRIB");
      if (found != std::string::npos) {
        at = add_message(at + found);
      } else if (ahead.find_first_not_of('\0') == std::string::npos ||
                 ahead.size() < kLongestPadding) {
        at += ahead.size();
      } else if (ahead.find_first_not_of('\0') > 0) {
        at += ahead.find_first_not_of('\0');
      } else {
        fail();
      }
    }
    if (fields_.empty()) fail();
    return fields_;
  }

 private:
  [[noreturn]] void fail() const {
    throw Error("'" + path_ + "' is truncated, corrupt, or not GRIB of edition 1 or 2.");
  }

  std::string read(std::uint64_t at, std::uint64_t count) {
    if (at > size_ || count > size_ - at) fail();
    std::string bytes(count, '\0');
    file_.seekg(static_cast<std::streamoff>(at));
    if (!file_.read(bytes.data(), static_cast<std::streamsize>(count))) fail();
    return bytes;
  }

  // The first bytes of the section at `at`, which moves past it. `width` bytes give its length.
  std::string section(std::uint64_t& at, std::uint64_t width) {
    const std::uint64_t length = big_endian(read(at, width));
    if (length <= width) fail();
    std::string bytes = read(at, std::min(length, kSectionBytes));
    at += length;
    return bytes;
  }

  // Gives the end of the message.
  std::uint64_t add_message(std::uint64_t offset) {
    const std::string head = read(offset, 16);
    GribField field;
    field.offset = offset;
    field.edition = static_cast<unsigned char>(head[7]);
    if (field.edition != 1 && field.edition != 2) fail();
    field.length = big_endian(field.edition == 1 ? head.substr(4, 3) : head.substr(8, 8));
    if (field.length < 20 || field.length > size_ - offset) fail();
    const std::uint64_t end = offset + field.length - 4;
    if (read(end, 4) != "7777") fail();
    if (field.edition == 1) {
      add_edition_1(field);
    } else {
      field.discipline = static_cast<unsigned char>(head[6]);
      add_edition_2(field, end);
    }
    return end + 4;
  }

  void add_edition_1(GribField& field) {
    std::uint64_t at = field.offset + 8;
    field.product = section(at, 3);
    if (field.product.size() < 28 || field.product[0] != 0) fail();
    const auto has = static_cast<unsigned char>(field.product[7]);
    if ((has & 128U) != 0) field.grid = section(at, 3);
    if ((has & 64U) != 0) section(at, 3);
    field.packing = section(at, 3);
    fields_.push_back(field);
  }

  void add_edition_2(GribField& field, std::uint64_t end) {
    for (std::uint64_t at = field.offset + 16; at < end;) {
      const std::string bytes = section(at, 4);
      const int number = static_cast<unsigned char>(bytes[4]);
      if (number == 1) field.identification = bytes;
      if (number == 3) field.grid = bytes;
      if (number == 4) field.product = bytes;
      if (number == 5) field.packing = bytes;
      if (number == 7) {
        fields_.push_back(field);
        ++field.band;
      }
    }
  }

  std::string path_;
  std::ifstream file_;
  std::uint64_t size_ = 0;
  std::vector<GribField> fields_;
};

}  // namespace

std::vector<GribField> index_grib(const Context& context, const std::string& path) {
  return GribScanner(path).scan(context);
}

}  // namespace finerain
