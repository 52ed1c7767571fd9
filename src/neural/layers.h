#pragma once

#include <deque>
#include <string>

#include "neural/torch.h"
#include "neural/training.h"

namespace finerain::neural {

// A network's weights, as views of one vector, which the optimiser and checkpoints work on. A model
// holds them by layer.
class Parameters {
 public:
  struct Slot {
    std::string name;
    std::vector<std::int64_t> shape;
    double spread;  // Of the first values, around `centre`.
    double centre;
    Tensor values;
  };

  Parameters() = default;
  Parameters(const Parameters&) = delete;
  Parameters& operator=(const Parameters&) = delete;

  // The tensor is filled by randomise() or load(), once every layer has declared its own. A layer
  // that `reuses` gets the tensor that has its name already.
  const Tensor* declare(Slot slot, bool reuses);

  void randomise(Random& random, at::Device device);
  void load(const std::vector<float>& values, at::Device device);
  void load(const NetworkWeights& layers, at::Device device);
  // Overwrites the layers that `layers` has in the same shape.
  void borrow(const NetworkWeights& layers);
  [[nodiscard]] NetworkWeights by_layer() const;
  // From now on, backward() adds to gradient().
  void track_gradients();
  // Switches that off and on again.
  void set_learning(bool learns);

  [[nodiscard]] const Tensor& values() const { return values_; }
  [[nodiscard]] const Tensor& gradient() const { return gradient_; }
  // The parts of a vector like values() that belong to each slot, in the slot's shape.
  [[nodiscard]] std::vector<Tensor> split(const Tensor& flat) const;

 private:
  [[nodiscard]] std::int64_t count() const;
  void adopt(Tensor values);

  std::deque<Slot> slots_;
  Tensor values_;
  Tensor gradient_;
};

// A part of a network, in which layers declare their weights: scope / "stem", or scope / "block" /
// 0 for "block1".
class Scope {
 public:
  // NOLINTNEXTLINE(google-explicit-constructor): a whole network is a scope.
  Scope(Parameters& parameters, std::string path = "", bool reuses = false)
      : parameters_(&parameters), path_(std::move(path)), reuses_(reuses) {}

  [[nodiscard]] const Tensor* declare(std::vector<std::int64_t> shape, double spread,
                                      double centre = 0) const {
    return parameters_->declare({path_, std::move(shape), spread, centre, {}}, reuses_);
  }

  [[nodiscard]] Scope part(const std::string& name) const {
    return {*parameters_, path_.empty() ? name : path_ + "." + name, reuses_};
  }

  [[nodiscard]] Scope numbered(std::size_t index) const {
    return {*parameters_, path_ + std::to_string(index + 1), reuses_};
  }

 private:
  Parameters* parameters_;
  std::string path_;
  bool reuses_;
};

inline Scope operator/(const Scope& scope, const std::string& name) { return scope.part(name); }
inline Scope operator/(const Scope& scope, std::size_t index) { return scope.numbered(index); }

// One network can serve several factors. They share its trunk, and each has its own ends: the
// layers that meet the rain. The first factor's ends are named as in a network for it alone, and
// the second's begin with "factor2".
struct Scopes {
  Scopes(Parameters& parameters, std::size_t factor)
      : trunk(parameters, "", factor > 0),
        ends(factor > 0 ? Scope(parameters) / "factor" / factor : Scope(parameters)) {}

  Scope trunk;
  Scope ends;
};

// `gain` scales the first weights. A layer that ends a residual branch starts at 0.
class Conv {
 public:
  Conv() = default;
  Conv(const Scope& scope, std::int64_t in, std::int64_t out, std::int64_t side, double gain = 1,
       std::int64_t stride = 1);
  explicit operator bool() const { return weight_ != nullptr; }
  Tensor operator()(const Tensor& x) const;

 private:
  const Tensor* weight_ = nullptr;
  const Tensor* bias_ = nullptr;
  std::int64_t stride_ = 1;
};

// Acts on the last dimension.
class Linear {
 public:
  Linear() = default;
  Linear(const Scope& scope, std::int64_t in, std::int64_t out, double gain = 1);
  explicit operator bool() const { return weight_ != nullptr; }
  Tensor operator()(const Tensor& x) const { return at::linear(x, *weight_, *bias_); }

 private:
  const Tensor* weight_ = nullptr;
  const Tensor* bias_ = nullptr;
};

// With no groups, it does nothing.
class GroupNorm {
 public:
  GroupNorm() = default;
  GroupNorm(const Scope& scope, std::int64_t channels, std::int64_t groups);
  Tensor operator()(const Tensor& x) const;

 private:
  const Tensor* scale_ = nullptr;
  const Tensor* shift_ = nullptr;
  std::int64_t groups_ = 0;
};

// Between maps and [batch, y, x, channel], which is how maps lie in memory.
inline Tensor to_tokens(const Tensor& maps) { return maps.permute({0, 2, 3, 1}); }
inline Tensor to_maps(const Tensor& tokens) { return tokens.permute({0, 3, 1, 2}); }

inline Tensor normalise_tokens(const Tensor& tokens) {
  return at::layer_norm(tokens, {tokens.size(-1)});
}

// The trunk of EDSR and SRGAN: residual blocks without normalisation inside a long skip, then a
// pixel shuffle for each prime factor.
class Upscaler {
 public:
  struct Shape {
    std::int64_t inputs;
    std::int64_t outputs;
    std::int64_t width;
    std::int64_t blocks;
    std::int64_t factor;
    // If positive, a shuffle by a larger prime has no more weights than one by this.
    std::int64_t largest_prime = 0;
  };

  Upscaler(const Scope& scope, const Shape& shape);
  Tensor operator()(const Tensor& x) const;

 private:
  Conv stem_;
  std::vector<std::pair<Conv, Conv>> blocks_;
  Conv closing_;
  std::vector<std::pair<Conv, std::int64_t>> shuffles_;
  Conv head_;
};

std::vector<std::int64_t> prime_factors(std::int64_t number);

}  // namespace finerain::neural
