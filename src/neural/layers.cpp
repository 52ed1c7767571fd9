#include "neural/layers.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "base/error.h"

namespace finerain::neural {

namespace {

const LayerWeights* find_layer(const NetworkWeights& layers, const Parameters::Slot& slot) {
  const auto found = std::find_if(layers.begin(), layers.end(), [&](const LayerWeights& layer) {
    return layer.name == slot.name && layer.shape == slot.shape;
  });
  return found == layers.end() ? nullptr : &*found;
}

}  // namespace

const Tensor* Parameters::declare(Slot slot, bool reuses) {
  for (const Slot& other : slots_) {
    if (other.name != slot.name) continue;
    if (reuses && other.shape == slot.shape) return &other.values;
    throw Error("Two layers of a network are named " + slot.name + ".");
  }
  slots_.push_back(std::move(slot));
  return &slots_.back().values;
}

std::int64_t Parameters::count() const {
  std::int64_t count = 0;
  for (const Slot& slot : slots_) count += c10::multiply_integers(slot.shape);
  return count;
}

std::vector<Tensor> Parameters::split(const Tensor& flat) const {
  std::vector<Tensor> parts;
  std::int64_t first = 0;
  for (const Slot& slot : slots_) {
    parts.push_back(flat.narrow(0, first, c10::multiply_integers(slot.shape)).view(slot.shape));
    first += parts.back().numel();
  }
  return parts;
}

void Parameters::adopt(Tensor values) {
  values_ = std::move(values);
  const std::vector<Tensor> parts = split(values_);
  for (std::size_t i = 0; i < parts.size(); ++i) slots_[i].values = parts[i].detach();
}

void Parameters::randomise(Random& random, at::Device device) {
  adopt(normal_noise({count()}, random, device));
  for (const Slot& slot : slots_) slot.values.mul_(slot.spread).add_(slot.centre);
}

void Parameters::load(const std::vector<float>& values, at::Device device) {
  if (static_cast<std::int64_t>(values.size()) != count()) {
    throw Error("The model is damaged: its weights do not fit its networks.");
  }
  adopt(to_tensor(values, {count()}, device));
}

void Parameters::load(const NetworkWeights& layers, at::Device device) {
  if (layers.size() == 1 && layers[0].name.empty()) {
    load(layers[0].values, device);
    return;
  }
  std::vector<float> flat;
  for (const Slot& slot : slots_) {
    const LayerWeights* found = find_layer(layers, slot);
    if (found == nullptr) {
      throw Error("The model is damaged: its weights do not fit its layer " + slot.name + ".");
    }
    flat.insert(flat.end(), found->values.begin(), found->values.end());
  }
  load(flat, device);
}

void Parameters::borrow(const NetworkWeights& layers) {
  for (const Slot& slot : slots_) {
    const LayerWeights* found = find_layer(layers, slot);
    if (found != nullptr) slot.values.copy_(to_tensor(found->values, slot.shape, values_.device()));
  }
}

NetworkWeights Parameters::by_layer() const {
  NetworkWeights layers;
  layers.reserve(slots_.size());
  const std::vector<Tensor> parts = split(values_.cpu());
  for (std::size_t i = 0; i < parts.size(); ++i) {
    layers.push_back({slots_[i].name, slots_[i].shape, to_vector(parts[i])});
  }
  return layers;
}

void Parameters::track_gradients() {
  gradient_ = at::zeros_like(values_);
  const std::vector<Tensor> parts = split(gradient_);
  for (std::size_t i = 0; i < parts.size(); ++i) {
    slots_[i].values.requires_grad_().mutable_grad() = parts[i];
  }
}

void Parameters::set_learning(bool learns) {
  for (const Slot& slot : slots_) slot.values.requires_grad_(learns);
}

// Kernels are kept with their channels last, which makes LibTorch lay out every map that way too.
Conv::Conv(const Scope& scope, std::int64_t in, std::int64_t out, std::int64_t side, double gain,
           std::int64_t stride)
    : weight_(
          (scope / "weight").declare({out, side, side, in}, gain / std::sqrt(in * side * side))),
      bias_((scope / "bias").declare({out}, 0)),
      stride_(stride) {}

Tensor Conv::operator()(const Tensor& x) const {
  const std::int64_t padding = std::max<std::int64_t>(weight_->size(1) - stride_ + 1, 0) / 2;
  const auto convolve = [&](const Tensor& maps) {
    return at::conv2d(maps, to_maps(*weight_), *bias_, {stride_, stride_}, {padding, padding});
  };
  if (stride_ == 1 || std::min(x.size(2), x.size(3)) > stride_) return convolve(x);
  // In bfloat16, LibTorch's CPU kernels can give NaN when a single stride spans the map.
  const MixedPrecision exact(x.device(), false);
  return convolve(x.to(at::kFloat));
}

Linear::Linear(const Scope& scope, std::int64_t in, std::int64_t out, double gain)
    : weight_((scope / "weight").declare({out, in}, gain / std::sqrt(in))),
      bias_((scope / "bias").declare({out}, 0)) {}

GroupNorm::GroupNorm(const Scope& scope, std::int64_t channels, std::int64_t groups) {
  if (groups == 0) return;
  groups_ = std::gcd(groups, channels);
  scale_ = (scope / "scale").declare({channels}, 0, 1);
  shift_ = (scope / "shift").declare({channels}, 0);
}

Tensor GroupNorm::operator()(const Tensor& x) const {
  return groups_ == 0 ? x : at::group_norm(x.to(at::kFloat), groups_, *scale_, *shift_);
}

Upscaler::Upscaler(const Scope& scope, const Shape& shape)
    : stem_(scope / "stem", shape.inputs, shape.width, 3) {
  for (std::int64_t block = 0; block < shape.blocks; ++block) {
    const Conv first(scope / "block" / block / "first", shape.width, shape.width, 3);
    blocks_.emplace_back(first,
                         Conv(scope / "block" / block / "second", shape.width, shape.width, 3, 0));
  }
  closing_ = Conv(scope / "closing", shape.width, shape.width, 3, 0);
  std::int64_t channels = shape.width;
  for (const std::int64_t prime : prime_factors(shape.factor)) {
    const std::int64_t full =
        shape.largest_prime > 0 ? std::min(shape.largest_prime, prime) : prime;
    const std::int64_t kept =
        std::max(shape.width * full * full / (prime * prime), std::min(shape.outputs, shape.width));
    shuffles_.emplace_back(
        Conv(scope / "shuffle" / shuffles_.size(), channels, kept * prime * prime, 3), prime);
    channels = kept;
  }
  head_ = Conv(scope / "head", channels, shape.outputs, 3, 0.1);
}

Tensor Upscaler::operator()(const Tensor& x) const {
  const Tensor start = stem_(x);
  Tensor h = start;
  for (const auto& [first, second] : blocks_) h = h + second(first(h).relu());
  h = start + closing_(h);
  for (const auto& [conv, prime] : shuffles_) h = at::pixel_shuffle(conv(h), prime);
  return head_(h).to(at::kFloat);
}

std::vector<std::int64_t> prime_factors(std::int64_t number) {
  std::vector<std::int64_t> primes;
  for (std::int64_t prime = 2; number > 1; ++prime) {
    for (; number % prime == 0; number /= prime) primes.push_back(prime);
  }
  return primes;
}

}  // namespace finerain::neural
