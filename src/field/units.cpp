#include "field/units.h"

#include <array>
#include <cmath>
#include <string>

#include "field/scanner.h"

namespace finerain {
namespace {

struct NamedUnit {
  std::string_view names;  // Each between spaces.
  Unit unit;
};

constexpr std::array<NamedUnit, 16> kUnits{{
    {" kg kilogram kilograms ", {1, 1, 0, 0, 0}},
    {" g gram grams ", {1e-3, 1, 0, 0, 0}},
    {" km kilometer kilometers kilometre kilometres ", {1e3, 0, 1, 0, 0}},
    {" m meter meters metre metres ", {1, 0, 1, 0, 0}},
    {" cm centimeter centimeters centimetre centimetres ", {1e-2, 0, 1, 0, 0}},
    {" mm millimeter millimeters millimetre millimetres ", {1e-3, 0, 1, 0, 0}},
    {" in inch inches ", {0.0254, 0, 1, 0, 0}},
    {" ft foot feet ", {0.3048, 0, 1, 0, 0}},
    {" l liter liters litre litres ", {1e-3, 0, 3, 0, 0}},
    {" s sec secs second seconds ", {1, 0, 0, 1, 0}},
    {" min mins minute minutes ", {60, 0, 0, 1, 0}},
    {" h hr hrs hour hours ", {3600, 0, 0, 1, 0}},
    {" d dy day days ", {86400, 0, 0, 1, 0}},
    {" week weeks ", {604800, 0, 0, 1, 0}},
    {" mo mon month months ", {1, 0, 0, 0, 1}},
    {" a yr yrs year years ", {12, 0, 0, 0, 1}},
}};

// Real units are far shorter, and this bounds the exponents and the depth of brackets.
constexpr std::size_t kMaxLength = 100;
constexpr int kMaxExponent = 9;

std::optional<Unit> find_unit(std::string_view name) {
  const std::string key = " " + std::string(name) + " ";
  for (const NamedUnit& known : kUnits) {
    if (known.names.find(key) != std::string_view::npos) return known.unit;
  }
  return std::nullopt;
}

// a x b^power, unless an exponent leaves the range of real units.
std::optional<Unit> multiply(const Unit& a, const Unit& b, int power) {
  const Unit product{a.factor * std::pow(b.factor, power), a.mass + power * b.mass,
                     a.length + power * b.length, a.time + power * b.time,
                     a.months + power * b.months};
  for (const int exponent : {product.mass, product.length, product.time, product.months}) {
    if (std::abs(exponent) > kMaxExponent) return std::nullopt;
  }
  return std::isnormal(product.factor) ? std::optional(product) : std::nullopt;
}

// "2", "-2", "^-2", "**-2" or "^{-2}"; 1 when there is none.
std::optional<int> take_exponent(Scanner& scanner) {
  const bool marked = scanner.take("^") || scanner.take("**");
  const bool braced = marked && scanner.take("{");
  const bool negative = scanner.take("-");
  const std::optional<int> digits = scanner.take_integer(2);
  if (!digits) return marked || negative ? std::nullopt : std::optional(1);
  if (braced && !scanner.take("}")) return std::nullopt;
  return negative ? -*digits : *digits;
}

std::optional<double> take_number(Scanner& scanner) {
  const std::optional<double> number = scanner.take_decimal();
  if (!number || !scanner.take("e")) return number;
  const std::optional<int> exponent = take_exponent(scanner);
  return exponent ? std::optional(*number * std::pow(10.0, *exponent)) : std::nullopt;
}

std::optional<Unit> take_product(Scanner& scanner, bool bracketed);

// A number binds to the name after it, so "mm/3 h" and "mm 3h-1" are millimetres per three hours.
// NOLINTNEXTLINE(misc-no-recursion): kMaxLength bounds the depth.
std::optional<Unit> take_term(Scanner& scanner) {
  Unit number;
  if (scanner.at_digit()) {
    number.factor = take_number(scanner).value_or(0);
    scanner.take_any(" -*");
  }
  const std::optional<Unit> base =
      scanner.take("(") ? take_product(scanner, true) : find_unit(scanner.take_word());
  const std::optional<int> exponent = take_exponent(scanner);
  const std::optional<Unit> scaled = base ? multiply(number, *base, 1) : std::nullopt;
  return scaled && exponent ? multiply(Unit{}, *scaled, *exponent) : std::nullopt;
}

// NOLINTNEXTLINE(misc-no-recursion)
std::optional<Unit> take_product(Scanner& scanner, bool bracketed) {
  scanner.skip_spaces();
  std::optional<Unit> product = take_term(scanner);
  while (product) {
    scanner.take_any(" .*");
    if (bracketed ? scanner.take(")") : scanner.done()) break;
    const bool divides = scanner.take("/") || scanner.take("per ");
    scanner.skip_spaces();
    const std::optional<Unit> term = take_term(scanner);
    product = term ? multiply(*product, *term, divides ? -1 : 1) : std::nullopt;
  }
  return product;
}

}  // namespace

std::optional<Unit> parse_unit(std::string_view text) {
  if (text.size() > kMaxLength) return std::nullopt;
  const std::string lower = to_lower(text);
  Scanner scanner(lower);
  return take_product(scanner, false);
}

}  // namespace finerain
