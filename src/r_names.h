#pragma once

// What crosses between R and the core goes by name: an enumeration as text, a struct as a list.

#include <Rcpp/Lightest>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include "base/error.h"

template <typename Choice>
using Choices = std::vector<std::pair<const char*, Choice>>;

// Specialised for each enumeration, beside the bindings that use it.
template <typename Choice>
Choices<Choice> choices();

template <typename Choice>
Choice as_choice(const std::string& name) {
  static const Choices<Choice> known = choices<Choice>();
  for (const auto& [text, value] : known) {
    if (name == text) return value;
  }
  throw finerain::Error("This version does not know \"" + name + "\".");
}

template <typename Choice>
std::string name_of(Choice choice) {
  for (const auto& [text, value] : choices<Choice>()) {
    if (choice == value) return text;
  }
  throw finerain::Error("A value of the core has no name.");
}

// Sets `member` from an R value.
template <typename Member>
void read_value(SEXP x, Member& member) {
  if constexpr (std::is_enum_v<Member>) {
    member = as_choice<Member>(Rcpp::as<std::string>(x));
  } else if constexpr (std::is_arithmetic_v<Member>) {
    member = static_cast<Member>(Rcpp::as<double>(x));
  } else {
    member = Rcpp::as<Member>(x);
  }
}

template <typename Element>
void read_value(SEXP x, std::vector<Element>& member) {
  member.clear();
  if constexpr (std::is_enum_v<Element>) {
    for (SEXP name : Rcpp::CharacterVector(x)) member.push_back(as_choice<Element>(CHAR(name)));
  } else {
    for (const double value : Rcpp::NumericVector(x)) member.push_back(static_cast<Element>(value));
  }
}

// Fills members from a named list or vector, as in read("steps", plan.steps).
class Record {
 public:
  explicit Record(SEXP x) : list_(x) {}

  [[nodiscard]] SEXP operator[](const char* name) const { return list_[name]; }

  template <typename Member>
  void operator()(const char* name, Member& member) const {
    read_value((*this)[name], member);
  }

 private:
  Rcpp::List list_;
};

// `names` is any range of text.
template <typename Names>
void name_columns(Rcpp::NumericMatrix& matrix, const Names& names) {
  Rcpp::colnames(matrix) = Rcpp::wrap(std::vector<std::string>(names.begin(), names.end()));
}
