#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

namespace finerain {

inline std::string to_lower(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) {
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
  }
  return lower;
}

// Takes tokens off the front of a text, whatever the locale. A call that finds no token of its
// kind takes nothing.
class Scanner {
 public:
  explicit Scanner(std::string_view text) : rest_(text) {}

  [[nodiscard]] bool done() const { return rest_.empty(); }
  [[nodiscard]] bool at_digit() const { return !done() && rest_[0] >= '0' && rest_[0] <= '9'; }

  bool take(std::string_view token) {
    if (rest_.substr(0, token.size()) != token) return false;
    rest_.remove_prefix(token.size());
    return true;
  }

  std::string_view take_any(std::string_view characters) {
    const std::string_view run = rest_.substr(0, rest_.find_first_not_of(characters));
    rest_.remove_prefix(run.size());
    return run;
  }

  void skip_spaces() { take_any(" \t\r\n"); }

  // Lower-case letters and underscores.
  std::string_view take_word() { return take_any("abcdefghijklmnopqrstuvwxyz_"); }

  // At most nine digits, so that the result fits.
  std::optional<int> take_integer(int max_digits = 9) {
    if (!at_digit()) return std::nullopt;
    int value = 0;
    for (int i = 0; i < max_digits && at_digit(); ++i) {
      value = 10 * value + (rest_[0] - '0');
      rest_.remove_prefix(1);
    }
    return value;
  }

  // Digits with an optional fraction.
  std::optional<double> take_decimal() {
    if (!at_digit()) return std::nullopt;
    double value = 0;
    double divisor = 1;
    while (const auto digit = take_integer(1)) value = 10 * value + *digit;
    if (take(".")) {
      while (const auto digit = take_integer(1)) {
        value = 10 * value + *digit;
        divisor *= 10;
      }
    }
    return value / divisor;
  }

 private:
  std::string_view rest_;
};

}  // namespace finerain
