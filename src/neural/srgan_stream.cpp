#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <utility>

#include "base/error.h"
#include "neural/generator.h"
#include "neural/tiles.h"

namespace finerain::neural {
namespace {

// A block has about this many pixels, or one step.
constexpr std::size_t kBlockPixels = 1U << 14U;

std::int64_t size(std::size_t count) { return static_cast<std::int64_t>(count); }

// Reads the inputs of blocks, and keeps those of the last request for the members that share them.
class WindowReader {
 public:
  // A block, and a member of the coarse fields.
  using Place = std::pair<std::size_t, std::size_t>;

  WindowReader(Session& session, const RefinementJob& job, const SrganInputs& inputs,
               std::size_t context)
      : job_(job), context_(context) {
    for (const auto& stream : inputs.coarse) readers_.emplace_back(session, *stream);
  }

  [[nodiscard]] std::size_t block_steps() const {
    return std::max<std::size_t>(kBlockPixels / job_.refinement.pixels(), 1);
  }
  [[nodiscard]] std::size_t end_of(std::size_t block) const {
    return std::min((block + 1) * block_steps(), job_.ordinals.size());
  }

  void request(const std::vector<Place>& places) {
    std::map<Place, Frames> wanted;
    for (const Place& place : places) {
      if (wanted.count(place) > 0) continue;
      auto kept = windows_.extract(place);
      wanted[place] = kept ? std::move(kept.mapped()) : read(place);
    }
    windows_ = std::move(wanted);
  }

  // [step, variable, lag, y, x].
  [[nodiscard]] const Frames& at(const Place& place) const { return windows_.at(place); }

 private:
  [[nodiscard]] Frames read(const Place& place) const {
    const std::size_t first = place.first * block_steps();
    const std::size_t end = end_of(place.first);
    const std::size_t from = first - std::min(first, context_);
    const std::size_t count = std::min(end + context_, job_.ordinals.size()) - from;
    std::vector<Frames> variables;
    variables.reserve(readers_.size());
    for (const FrameReader& one : readers_)
      variables.push_back(one.read(from, count, place.second));
    const std::int64_t cells = size(job_.refinement.cells());
    Frames windows;
    for (std::size_t step = first; step < end; ++step) {
      for (const Frames& frames : variables) {
        for (std::int64_t lag = -size(context_); lag <= size(context_); ++lag) {
          const std::int64_t frame = size(step - from) + (job_.reaches(step, lag) ? lag : 0);
          windows.insert(windows.end(), frames.begin() + frame * cells,
                         frames.begin() + (frame + 1) * cells);
        }
      }
    }
    std::replace_if(windows.begin(), windows.end(), [](float x) { return std::isinf(x); }, NAN);
    return windows;
  }

  const RefinementJob& job_;
  std::size_t context_;
  std::vector<FrameReader> readers_;
  std::map<Place, Frames> windows_;
};

// One generator, with what it keeps on the device.
class RefiningStage {
 public:
  // `layers` are on the finest pixels, and on the processor.
  RefiningStage(const SrganModel& model, std::size_t stage, const Tensor& layers, at::Device device)
      : generator_(make_generator(model.settings, stage)) {
    generator_->parameters.load(model.weights[stage], device);
    const Tensor pooled = pool(layers, remaining_factor(model.settings, stage));
    const Tensor present = known(pooled.narrow(1, 1, generator_->outputs - 1));
    needed_ = at::avg_pool2d(present.sum(1, true), generator_->factor);
    layers_ = to_tensor(to_vector(pooled), pooled.sizes(), device);
    masked_ = layers_.narrow(1, 1, generator_->outputs - 1).isnan();
  }

