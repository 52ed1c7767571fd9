#include "extremes/law.h"

#include <boost/random/exponential_distribution.hpp>
#include <map>

#include "base/error.h"

namespace finerain {
namespace {

std::map<std::string, LawMaker>& law_makers() {
  static std::map<std::string, LawMaker> makers;
  return makers;
}

}  // namespace

bool register_law(const char* name, LawMaker make) noexcept {
  return law_makers().emplace(name, make).second;
}

std::unique_ptr<const Law> make_law(const std::string& name, const Kernels& kernels,
                                    const FitSettings& settings) {
  const auto found = law_makers().find(name);
  if (found == law_makers().end()) throw Error("This version has no law \"" + name + "\".");
  return found->second(kernels, settings);
}

double draw_exponential(std::mt19937_64& engine) {
  return boost::random::exponential_distribution<double>()(engine);
}

}  // namespace finerain
