#pragma once

#include <cmath>
#include <utility>

#include "neural/torch.h"

namespace finerain::neural {

// Numbers that the device may still be computing, and what is to be done with them. Reading one
// waits for the device, so they are read together, and the processor runs ahead meanwhile.
class Ledger {
 public:
  using Use = std::function<void(double)>;

  // `number` has one element, which must turn out finite.
  void note(const Tensor& number, Use use = [](double) {}) {
    numbers_.push_back(number.detach().to(at::kFloat).reshape({}));
    uses_.push_back(std::move(use));
  }

  // Adds to the use of the last number.
  void then(const std::function<void()>& action) {
    uses_.back() = [use = uses_.back(), action](double number) {
      use(number);
      action();
    };
  }

  // Uses the numbers in order. False if one is not finite; it and those after it are dropped.
  bool settle() {
    if (numbers_.empty()) return true;
    const std::vector<float> numbers = to_vector(at::stack(std::exchange(numbers_, {})));
    const std::vector<Use> uses = std::exchange(uses_, {});
    for (std::size_t i = 0; i < numbers.size(); ++i) {
      if (!std::isfinite(numbers[i])) return false;
      uses[i](numbers[i]);
    }
    return true;
  }

 private:
  std::vector<Tensor> numbers_;
  std::vector<Use> uses_;
};

}  // namespace finerain::neural