  // The encoded outputs, which are NaN where they are masked. Each sample has its own noise.
  [[nodiscard]] Tensor refine(const Session& session, const Tensor& inputs,
                              std::vector<Random>& randoms, const Room& room) {
    const std::pair layout{inputs.size(0), room.pixels};
    if (!tiling_ || layout != layout_) {
      tiling_.emplace(needed_.expand({inputs.size(0), -1, -1, -1}), generator_->tile_side(),
                      generator_->factor, room);
      layout_ = layout;
    }
    const std::int64_t outputs = generator_->outputs - 1;
    const Prompt whole = generator_->prompt(inputs, layers_, randoms);
    const Tensor maps = tiling_->apply(outputs, [&](const Tiling::Cut& cut) {
      session.poll();
      return (*generator_)(
                 {cut(whole.inputs), cut(layers_), cut(whole.cell_noise), cut(whole.pixel_noise)})
          .narrow(1, 0, outputs);
    });
    return maps.masked_fill(masked_, NAN);
  }

 private:
  std::unique_ptr<Generator> generator_;
  Tensor layers_, masked_, needed_;
  std::optional<Tiling> tiling_;
  std::pair<std::int64_t, std::int64_t> layout_;  // The samples and the room of `tiling_`.
};

Room srgan_room(const SrganSettings& settings, at::Device device) {
  const std::int64_t width =
      settings.is_paper ? settings.width : settings.fine_width + settings.width / 4;
  return room_on(device, 48 * width + 8 * settings.layers + 64);
}

class Downscaling {
 public:
  Downscaling(Session& session, SrganModel model, RefinementJob job, SrganInputs inputs,
              at::Device device)
      : session_(session),
        model_(std::move(model)),
        job_(std::move(job)),
        inputs_(std::move(inputs)),
        reader_(session, job_, inputs_, model_.settings.context),
        room_(srgan_room(model_.settings, device)) {
    const Refinement& grid = job_.refinement;
    const SrganSettings& settings = model_.settings;
    if (inputs_.coarse.size() != settings.inputs.size() ||
        inputs_.output >= settings.outputs.size() ||
        model_.weights.size() != settings.factors.size()) {
      throw Error("The model is damaged: its variables do not fit its networks.");
    }
    const Tensor layers = at::constant_pad_nd(
        to_tensor(inputs_.layers, {1, settings.layers, size(grid.ny), size(grid.nx)}, at::kCPU),
        {0, size(grid.columns() * grid.space - grid.nx), 0,
         size(grid.rows() * grid.space - grid.ny)},
        NAN);
    expected_ = known(to_tensor(inputs_.expected, cell_shape(1), device));
    for (std::size_t stage = 0; stage < settings.factors.size(); ++stage) {
      stages_.emplace_back(model_, stage, layers, device);
    }
  }

  [[nodiscard]] std::size_t block_steps() const { return reader_.block_steps(); }

  [[nodiscard]] std::size_t batch_blocks() const {
    return std::max<std::size_t>(batch_steps() / block_steps(), 1);
  }

  [[nodiscard]] std::vector<Frames> make(const std::vector<BlockOrder>& orders) {
    Frames pixels;
    with_room(session_.context, room_, [&] {
      const at::NoGradGuard no_gradients;
      const Tensor maps = start(orders);
      // A card works on while the next blocks are read.
      if (!room_.device.is_cpu()) reader_.request(following(orders.back()));
      pixels = to_vector(maps);
    });
    std::vector<Frames> blocks;
    auto from = pixels.begin();
    for (const BlockOrder& order : orders) {
      const std::size_t steps = reader_.end_of(order.block) - order.block * block_steps();
      blocks.emplace_back(from, from + size(steps * job_.refinement.pixels()));
      from += size(blocks.back().size());
    }
    return blocks;
  }

 private:
  // Sums depend on the batch in their last bits. So on the processor steps go one by one, and none
  // depends on which others are asked for.
  [[nodiscard]] std::size_t batch_steps() const {
    if (room_.device.is_cpu()) return 1;
    const Refinement& grid = job_.refinement;
    return std::max<std::size_t>(room_.pixels / (grid.cells() * grid.space * grid.space), 1);
  }

