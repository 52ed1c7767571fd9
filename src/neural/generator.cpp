#include "neural/generator.h"

#include <algorithm>

namespace finerain::neural {
namespace {

constexpr double kLeak = 0.2;
// Noise that the whole domain shares, that each cell has, and that each pixel has.
constexpr std::int64_t kSharedNoise = 4;
constexpr std::int64_t kCellNoise = 6;
constexpr std::int64_t kPixelNoise = 2;
constexpr std::int64_t kFewestCells = 4;
// A shuffle by a larger prime gives fewer channels, or its weights would not fit in memory.
constexpr std::int64_t kLargestFullPrime = 7;

std::int64_t count(const std::vector<Variable>& variables) {
  return static_cast<std::int64_t>(variables.size());
}

// The inputs are interpolated to the pixels, joined to the terrain, and brought back to the cells
// by a strided convolution for each prime.
class PaperGenerator : public Generator {
 public:
  PaperGenerator(const SrganSettings& settings, std::size_t stage)
      : Generator(settings, stage),
        trunk_(parameters / "trunk",
               {inputs + 1, outputs, settings.width, settings.blocks, factor, kLargestFullPrime}) {
    for (const std::int64_t prime : prime_factors(factor)) {
      joins_.emplace_back(parameters / "join" / joins_.size(), inputs + 1, inputs + 1, 3, 1, prime);
    }
  }

  [[nodiscard]] Tensor operator()(const Prompt& prompt) const override {
    const Tensor terrain = prompt.layers.narrow(1, 0, 1).nan_to_num();
    const Tensor smooth = resize(prompt.inputs.nan_to_num(), terrain.size(2), terrain.size(3));
    Tensor joined = at::cat({smooth, terrain}, 1);
    for (const Conv& join : joins_) joined = join(joined);
    return trunk_(joined);
  }

 private:
  Upscaler trunk_;
  std::vector<Conv> joins_;
};

// Most of the work is done on the cells. The layers tell each pixel where it is and what its
// climate is like, and scale what reaches it. It adds to the interpolated partners of its outputs.
class FastGenerator : public Generator {
 public:
  FastGenerator(const SrganSettings& settings, std::size_t stage) : Generator(settings, stage) {
    const std::int64_t width = settings.width;
    const std::int64_t fine = settings.fine_width;
    place_in_ = Conv(parameters / "place_in", settings.layers + 1, fine, 1, 2);
    place_out_ = Conv(parameters / "place_out", fine, 2 * fine, 1);
    stem_ = Conv(parameters / "stem", inputs + fine + kSharedNoise + kCellNoise, width, 3);
    for (std::int64_t block = 0; block < settings.blocks; ++block) {
      const Conv first(parameters / "block" / block / "first", width, width, 3);
      blocks_.emplace_back(first,
                           Conv(parameters / "block" / block / "second", width, width, 3, 0));
    }
    std::int64_t from = width;
    for (const std::int64_t prime : prime_factors(factor)) {
      shuffles_.emplace_back(
          Conv(parameters / "shuffle" / shuffles_.size(), from, fine * prime * prime, 1), prime);
      from = fine;
    }
    broad_ = Conv(parameters / "broad", width, fine, 1);
    grain_ = Conv(parameters / "grain", kPixelNoise, fine, 1, 0.2);
    blend_ = Conv(parameters / "blend", fine, fine, 3);
    head_ = Conv(parameters / "head", fine, outputs, 3, 0.1);
    for (std::int64_t output = 0; output + 1 < outputs; ++output) {
      const int partner = settings.outputs[output].partner;
      partners_.push_back(stage > 0 ? output : partner < 0 ? -1 : partner * steps + steps / 2);
    }
  }

  [[nodiscard]] Tensor operator()(const Prompt& prompt) const override {
    const std::int64_t ny = prompt.layers.size(2);
    const std::int64_t nx = prompt.layers.size(3);
    const Tensor given = prompt.inputs.nan_to_num();
    const Tensor place = at::silu(
        place_in_(at::cat({prompt.layers.nan_to_num(), known(prompt.layers.narrow(1, 1, 1))}, 1)));
    Tensor h = stem_(at::cat({given, at::avg_pool2d(place, factor), prompt.cell_noise}, 1));
    for (const auto& [first, second] : blocks_) h = h + second(at::silu(first(at::silu(h))));
    const Tensor broad = resize(broad_(h).to(at::kFloat), ny, nx);
    for (const auto& [conv, prime] : shuffles_) h = at::pixel_shuffle(conv(at::silu(h)), prime);
    const std::vector<Tensor> local = place_out_(place).chunk(2, 1);
    h = (h + broad + grain_(prompt.pixel_noise)) * (1 + local[0]) + local[1];
    h = h + blend_(at::silu(h));
    return head_(at::silu(h)).to(at::kFloat) + resize(first_guess(given), ny, nx);
  }

 private:
  [[nodiscard]] Tensor first_guess(const Tensor& given) const {
    std::vector<Tensor> maps(outputs, at::zeros_like(given.narrow(1, 0, 1)));
    for (std::size_t i = 0; i < partners_.size(); ++i) {
      if (partners_[i] >= 0) maps[i] = given.narrow(1, partners_[i], 1);
    }
    return at::cat(maps, 1);
  }

