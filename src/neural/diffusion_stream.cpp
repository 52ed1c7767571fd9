#include <algorithm>
#include <utility>

#include "base/table.h"
#include "neural/drawing.h"

namespace finerain::neural {
namespace {

// The stream asks for this many batches at a time, so that reading and finishing overlap with
// drawing.
constexpr std::size_t kBatchesAhead = 4;

// Turns coarse steps into blocks.
class Predictor {
 public:
  Predictor(Session& session, const DiffusionModel& model, RefinementJob job, const Site& site,
            at::Device device)
      : session_(session),
        job_(std::move(job)),
        reader_(session, *job_.coarse),
        networks_(make_networks(model.settings, model.scale, weights_)),
        calibration_(model.calibration),
        ceiling_(site.ceiling),
        room_(room_for(model.settings, device)) {
    weights_.load(model, device);
    const std::size_t pixels = job_.refinement.pixels();
    terrain_ = on_pixels(site.terrain.empty() ? Frames(pixels, kNoValue) : site.terrain, 1);
    grain_ = to_tensor({site.grain}, {1, 1, 1, 1}, device);
    present_ = known(on_pixels(Frames(pixels, 1), 1));
  }

  // A processor draws each block alone: rounding would make it depend on the others.
  [[nodiscard]] std::size_t batch() const {
    return room_.device.is_cpu() ? 1 : std::max<std::int64_t>(room_.pixels / terrain_.numel(), 1);
  }

  // A chain starts with a free block. Each later one continues the block before it, and the last
  // also leads into the next chain. So any block needs at most one chain of others.
  [[nodiscard]] Indices neighbours(std::size_t step) const {
    const auto chain = static_cast<std::int64_t>(networks_.design->settings.chain);
    const std::int64_t link = (job_.ordinals[step] % chain + chain) % chain;
    Indices steps;
    if (link > 0 && job_.reaches(step, -1)) steps.push_back(step - 1);
    if (link > 0 && link == chain - 1 && job_.reaches(step, 1)) steps.push_back(step + 1);
    return steps;
  }

  [[nodiscard]] std::vector<Frames> blocks(const std::vector<BlockOrder>& orders) {
    std::vector<Frames> made(orders.size());
    with_room(session_.context, room_, [&] { fill(orders, made); });
    return made;
  }

 private:
  // Blocks that are drawn together.
  struct Lot {
    Indices places;  // Among the orders.
    std::vector<Random> randoms;
    Tensor current;  // The target steps, on the processor.
    Scene scene;
    Tensor noise;  // The first that the sampler asks for.
  };

  // While the device draws one lot, the processor finishes the one before and reads the next.
  void fill(const std::vector<BlockOrder>& orders, std::vector<Frames>& made) const {
    const at::NoGradGuard no_gradients;
    std::size_t next = 0;
    Lot lot = read(orders, next, made);
    Tensor drawing = draw(lot);
    while (!lot.places.empty()) {
      Lot later = read(orders, next, made);
      const Tensor raw = drawing.cpu();
      drawing = draw(later);
      std::vector<Frames> blocks = finished_rain(session_, *networks_.design, calibration_,
                                                 ceiling_, job_.refinement, raw, lot.current);
      for (std::size_t i = 0; i < blocks.size(); ++i) made[lot.places[i]] = std::move(blocks[i]);
      lot = std::move(later);
    }
  }

  // Takes the orders from `next` on. Those without rain need no network, and are made here.
  [[nodiscard]] Lot read(const std::vector<BlockOrder>& orders, std::size_t& next,
                         std::vector<Frames>& made) const {
    const Design& design = *networks_.design;
    const Refinement& grid = job_.refinement;
    Lot lot;
    Frames contexts;
    Frames flanks;
    for (; next < orders.size() && lot.places.size() < batch(); ++next) {
      const BlockOrder& order = orders[next];
      const Frames frames = context(order);
      const float* now = &frames[design.before() * grid.cells()];
      if (std::none_of(now, now + grid.cells(), [](float x) { return x > 0; })) {
        made[next].assign(grid.pixels() * grid.time, 0);
        finish_rain(grid, now, Conservation::kNone, 0, made[next]);
        continue;
      }
      lot.places.push_back(next);
      lot.randoms.emplace_back(job_.member_seed(order.member), job_.ordinals[order.block]);
      contexts.insert(contexts.end(), frames.begin(), frames.end());
      append_flanks(order, flanks);
    }
    if (lot.places.empty()) return lot;
    const auto count = static_cast<std::int64_t>(lot.places.size());
    const std::vector<std::int64_t> cells{count, design.context(),
                                          static_cast<std::int64_t>(grid.rows()), -1};
    const auto for_all = [&](const Tensor& maps) { return maps.expand({count, -1, -1, -1}); };
    lot.current = to_tensor(contexts, cells, at::kCPU).narrow(1, design.before(), 1);
    lot.scene = {to_tensor(contexts, cells, room_.device), for_all(terrain_), for_all(present_),
                 on_pixels(flanks, count), for_all(grain_)};
    if (networks_.denoiser) lot.noise = noise(lot);
    return lot;
  }

