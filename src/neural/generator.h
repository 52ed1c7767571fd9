#pragma once

#include <memory>

#include "neural/layers.h"
#include "neural/srgan.h"

// The networks of one stage of the SRGAN.

namespace finerain::neural {

// Between values and what networks see, with `each` consecutive channels a variable.
Tensor encode(const Tensor& maps, const std::vector<Variable>& variables, std::int64_t each = 1);
Tensor decode(const Tensor& maps, const Variable& variable);

// Means over squares of this side, of the values that are not NaN.
Tensor pool(const Tensor& maps, std::int64_t side);

// The pixels along the side of a pixel that a stage gives.
std::int64_t remaining_factor(const SrganSettings& settings, std::size_t stage);

// What a generator is given. `inputs` are encoded, and they and `layers` may hold NaN.
struct Prompt {
  Tensor inputs;
  Tensor layers;
  Tensor cell_noise;
  Tensor pixel_noise;
};

class Generator {
 public:
  Generator(const SrganSettings& settings, std::size_t stage);
  Generator(const Generator&) = delete;
  Generator& operator=(const Generator&) = delete;
  virtual ~Generator() = default;

  // The encoded outputs, then the terrain.
  [[nodiscard]] virtual Tensor operator()(const Prompt& prompt) const = 0;

  // With no `random`, the noise is zero.
  [[nodiscard]] Prompt prompt(const Tensor& inputs, const Tensor& layers, Random* random) const;
  // Each sample takes its noise from its own stream. They share the `layers`.
  [[nodiscard]] Prompt prompt(const Tensor& inputs, const Tensor& layers,
                              std::vector<Random>& randoms) const;
  // The side of crops and tiles, in the cells that it takes.
  [[nodiscard]] std::int64_t tile_side() const;

  const SrganSettings& settings;
  const std::int64_t factor;
  const std::int64_t steps;  // For each input variable.
  const std::int64_t inputs;
  const std::int64_t outputs;
  Parameters parameters;
};

std::unique_ptr<Generator> make_generator(const SrganSettings& settings, std::size_t stage);

// Eight convolutions, every other one with a stride of 2, and two dense layers.
class Discriminator {
 public:
  Discriminator(std::int64_t channels, std::int64_t width, std::int64_t nx, std::int64_t ny);
  // The log-odds that each map is real.
  Tensor operator()(const Tensor& maps) const;

  Parameters parameters;

 private:
  std::vector<Conv> convs_;
  Linear hidden_;
  Linear verdict_;
};

}  // namespace finerain::neural
