#include "field/arithmetic.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "base/error.h"

namespace finerain {
namespace {

// A function of one value ignores the second.
using Operation = double (*)(double, double);

Operation find_operation(const std::string& name) {
  static const std::map<std::string, Operation> operations = {
      {"+", [](double a, double b) { return a + b; }},
      {"-", [](double a, double b) { return a - b; }},
      {"*", [](double a, double b) { return a * b; }},
      {"/", [](double a, double b) { return a / b; }},
      {"^", [](double a, double b) { return std::pow(a, b); }},
      {"==", [](double a, double b) { return a == b ? 1.0 : 0.0; }},
      {"!=", [](double a, double b) { return a != b ? 1.0 : 0.0; }},
      {"<", [](double a, double b) { return a < b ? 1.0 : 0.0; }},
      {"<=", [](double a, double b) { return a <= b ? 1.0 : 0.0; }},
      {">", [](double a, double b) { return a > b ? 1.0 : 0.0; }},
      {">=", [](double a, double b) { return a >= b ? 1.0 : 0.0; }},
      {"&", [](double a, double b) { return a != 0 && b != 0 ? 1.0 : 0.0; }},
      {"|", [](double a, double b) { return a != 0 || b != 0 ? 1.0 : 0.0; }},
      {"abs", [](double a, double) { return std::abs(a); }},
      {"sqrt", [](double a, double) { return std::sqrt(a); }},
      {"exp", [](double a, double) { return std::exp(a); }},
      {"log", [](double a, double) { return std::log(a); }},
      {"log10", [](double a, double) { return std::log10(a); }},
      {"log1p", [](double a, double) { return std::log1p(a); }},
      {"expm1", [](double a, double) { return std::expm1(a); }}};
  const auto found = operations.find(name);
  if (found == operations.end())
    throw Error("This version cannot take \"" + name + "\" of a field.");
  return found->second;
}

// Reads `stream` as if it had every cell, step and member that is asked for.
Reader open_recycled(const Stream& stream, const Indices& cells) {
  const Shape own = stream.shape();
  const Reader reader = stream.open(own.cells == 1 ? Indices{0} : cells);
  const auto fetch = [=, count = cells.size()](const Indices& steps,
                                               std::size_t member) -> PendingSlab {
    PendingSlab pending =
        reader.fetch(own.steps == 1 ? Indices{0} : steps, own.members == 1 ? 0 : member);
    if (own.cells > 1 && own.steps > 1) return pending;
    return [=, rows = steps.size()] {
      const Slab given = pending();
      Slab slab(count * rows);
      for (std::size_t step = 0; step < rows; ++step) {
        const std::size_t from = own.steps == 1 ? 0 : step;
        for (std::size_t cell = 0; cell < count; ++cell) {
          slab[step * count + cell] = given[own.cells == 1 ? from : from * count + cell];
        }
      }
      return slab;
    };
  };
  return {std::max(reader.values_per_step, cells.size()), fetch};
}

class Arithmetic : public Stream {
 public:
  Arithmetic(Operation operation, std::vector<StreamPtr> operands, Shape shape)
      : Stream(shape), operation_(operation), operands_(std::move(operands)) {}

  // Tiles follow the operand that has the more to read.
  [[nodiscard]] std::size_t tile_of(std::size_t cell) const override {
    const Stream& a = *operands_.front();
    const Stream& b = *operands_.back();
    const Stream& larger =
        a.shape().cells * a.shape().steps >= b.shape().cells * b.shape().steps ? a : b;
    return larger.shape().cells == 1 ? 0 : larger.tile_of(cell);
  }

  [[nodiscard]] Reader open(const Indices& cells) const override {
    std::vector<Reader> readers;
    std::size_t values_per_step = 0;
    for (const StreamPtr& operand : operands_) {
      readers.push_back(open_recycled(*operand, cells));
      values_per_step += readers.back().values_per_step;
    }
    const auto fetch = [this, readers](const Indices& steps, std::size_t member) -> PendingSlab {
      const PendingSlab first = readers.front().fetch(steps, member);
      const PendingSlab second = readers.size() > 1 ? readers.back().fetch(steps, member) : nullptr;
      return [this, first, second] { return apply(first(), second ? second() : Slab()); };
    };
    return {values_per_step, fetch};
  }

 private:
  [[nodiscard]] Slab apply(Slab a, const Slab& b) const {
    for (std::size_t i = 0; i < a.size(); ++i) {
      const double other = b.empty() ? 0 : b[i];
      a[i] = std::isnan(a[i]) || std::isnan(other) ? kMissing : operation_(a[i], other);
    }
    return a;
  }

  Operation operation_;
  std::vector<StreamPtr> operands_;
};

}  // namespace

StreamPtr arithmetic(const std::string& name, std::vector<StreamPtr> operands, Shape shape) {
  return std::make_unique<Arithmetic>(find_operation(name), std::move(operands), shape);
}

}  // namespace finerain