  [[nodiscard]] std::vector<std::int64_t> cell_shape(std::size_t samples) const {
    return {size(samples), -1, size(job_.refinement.rows()), size(job_.refinement.columns())};
  }

  // The places that a reader of the whole asks for next.
  [[nodiscard]] std::vector<WindowReader::Place> following(const BlockOrder& last) const {
    const std::size_t blocks = (job_.ordinals.size() + block_steps() - 1) / block_steps();
    const std::size_t first = last.member * blocks + last.block + 1;
    const std::size_t end = std::min(first + batch_blocks(), blocks * job_.fine_shape().members);
    std::vector<WindowReader::Place> places;
    for (std::size_t at = first; at < end; ++at) {
      places.emplace_back(at % blocks, at / blocks / job_.members);
    }
    return places;
  }

  // The maps of all the orders' steps, which a card may still be working on.
  [[nodiscard]] Tensor start(const std::vector<BlockOrder>& orders) {
    std::vector<WindowReader::Place> places;
    std::vector<Random> randoms;
    for (const BlockOrder& order : orders) {
      places.emplace_back(order.block, order.member / job_.members);
      for (auto step = order.block * block_steps(); step < reader_.end_of(order.block); ++step) {
        randoms.emplace_back(job_.member_seed(order.member), job_.ordinals[step]);
      }
    }
    reader_.request(places);
    Frames windows;
    for (const auto& place : places) {
      windows.insert(windows.end(), reader_.at(place).begin(), reader_.at(place).end());
    }
    std::vector<Tensor> maps;
    auto first = randoms.begin();
    for (const Tensor& coarse :
         to_tensor(windows, cell_shape(randoms.size()), room_.device).split(size(batch_steps()))) {
      maps.push_back(refine(coarse, {first, first + coarse.size(0)}));
      first += coarse.size(0);
    }
    return at::cat(maps);
  }

  // `coarse` has the steps of each variable in turn as its channels.
  [[nodiscard]] Tensor refine(const Tensor& coarse, std::vector<Random> randoms) {
    const SrganSettings& settings = model_.settings;
    const Refinement& grid = job_.refinement;
    const std::int64_t steps = 2 * size(settings.context) + 1;
    const Tensor given = known(coarse.slice(1, steps / 2, coarse.size(1), steps));
    const Tensor lacking =
        (expected_ * (1 - given)).sum(1, true) + 1 - given.sum(1, true).clamp_max(1);
    Tensor maps = encode(coarse, settings.inputs, steps);
    for (std::size_t stage = 0; stage < stages_.size(); ++stage) {
      for (std::int64_t i = 0; stage > 0 && i < maps.size(1); ++i) {
        if (settings.outputs[i].is_rain) maps.select(1, i).clamp_min_(0);
      }
      maps = stages_[stage].refine(session_, maps, randoms, room_);
    }
    return decode(maps.narrow(1, size(inputs_.output), 1), settings.outputs[inputs_.output])
        .masked_fill(spread_out(lacking, size(grid.space)) > 0, NAN)
        .narrow(2, 0, size(grid.ny))
        .narrow(3, 0, size(grid.nx));
  }

  Session& session_;
  SrganModel model_;
  RefinementJob job_;
  SrganInputs inputs_;
  WindowReader reader_;
  Room room_;
  Tensor expected_;
  std::vector<RefiningStage> stages_;
};

}  // namespace

StreamPtr srgan_stream(Session& session, const SrganModel& model, const RefinementJob& job,
                       const SrganInputs& inputs, const std::string& device) {
  const Shape shape = job.fine_shape();
  std::shared_ptr<Downscaling> downscaling;
  with_torch(session.context, [&] {
    downscaling = std::make_shared<Downscaling>(session, model, job, inputs, at::Device(device));
  });
  const auto make = [downscaling](const std::vector<BlockOrder>& orders) {
    return downscaling->make(orders);
  };
  return computed_stream(session, shape, downscaling->block_steps(),
                         {make, downscaling->batch_blocks()});
}

}  // namespace finerain::neural
