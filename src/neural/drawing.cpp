#include "neural/drawing.h"

#include <utility>

#include "base/error.h"
#include "base/table.h"
#include "neural/sampler.h"

namespace finerain::neural {
namespace {

// Turns coarse steps into blocks.
class Predictor {
 public:
  Predictor(Session& session, const DiffusionModel& model, RefinementJob job, const Site& site,
            at::Device device)
      : session_(session),
        job_(std::move(job)),
        reader_(session, *job_.coarse),
        networks_(make_networks(model.settings, model.scale)),
        spread_(model.spread),
        dry_(model.dry),
        device_(device) {
    networks_.design->mean_parameters.load(model.mean_weights, device);
    if (networks_.denoiser) networks_.denoiser->parameters.load(model.residual_weights, device);
    const std::size_t pixels = job_.refinement.pixels();
    terrain_ = on_pixels(site.terrain.empty() ? Frames(pixels, kNoValue) : site.terrain);
    grain_ = to_tensor({site.grain}, {1, 1, 1, 1}, device);
    present_ = known(on_pixels(Frames(pixels, 1)));
  }

  [[nodiscard]] Frames block(std::size_t step, std::size_t member,
                             const BlockLookup& others) const {
    const at::NoGradGuard no_gradients;
    const Scene scene{context(step, member / job_.members), terrain_, present_,
                      on_pixels(flanks(step, others)), grain_};
    const Drawing drawing(session_, networks_, job_.refinement, scene);
    Random random(job_.member_seed(member), static_cast<std::uint64_t>(job_.ordinals[step]));
    return drawing.rain(drawing.residual(random), spread_, dry_);
  }

 private:
  // Fills out partial cells with NaN.
  [[nodiscard]] Tensor on_pixels(const Frames& maps) const {
    const Refinement& grid = job_.refinement;
    const auto nx = static_cast<std::int64_t>(grid.nx);
    const auto ny = static_cast<std::int64_t>(grid.ny);
    const auto space = static_cast<std::int64_t>(grid.space);
    return at::constant_pad_nd(to_tensor(maps, {1, -1, ny, nx}, device_),
                               {0, (space - nx % space) % space, 0, (space - ny % space) % space},
                               kNoValue);
  }

  [[nodiscard]] Tensor context(std::size_t step, std::size_t member) const {
    const Design& design = *networks_.design;
    Frames frames;
    for (std::int64_t lag = -design.before(); lag < design.context() - design.before(); ++lag) {
      const Frames frame = job_.reaches(step, lag) ? reader_.read(step + lag, 1, member)
                                                   : Frames(job_.refinement.cells(), kNoValue);
      frames.insert(frames.end(), frame.begin(), frame.end());
    }
    clean_rain(frames);
    const auto rows = static_cast<std::int64_t>(job_.refinement.rows());
    return to_tensor(frames, {1, design.context(), rows, -1}, device_);
  }

  // A chain starts with a free block. Each later one continues the block before it, and the last
  // also leads into the next chain. So any block needs at most one chain of others.
  [[nodiscard]] Frames flanks(std::size_t step, const BlockLookup& others) const {
    const auto chain = static_cast<std::int64_t>(networks_.design->settings.chain);
    const std::int64_t link = (job_.ordinals[step] % chain + chain) % chain;
    const auto pixels = static_cast<std::ptrdiff_t>(job_.refinement.pixels());
    Frames flanks(2 * pixels, kNoValue);
    if (link > 0 && job_.reaches(step, -1)) {
      const std::shared_ptr<const Frames> before = others(step - 1);
      std::copy(before->end() - pixels, before->end(), flanks.begin());
    }
    if (link > 0 && link == chain - 1 && job_.reaches(step, 1)) {
      std::copy_n(others(step + 1)->begin(), pixels, flanks.begin() + pixels);
    }
    return flanks;
  }

  Session& session_;
  RefinementJob job_;
  FrameReader reader_;
  Networks networks_;
  double spread_;
  double dry_;
  at::Device device_;
  Tensor terrain_;
  Tensor grain_;
  Tensor present_;
};

}  // namespace

Drawing::Drawing(const Session& session, const Networks& networks, const Refinement& refinement,
                 Scene scene)
    : session_(session),
      networks_(networks),
      refinement_(refinement),
      scene_(std::move(scene)),
      tiling_(networks.design->current(scene_) > 0,
              static_cast<std::int64_t>(networks.design->settings.mean_crop),
              networks.design->space()) {
  const std::vector<Tensor> parts = tiling_
                                        .apply(2 * networks.design->time(),
                                               [&](const Tiling::Cut& cut) {
                                                 session.poll();
                                                 const Guess guess =
                                                     networks.design->guess({cut(scene_.coarse),
                                                                             cut(scene_.terrain),
                                                                             cut(scene_.present),
                                                                             {},
                                                                             scene_.grain});
                                                 return at::cat({guess.mean, guess.spread}, 1);
                                               })
                                        .chunk(2, 1);
  guess_ = {parts[0], parts[1].clamp_min(1e-6)};
}

Tensor Drawing::residual(Random& random) const {
  if (!networks_.denoiser) return {};
  const Denoiser& denoiser = *networks_.denoiser;
  const Tensor active = networks_.design->active(scene_);
  if (!active.any().item<bool>()) return at::zeros_like(guess_.mean);
  const Tensor conditions = denoiser.conditions(scene_, guess_);
  const auto velocity = [&](const Tensor& state, double angle) {
    return active * tiling_.apply(state.size(1), [&](const Tiling::Cut& cut) {
      session_.poll();
      return denoiser.velocity(cut(state), cut(conditions), {angle});
    });
  };
  return sample(networks_.design->settings.sampler, denoiser.sampling_angles(), velocity, [&] {
    return active * normal_noise(guess_.mean.sizes(), random, active.device());
  });
}

Frames Drawing::rain(const Tensor& residual, double spread, double dry) const {
  const Design& design = *networks_.design;
  const Tensor raw = residual.defined()
                         ? design.decode_member(guess_.mean + guess_.spread * residual * spread)
                         : design.decode(guess_.mean);
  if (!raw.isfinite().all().item<bool>()) {
    throw Error("The networks gave values that are not finite. Train the model again.");
  }
  Frames block = to_vector(raw.narrow(2, 0, static_cast<std::int64_t>(refinement_.ny))
                               .narrow(3, 0, static_cast<std::int64_t>(refinement_.nx)));
  const Frames coarse = to_vector(scene_.coarse.narrow(1, design.before(), 1));
  finish_rain(refinement_, coarse.data(), design.settings.conservation, static_cast<float>(dry),
              block);
  return block;
}

StreamPtr diffusion_stream(Session& session, const DiffusionModel& model, const RefinementJob& job,
                           const Site& site, const std::string& device) {
  const Shape shape = job.fine_shape();
  std::shared_ptr<const Predictor> predictor;
  with_torch(session.context, [&] {
    predictor = std::make_shared<Predictor>(session, model, job, site, at::Device(device));
  });
  return computed_stream(
      session, shape, model.settings.time,
      [&session, predictor](std::size_t step, std::size_t member, const BlockLookup& others) {
        Frames block;
        with_torch(session.context, [&] { block = predictor->block(step, member, others); });
        return block;
      });
}

}  // namespace finerain::neural
