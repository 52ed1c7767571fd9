#include "field/nc_file.h"

#include <netcdf.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cmath>
#include <fstream>
#include <limits>
#include <optional>

#include "base/error.h"
#include "field/classic_header.h"

namespace finerain {
namespace {

using Name = std::array<char, NC_MAX_NAME + 1>;

// Only coordinates and ragged station records are read whole.
constexpr double kMaxWholeValues = 2.5e8;
constexpr std::size_t kMaxGroups = 10000;

void check_complete(const std::string& path) {
  std::ifstream file(path, std::ios::binary | std::ios::ate);
  if (!file) return;  // NetCDF-C gives the reason.
  const auto size = static_cast<std::uint64_t>(file.tellg());
  file.seekg(0);
  const std::optional<double> needed = classic_file_size(file, size);
  if (!needed || *needed > static_cast<double>(size)) {
    throw Error("'" + path + "' is truncated or corrupt: its header describes more than its " +
                std::to_string(size) + " bytes hold. Copy or download it again.");
  }
}

std::string until_null(const char* text, std::size_t length) {
  return {text, std::find(text, text + length, '\0')};
}

// `read` fills an array with strings that NetCDF-C allocates.
template <typename Read>
std::vector<std::string> read_strings(std::size_t count, Read read) {
  std::vector<char*> pointers(count, nullptr);
  read(pointers.data());
  std::vector<std::string> strings;
  strings.reserve(count);
  for (const char* text : pointers) strings.emplace_back(text == nullptr ? "" : text);
  nc_free_string(count, pointers.data());
  return strings;
}

}  // namespace

NcFile::NcFile(std::string path, Mode mode) : path_(std::move(path)), mode_(mode) {
  if (mode == Mode::kCreate) {
    check(nc_create(library_path().c_str(), NC_NETCDF4 | NC_CLOBBER, &id_));
  } else {
    check_complete(path_);
    check(nc_open(library_path().c_str(), NC_NOWRITE, &id_));
  }
}

// NetCDF-C 4.9.3 pastes the path, unquoted, into a shell command that looks for DAOS storage. So a
// path that a shell would not take literally is opened here, and passed on as its descriptor.
std::string NcFile::library_path() {
#ifndef _WIN32
  if (path_.find_first_of(" \t\r\n!\"#$&'()*;<>?[\\]`{|}") != std::string::npos) {
    descriptor_ = {std::fopen(path_.c_str(), mode_ == Mode::kCreate ? "w+b" : "rb"),
                   [](std::FILE* file) { std::fclose(file); }};
    if (!descriptor_) check(errno);
    return "/dev/fd/" + std::to_string(fileno(descriptor_.get()));
  }
#endif
  return path_;
}

NcFile::~NcFile() {
  if (id_ >= 0) nc_close(id_);
}

void NcFile::close() { check(nc_close(std::exchange(id_, -1))); }

void NcFile::check(int status) const {
  if (status == NC_NOERR) return;
  const std::string reason = nc_strerror(status);
  if (mode_ == Mode::kCreate) {
    const bool may_be_full = status == ENOSPC || status == EFBIG || status == NC_EHDFERR;
    throw Error("Writing failed (" + reason + ")." +
                (may_be_full ? " Check that the disk has room." : ""));
  }
  if (status == NC_ENOTNC) throw Error("'" + path_ + "' is not a NetCDF file.");
  const bool from_system = status > 0;
  throw Error("'" + path_ + "' cannot be read (" + reason + ")." +
              (from_system ? "" : " It may be truncated or corrupt: copy or download it again."));
}

NcAttributes NcFile::attributes(int group, int variable) const {
  int count = 0;
  check(nc_inq_varnatts(group, variable, &count));
  NcAttributes found;
  for (int i = 0; i < count; ++i) {
    Name buffer{};
    const char* name = buffer.data();
    nc_type type = NC_NAT;
    std::size_t length = 0;
    check(nc_inq_attname(group, variable, i, buffer.data()));
    check(nc_inq_att(group, variable, name, &type, &length));
    if (length == 0 || type > NC_STRING) continue;
    if (type == NC_CHAR) {
      std::vector<char> text(length);
      check(nc_get_att_text(group, variable, name, text.data()));
      found.emplace_back(name, std::vector<std::string>{until_null(text.data(), length)});
    } else if (type == NC_STRING) {
      found.emplace_back(name, read_strings(length, [&](char** out) {
                           check(nc_get_att_string(group, variable, name, out));
                         }));
    } else if (type == NC_BYTE || type == NC_UBYTE || type == NC_SHORT || type == NC_USHORT) {
      std::vector<int> numbers(length);
      check(nc_get_att_int(group, variable, name, numbers.data()));
      found.emplace_back(name, std::move(numbers));
    } else {
      std::vector<double> numbers(length);
      check(nc_get_att_double(group, variable, name, numbers.data()));
      // Integers stay so where R's can hold them: the type of a valid range gives its meaning.
      const auto fits = [](double x) { return std::abs(x) <= std::numeric_limits<int>::max(); };
      const bool is_range = std::string(name).rfind("valid_", 0) == 0;
      if (is_range && type != NC_FLOAT && type != NC_DOUBLE &&
          std::all_of(numbers.begin(), numbers.end(), fits)) {
        found.emplace_back(name, std::vector<int>(numbers.begin(), numbers.end()));
      } else {
        found.emplace_back(name, std::move(numbers));
      }
    }
  }
  return found;
}

NcAttributes NcFile::global_attributes() const { return attributes(id_, NC_GLOBAL); }

NcVariable NcFile::describe(int group, int id, const std::string& prefix) const {
  NcVariable variable;
  variable.group = group;
  variable.id = id;
  Name name{};
  int rank = 0;
  check(nc_inq_var(group, id, name.data(), &variable.type, &rank, nullptr, nullptr));
  variable.name = prefix + name.data();
  check(nc_inq_type(group, variable.type, name.data(), nullptr));
  variable.type_name = variable.type > NC_STRING ? "other" : name.data();

  std::vector<int> dimensions(rank);
  check(nc_inq_vardimid(group, id, dimensions.data()));
  for (const int dimension : dimensions) {
    std::size_t length = 0;
    check(nc_inq_dim(group, dimension, name.data(), &length));
    variable.dimensions.emplace_back(name.data());
    variable.shape.push_back(length);
  }
  int storage = NC_CONTIGUOUS;
  variable.chunks.resize(rank);
  check(nc_inq_var_chunking(group, id, &storage, variable.chunks.data()));
  if (storage != NC_CHUNKED) variable.chunks.clear();
  variable.attributes = attributes(group, id);
  return variable;
}

std::vector<NcVariable> NcFile::variables() const {
  std::vector<NcVariable> found;
  std::vector<std::pair<int, std::string>> groups{{id_, ""}};
  for (std::size_t next = 0; next < std::min(groups.size(), kMaxGroups); ++next) {
    const auto [group, prefix] = groups[next];
    int count = 0;
    check(nc_inq_nvars(group, &count));
    for (int id = 0; id < count; ++id) found.push_back(describe(group, id, prefix));
    check(nc_inq_grps(group, &count, nullptr));
    std::vector<int> children(count);
    if (count > 0) check(nc_inq_grps(group, nullptr, children.data()));
    for (const int child : children) {
      Name name{};
      check(nc_inq_grpname(child, name.data()));
      groups.emplace_back(child, prefix + name.data() + "/");
    }
  }
  return found;
}

NcVariable NcFile::variable(const std::string& name) const {
  int group = id_;
  std::size_t begin = 0;
  for (std::size_t end = name.find('/'); end != std::string::npos; end = name.find('/', begin)) {
    check(nc_inq_grp_ncid(group, name.substr(begin, end - begin).c_str(), &group));
    begin = end + 1;
  }
  int id = 0;
  check(nc_inq_varid(group, name.substr(begin).c_str(), &id));
  return describe(group, id, name.substr(0, begin));
}

NcValues NcFile::values(const NcVariable& variable, const std::vector<std::size_t>& shape) const {
  const std::vector<std::size_t> start(shape.size(), 0);
  double size = 1;
  for (const std::size_t length : shape) size *= static_cast<double>(length);
  if (size > kMaxWholeValues) {
    throw Error("'" + path_ + "' claims more than 250 million values for \"" + variable.name +
                "\", the limit for coordinates and ragged records.");
  }
  const auto count = static_cast<std::size_t>(size);
  if (count == 0) return std::vector<double>();
  if (variable.type == NC_STRING) {
    return read_strings(count, [&](char** out) {
      check(nc_get_vara_string(variable.group, variable.id, start.data(), shape.data(), out));
    });
  }
  if (variable.type == NC_CHAR) {
    std::vector<char> text(count);
    check(nc_get_vara_text(variable.group, variable.id, start.data(), shape.data(), text.data()));
    const std::size_t width = shape.empty() ? 1 : shape.back();
    std::vector<std::string> strings;
    for (std::size_t at = 0; at < count; at += width) {
      strings.push_back(until_null(&text[at], width));
    }
    return strings;
  }
  std::vector<double> numbers(count);
  check(
      nc_get_vara_double(variable.group, variable.id, start.data(), shape.data(), numbers.data()));
  return numbers;
}

std::string netcdf_version() { return nc_inq_libvers(); }

}  // namespace finerain