  [[nodiscard]] Tensor draw(Lot& lot) const {
    if (lot.places.empty()) return {};
    const Drawing drawing(session_, networks_, lot.scene, lot.current > 0, room_);
    const Tensor residual = drawing.residual(calibration_.shortcut, [&] {
      return lot.noise.defined() ? std::exchange(lot.noise, {}) : noise(lot);
    });
    return raw_rain(*networks_.design, calibration_, drawing.guess(), residual);
  }

  [[nodiscard]] Tensor noise(Lot& lot) const {
    std::vector<Tensor> parts;
    parts.reserve(lot.randoms.size());
    for (Random& random : lot.randoms) {
      parts.push_back(normal_noise(
          {1, networks_.design->time(), terrain_.size(2), terrain_.size(3)}, random, room_.device));
    }
    return at::cat(parts);
  }

  // Fills out partial cells with NaN.
  [[nodiscard]] Tensor on_pixels(const Frames& maps, std::int64_t count) const {
    const Refinement& grid = job_.refinement;
    const auto nx = static_cast<std::int64_t>(grid.nx);
    const auto ny = static_cast<std::int64_t>(grid.ny);
    const auto space = static_cast<std::int64_t>(grid.space);
    return at::constant_pad_nd(to_tensor(maps, {count, -1, ny, nx}, room_.device),
                               {0, (space - nx % space) % space, 0, (space - ny % space) % space},
                               kNoValue);
  }

  [[nodiscard]] Frames context(const BlockOrder& order) const {
    const Design& design = *networks_.design;
    Frames frames;
    for (std::int64_t lag = -design.before(); lag < design.context() - design.before(); ++lag) {
      const Frames frame = job_.reaches(order.block, lag)
                               ? reader_.read(order.block + lag, 1, order.member / job_.members)
                               : Frames(job_.refinement.cells(), kNoValue);
      frames.insert(frames.end(), frame.begin(), frame.end());
    }
    clean_rain(frames);
    return frames;
  }

  void append_flanks(const BlockOrder& order, Frames& flanks) const {
    const auto pixels = static_cast<std::ptrdiff_t>(job_.refinement.pixels());
    flanks.resize(flanks.size() + 2 * pixels, kNoValue);
    const Indices steps = neighbours(order.block);
    for (std::size_t i = 0; i < steps.size(); ++i) {
      const Frames& other = *order.inputs[i];
      if (steps[i] < order.block) {
        std::copy_n(other.end() - pixels, pixels, flanks.end() - 2 * pixels);
      } else {
        std::copy_n(other.begin(), pixels, flanks.end() - pixels);
      }
    }
  }

  Session& session_;
  RefinementJob job_;
  FrameReader reader_;
  Weights weights_;
  Networks networks_;
  Calibration calibration_;
  Ceiling ceiling_;
  Room room_;
  Tensor terrain_;
  Tensor grain_;
  Tensor present_;
};

}  // namespace

StreamPtr diffusion_stream(Session& session, const DiffusionModel& model, const RefinementJob& job,
                           const Site& site, const std::string& device) {
  const Shape shape = job.fine_shape();
  const at::Device where(device);
  std::shared_ptr<Predictor> predictor;
  with_torch(session.context,
             [&] { predictor = std::make_shared<Predictor>(session, model, job, site, where); });
  return computed_stream(
      session, shape, model.settings.time,
      {[predictor](const std::vector<BlockOrder>& orders) { return predictor->blocks(orders); },
       where.is_cpu() ? 1 : predictor->batch() * kBatchesAhead,
       [predictor](std::size_t step) { return predictor->neighbours(step); }});
}

}  // namespace finerain::neural