  Conv place_in_, place_out_, stem_, broad_, grain_, blend_, head_;
  std::vector<std::pair<Conv, Conv>> blocks_;
  std::vector<std::pair<Conv, std::int64_t>> shuffles_;
  std::vector<std::int64_t> partners_;
};

// `noise` gives a batch of maps of that shape.
Prompt prompt_with(const Tensor& given, const Tensor& layers, std::int64_t steps,
                   const std::function<Tensor(at::IntArrayRef)>& noise) {
  const std::int64_t samples = given.size(0);
  const std::int64_t ny = given.size(2);
  const std::int64_t nx = given.size(3);
  const Tensor shared = noise({samples, kSharedNoise, 1, 1}).expand({-1, -1, ny, nx});
  const Tensor own = noise({samples, kCellNoise, ny, nx});
  // A neighbouring step that is missing is taken to be like this one.
  const Tensor each = given.reshape({samples, -1, steps, ny, nx});
  const Tensor filled = at::where(each.isnan(), each.narrow(2, steps / 2, 1), each).flatten(1, 2);
  return {filled, layers, at::cat({shared, own}, 1),
          noise({samples, kPixelNoise, layers.size(2), layers.size(3)})};
}

}  // namespace

Tensor encode(const Tensor& maps, const std::vector<Variable>& variables, std::int64_t each) {
  std::vector<Tensor> parts = maps.split(each, 1);
  for (std::size_t i = 0; i < parts.size(); ++i) {
    const Variable& variable = variables.at(i);
    parts[i] = (parts[i] - variable.centre) / variable.scale;
    if (variable.is_rooted) parts[i] = parts[i].clamp_min(0).sqrt();
  }
  return at::cat(parts, 1);
}

Tensor decode(const Tensor& maps, const Variable& variable) {
  return (variable.is_rooted ? maps * maps.abs() : maps) * variable.scale + variable.centre;
}

Tensor pool(const Tensor& maps, std::int64_t side) {
  if (side == 1) return maps;
  return at::avg_pool2d(maps.nan_to_num(), side) / at::avg_pool2d(known(maps), side);
}

std::int64_t remaining_factor(const SrganSettings& settings, std::size_t stage) {
  std::int64_t factor = 1;
  for (++stage; stage < settings.factors.size(); ++stage) factor *= settings.factors[stage];
  return factor;
}

Generator::Generator(const SrganSettings& settings, std::size_t stage)
    : settings(settings),
      factor(settings.factors.at(stage)),
      steps(stage == 0 ? 2 * static_cast<std::int64_t>(settings.context) + 1 : 1),
      inputs(steps * count(stage == 0 ? settings.inputs : settings.outputs)),
      outputs(count(settings.outputs) + 1) {}

Prompt Generator::prompt(const Tensor& given, const Tensor& layers, Random* random) const {
  return prompt_with(given, layers, steps, [&](at::IntArrayRef shape) {
    return random == nullptr ? at::zeros(shape, given.options())
                             : normal_noise(shape, *random, given.device());
  });
}

Prompt Generator::prompt(const Tensor& given, const Tensor& layers,
                         std::vector<Random>& randoms) const {
  if (settings.is_paper) return prompt(given, layers, nullptr);
  return prompt_with(given, layers, steps, [&](at::IntArrayRef shape) {
    std::vector<Tensor> each;
    each.reserve(randoms.size());
    for (Random& random : randoms) each.push_back(normal_noise(shape.slice(1), random, at::kCPU));
    return to_tensor(to_vector(at::stack(each)), shape, given.device());
  });
}

std::int64_t Generator::tile_side() const {
  return std::max(static_cast<std::int64_t>(settings.crop) / factor, kFewestCells);
}

std::unique_ptr<Generator> make_generator(const SrganSettings& settings, std::size_t stage) {
  if (settings.is_paper) return std::make_unique<PaperGenerator>(settings, stage);
  return std::make_unique<FastGenerator>(settings, stage);
}

Discriminator::Discriminator(std::int64_t channels, std::int64_t width, std::int64_t nx,
                             std::int64_t ny) {
  constexpr double kGain = 1.4;
  for (std::int64_t level = 0; level < 4; ++level) {
    const std::int64_t wider = width << level;
    convs_.emplace_back(parameters / "conv" / convs_.size(), channels, wider, 3, kGain);
    convs_.emplace_back(parameters / "conv" / convs_.size(), wider, wider, 3, kGain, 2);
    channels = wider;
    nx = (nx + 1) / 2;
    ny = (ny + 1) / 2;
  }
  hidden_ = Linear(parameters / "hidden", channels * nx * ny, 32 * width, kGain);
  verdict_ = Linear(parameters / "verdict", 32 * width, 1, 0.1);
}

Tensor Discriminator::operator()(const Tensor& maps) const {
  Tensor h = maps;
  for (const Conv& conv : convs_) h = at::leaky_relu(conv(h), kLeak);
  return verdict_(at::leaky_relu(hidden_(h.flatten(1)), kLeak)).to(at::kFloat);
}

}  // namespace finerain::neural
