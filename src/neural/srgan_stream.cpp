#include <algorithm>
#include <cmath>
#include <utility>

#include "base/error.h"
#include "neural/generator.h"
#include "neural/tiles.h"

namespace finerain::neural {
namespace {

// A block has about this many pixels, or one step.
constexpr std::size_t kBlockPixels = 1U << 14U;

std::int64_t size(std::size_t count) { return static_cast<std::int64_t>(count); }

class Downscaling {
 public:
  Downscaling(Session& session, SrganModel model, RefinementJob job, SrganInputs inputs,
              at::Device device)
      : session_(session),
        model_(std::move(model)),
        job_(std::move(job)),
        inputs_(std::move(inputs)),
        device_(device) {
    const Refinement& grid = job_.refinement;
    const SrganSettings& settings = model_.settings;
    if (inputs_.coarse.size() != settings.inputs.size() ||
        inputs_.output >= settings.outputs.size() ||
        model_.weights.size() != settings.factors.size()) {
      throw Error("The model is damaged: its variables do not fit its networks.");
    }
    for (const auto& stream : inputs_.coarse) readers_.emplace_back(session, *stream);
    const Tensor layers = at::constant_pad_nd(
        to_tensor(inputs_.layers, {1, settings.layers, size(grid.ny), size(grid.nx)}, device),
        {0, size(grid.columns() * grid.space - grid.nx), 0,
         size(grid.rows() * grid.space - grid.ny)},
        NAN);
    expected_ = known(to_tensor(inputs_.expected, cell_shape(1, readers_.size()), device));
    for (std::size_t stage = 0; stage < settings.factors.size(); ++stage) {
      generators_.push_back(make_generator(settings, stage));
      generators_.back()->parameters.load(model_.weights[stage], device);
      layers_.push_back(pool(layers, remaining_factor(settings, stage)));
    }
  }

  [[nodiscard]] std::size_t block_steps() const {
    return std::max<std::size_t>(kBlockPixels / job_.refinement.pixels(), 1);
  }

  // Steps go through the networks one by one, so that none depends on which others are asked for.
  [[nodiscard]] Frames block(std::size_t index, std::size_t member) const {
    const std::size_t context = model_.settings.context;
    const std::size_t first = index * block_steps();
    const std::size_t end = std::min(first + block_steps(), job_.ordinals.size());
    const std::size_t from = first - std::min(first, context);
    const std::size_t count = std::min(end + context, job_.ordinals.size()) - from;
    std::vector<Tensor> variables;
    variables.reserve(readers_.size());
    for (const FrameReader& reader : readers_) {
      variables.push_back(to_tensor(reader.read(from, count, member / job_.members),
                                    cell_shape(1, count), device_));
    }
    Tensor read = at::cat(variables);
    read = read.masked_fill(read.isinf(), NAN);
    std::vector<Tensor> maps;
    for (std::size_t step = first; step < end; ++step) {
      std::vector<Tensor> window;
      for (std::int64_t lag = -size(context); lag <= size(context); ++lag) {
        window.push_back(read.select(1, size(step - from) + (job_.reaches(step, lag) ? lag : 0)));
      }
      Random random(job_.member_seed(member), job_.ordinals[step]);
      maps.push_back(refine(at::stack(window, 1), random));
    }
    return to_vector(at::cat(maps));
  }

 private:
  [[nodiscard]] std::vector<std::int64_t> cell_shape(std::size_t count, std::size_t maps) const {
    return {size(count), size(maps), size(job_.refinement.rows()), size(job_.refinement.columns())};
  }

  // `coarse` is [variable, step, y, x].
  [[nodiscard]] Tensor refine(const Tensor& coarse, Random& random) const {
    const SrganSettings& settings = model_.settings;
    const Refinement& grid = job_.refinement;
    const Tensor now = coarse.select(1, size(settings.context)).unsqueeze(0);
    const Tensor lacking =
        (expected_ * (1 - known(now))).sum(1, true) + 1 - known(now).sum(1, true).clamp_max(1);
    Tensor maps = encode(coarse.flatten(0, 1).unsqueeze(0), settings.inputs, coarse.size(1));
    for (std::size_t stage = 0; stage < generators_.size(); ++stage) {
      for (std::int64_t i = 0; stage > 0 && i < maps.size(1); ++i) {
        if (settings.outputs[i].is_rain) maps.select(1, i).clamp_min_(0);
      }
      maps = apply(*generators_[stage], maps, layers_[stage], random);
    }
    return decode(maps.narrow(1, size(inputs_.output), 1), settings.outputs[inputs_.output])
        .masked_fill(spread_out(lacking, size(grid.space)) > 0, NAN)
        .narrow(2, 0, size(grid.ny))
        .narrow(3, 0, size(grid.nx));
  }

  // The encoded outputs, which are NaN where they are masked.
  [[nodiscard]] Tensor apply(const Generator& generator, const Tensor& inputs, const Tensor& layers,
                             Random& random) const {
    const std::int64_t outputs = generator.outputs - 1;
    const Tensor present = known(layers.narrow(1, 1, outputs));
    const Prompt whole = generator.prompt(inputs, layers, &random);
    const Tiling tiling(at::avg_pool2d(present.sum(1, true), generator.factor),
                        generator.tile_side(), generator.factor, {device_, 1});
    const Tensor maps = tiling.apply(outputs, [&](const Tiling::Cut& cut) {
      session_.poll();
      return generator(
                 {cut(whole.inputs), cut(layers), cut(whole.cell_noise), cut(whole.pixel_noise)})
          .narrow(1, 0, outputs);
    });
    return maps.masked_fill(present == 0, NAN);
  }

  Session& session_;
  SrganModel model_;
  RefinementJob job_;
  SrganInputs inputs_;
  at::Device device_;
  std::vector<FrameReader> readers_;
  Tensor expected_;
  std::vector<std::unique_ptr<Generator>> generators_;
  std::vector<Tensor> layers_;
};

}  // namespace

StreamPtr srgan_stream(Session& session, const SrganModel& model, const RefinementJob& job,
                       const SrganInputs& inputs, const std::string& device) {
  const Shape shape = job.fine_shape();
  std::shared_ptr<const Downscaling> downscaling;
  with_torch(session.context, [&] {
    downscaling = std::make_shared<Downscaling>(session, model, job, inputs, at::Device(device));
  });
  const auto make = [&session, downscaling](const std::vector<BlockOrder>& orders) {
    std::vector<Frames> blocks;
    with_torch(session.context, [&] {
      const at::NoGradGuard no_gradients;
      for (const BlockOrder& order : orders) {
        blocks.push_back(downscaling->block(order.block, order.member));
      }
    });
    return blocks;
  };
  return computed_stream(session, shape, downscaling->block_steps(), {make});
}

}  // namespace finerain::neural
