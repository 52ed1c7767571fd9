// Usage: driver FILE NETWORK DEVICE SIZE THREADS. Trains and draws from one network on made-up
// rain, through the public headers of src/neural. It judges nothing: check.py reads the arrays that
// it writes.

#include <chrono>
#include <cmath>
#include <fstream>
#include <iostream>
#include <numeric>

#include "neural/backend.h"
#include "neural/diffusion.h"
#include "neural/srgan.h"

namespace {

using namespace finerain;
using namespace finerain::neural;

constexpr std::size_t kCoarseSteps = 12;
constexpr std::size_t kMembers = 4;
constexpr std::size_t kCalls = 4;
// One of them has all of its context.
constexpr std::size_t kDrawnSteps = 5;

// Rain that is nowhere dry, so that no tile is skipped.
class Rain {
 public:
  explicit Rain(const Refinement& refinement)
      : grid(refinement),
        fine_(grid.pixels() * grid.time * kCoarseSteps),
        coarse_(grid.cells() * kCoarseSteps) {
    Random random(1, 0);
    for (std::size_t i = 0; i < fine_.size(); ++i) {
      const std::size_t x = i % grid.nx;
      const std::size_t y = i / grid.nx % grid.ny;
      const std::size_t frame = i / grid.pixels();
      fine_[i] = std::exp(std::sin((x + frame) / 7.0) + std::cos(y / 5.0) + random.normal() / 4);
      coarse_[frame / grid.time * grid.cells() + y / grid.space * grid.columns() +
              x / grid.space] += fine_[i] / (grid.space * grid.space * grid.time);
    }
  }

  [[nodiscard]] StreamPtr coarse(std::size_t steps) const {
    return stream(coarse_, grid.cells(), steps);
  }

  [[nodiscard]] Archive archive(const Frames& terrain) const {
    const std::size_t steps = kCoarseSteps * grid.time;
    Archive archive;
    Event& event = archive.events.emplace_back();
    event.refinement = grid;
    event.fine.push_back(stream(fine_, grid.pixels(), steps));
    event.coarse.push_back(coarse(kCoarseSteps));
    event.terrain = terrain;
    archive.training = {{0, 0, 0, 0, grid.nx, grid.ny, steps, 0, steps / 4 * 3}};
    archive.validation = {{0, 0, 0, 0, grid.nx, grid.ny, steps, steps / 4 * 3, steps}};
    archive.memory = std::size_t{1} << 30U;
    return archive;
  }

  [[nodiscard]] RefinementJob job(std::size_t members) const {
    RefinementJob job;
    job.refinement = grid;
    job.coarse = coarse(kDrawnSteps);
    job.ordinals.resize(kDrawnSteps);
    std::iota(job.ordinals.begin(), job.ordinals.end(), 0);
    job.members = members;
    return job;
  }

  const Refinement grid;

 private:
  static StreamPtr stream(const std::vector<double>& values, std::size_t cells, std::size_t steps) {
    return memory_stream({values.data(), cells * steps}, {cells, steps, 1});
  }

  std::vector<double> fine_;
  std::vector<double> coarse_;
};

struct Trained {
  Stages stages;
  std::vector<NetworkWeights> networks;
  double scale = 1;
  // With no members, the stream is that of the first network alone.
  std::function<StreamPtr(const std::string& device, std::size_t members)> predict;
};

// A preset of the R package, at full size or shrunk.
class Preset {
 public:
  Preset(Session& session, const std::string& name, bool is_full)
      : session_(session),
        is_full_(is_full),
        is_srgan_(name.rfind("srgan", 0) == 0),
        is_edsr_(name == "edsr"),
        is_paper_(name.find("paper") != std::string::npos),
        rain({pick(4, 10), is_srgan_ ? 1 : pick(2, 3), pick(24, 300), pick(24, 300)}),
        batch(pick(4, !is_srgan_  ? 12
                      : is_paper_ ? 100
                                  : 32)),
        before(is_edsr_ || (is_srgan_ && is_paper_) ? 0
               : is_srgan_                          ? 1
               : is_paper_                          ? 4
                                                    : 2),
        after(is_paper_ ? 0 : before),
        crop(pick(6, is_paper_  ? 10
                     : is_edsr_ ? 7
                                : 12)),
        residual_crop(pick(6, is_paper_ ? 10 : 7)),
        is_orthogonal(!is_paper_) {}

  [[nodiscard]] Trained fit(const std::string& device, bool mixes, double steps) const {
    TrainingPlan plan;
    plan.device = device;
    plan.mixed_precision = mixes;
    plan.steps = steps;
    plan.batch = plan.chunk = batch;
    plan.learning_rate = is_paper_ ? 2e-4 : 2e-3;
    plan.orthogonal = plan.averages = is_orthogonal;
    plan.pass_steps = 1000;
    return is_srgan_ ? fit_gan(plan) : fit_denoiser(plan);
  }

 private:
  [[nodiscard]] std::size_t pick(std::size_t small, std::size_t full) const {
    return is_full_ ? full : small;
  }

  [[nodiscard]] Trained fit_denoiser(const TrainingPlan& plan) const {
    DiffusionSettings settings;
    settings.space = rain.grid.space;
    settings.time = rain.grid.time;
    settings.before = before;
    settings.after = after;
    settings.mean_crop = crop;
    settings.residual_crop = residual_crop;
    settings.conservation = Conservation::kNone;
    settings.sampling_steps = kCalls;
    settings.augments = !is_paper_;
    settings.blocks = pick(1, is_edsr_ ? 16 : is_paper_ ? 2 : 5);
    settings.mean_widths = {64, 16};
    settings.residual_widths = {32, 64, 96};
    if (is_paper_) {
      settings.architecture = Architecture::kPaper;
      settings.mean_widths = {16, 32, 64, 128, 256};
      settings.residual_widths = {64, 128, 256, 512, 512};
      settings.attention = true;
      settings.sampler = Sampler::kAncestral;
      settings.beta_max = 0.02;
    }
    if (!is_full_) settings.mean_widths = settings.residual_widths = {16, 16};
    if (is_edsr_) {
      settings.architecture = Architecture::kEdsr;
      settings.residual_widths.clear();
    }
    DiffusionJob job;
    if (!is_paper_ && !is_edsr_) {
      settings.sampler = Sampler::kDistilled;
      settings.mixes = plan.mixed_precision;
      job.trial = {2, 2, true};
    }
    job.factors = {settings};
    const DiffusionFit fit =
        fit_diffusion(session_, rain.archive({}), job, plan, {}, [](const Stages&) {});
    const auto predict = [this, model = fit.model](const std::string& device, std::size_t members) {
      DiffusionModel used = model;
      if (members == 0) used.settings.residual_widths.clear();
      return diffusion_stream(session_, used, rain.job(std::max<std::size_t>(members, 1)), {},
                              device);
    };
    return {
        fit.stages, {fit.model.mean_weights, fit.model.residual_weights}, fit.model.scale, predict};
  }

  [[nodiscard]] Trained fit_gan(const TrainingPlan& plan) const {
    SrganSettings settings;
    settings.is_paper = is_paper_;
    settings.factors = {static_cast<std::int64_t>(rain.grid.space)};
    settings.inputs = settings.outputs = {{0, 1, true, !is_paper_, 0}};
    settings.context = before;
    settings.layers = 2;
    settings.width = pick(16, is_paper_ ? 64 : 48);
    settings.fine_width = pick(4, 16);
    settings.blocks = pick(1, is_paper_ ? 16 : 3);
    settings.discriminator_width = pick(2, is_paper_ ? 32 : 4);
    settings.crop = crop * rain.grid.space;
    settings.pretraining_share = 0.5;
    settings.adversarial_weight = 0.001;
    settings.correlation_weight = is_paper_ ? 0 : 0.6;
    const Frames layers(2 * rain.grid.pixels(), 0);
    Archive archive = rain.archive(layers);
    archive.is_rain = false;
    const SrganFit fit = fit_srgan(session_, archive, settings, plan, {}, [](const Stages&) {});
    const auto predict = [this, model = fit.model, layers](const std::string& device,
                                                           std::size_t members) {
      const RefinementJob job = rain.job(std::max<std::size_t>(members, 1));
      SrganInputs inputs;
      inputs.coarse = {job.coarse};
      inputs.expected.resize(rain.grid.cells());
      inputs.layers = layers;
      return srgan_stream(session_, model, job, inputs, device);
    };
    return {fit.stages, fit.model.weights, 1, predict};
  }

  Session& session_;
  bool is_full_, is_srgan_, is_edsr_, is_paper_;

 public:
  const Rain rain;
  const std::size_t batch, before, after, crop, residual_crop;
  const bool is_orthogonal;
};

// An array is a line with its name and shape, and then its floats.
class Output {
 public:
  explicit Output(const char* path) : file_(path, std::ios::binary) {
    file_.exceptions(std::ios::failbit | std::ios::badbit);
  }

  void array(const std::string& name, const Frames& values,
             const std::vector<std::int64_t>& shape = {}) {
    file_ << name;
    if (shape.empty()) file_ << ' ' << values.size();
    for (const std::int64_t size : shape) file_ << ' ' << size;
    file_ << '\n';
    file_.write(reinterpret_cast<const char*>(values.data()), values.size() * sizeof(float));
  }

  void number(const std::string& name, double value) { array(name, {static_cast<float>(value)}); }

  // What the twin needs to be the same network, doing the same work.
  void model(const std::string& part, const Preset& preset, const Trained& trained) {
    for (std::size_t i = 0; i < trained.networks.size(); ++i) {
      for (const LayerWeights& layer : trained.networks[i]) {
        array(part + "/network" + std::to_string(i) + "/" + layer.name, layer.values, layer.shape);
      }
    }
    const Refinement& grid = preset.rain.grid;
    const std::pair<const char*, double> numbers[] = {{"scale", trained.scale},
                                                      {"space", grid.space},
                                                      {"time", grid.time},
                                                      {"cells", grid.columns()},
                                                      {"batch", preset.batch},
                                                      {"context", preset.before + 1 + preset.after},
                                                      {"before", preset.before},
                                                      {"crop0", preset.crop},
                                                      {"crop1", preset.residual_crop},
                                                      {"orthogonal", preset.is_orthogonal},
                                                      {"members", kMembers},
                                                      {"calls", kCalls},
                                                      {"drawn", kDrawnSteps}};
    for (const auto& [name, value] : numbers) number(part + "/" + name, value);
  }

 private:
  std::ofstream file_;
};

Frames read(Session& session, const StreamPtr& stream) {
  const Shape& shape = stream->shape();
  std::vector<double> values(shape.cells * shape.steps * shape.members);
  load(session, *stream, values.data());
  return {values.begin(), values.end()};
}

void compare(Session& session, const Preset& preset, const std::string& device, bool mixes,
             Output& out) {
  const auto train = [&](const std::string& name, const std::string& where, bool mixed) {
    Trained trained = preset.fit(where, mixed, 6);
    Frames losses;
    Frames weights;
    for (const Stage& stage : trained.stages) {
      losses.push_back(stage.validation_loss.back());
      weights.insert(weights.end(), stage.best.begin(), stage.best.end());
    }
    out.array("losses/" + name, losses);
    out.array("weights/" + name, weights);
    return trained;
  };
  const Trained host = train("host", "cpu", false);
  train("device", device, false);
  train("usual", device, mixes);
  train("again", device, mixes);
  out.array("members/host", read(session, host.predict("cpu", 2)));
  out.array("members/device", read(session, host.predict(device, 2)));
  out.array("members/again", read(session, host.predict(device, 2)));
  out.model("small", preset, host);
  out.array("small/coarse", read(session, preset.rain.coarse(kDrawnSteps)));
  out.array("small/first", read(session, host.predict("cpu", 0)));
}

// The first run of each piece of work loads its kernels, and is not timed.
void measure(Session& session, const Preset& preset, const std::string& device, bool mixes,
             double steps, Output& out) {
  read(session, preset.fit(device, mixes, 1).predict(device, kMembers));
  const Trained trained = preset.fit(device, mixes, steps);
  Frames seconds;
  for (const Stage& stage : trained.stages) seconds.push_back(stage.seconds / steps);
  const StreamPtr members = trained.predict(device, kMembers);
  const auto start = std::chrono::steady_clock::now();
  read(session, members);
  out.number("timed/draw",
             std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  out.array("timed/step", seconds);
  out.number("timed/steps", steps);
  out.number("timed/mixes", mixes);
  out.model("timed", preset, trained);
}

}  // namespace

int main(int count, char** words) try {
  if (count != 6) throw std::runtime_error("Usage: driver FILE NETWORK DEVICE SIZE THREADS");
  const std::string device = words[3];
  const bool is_full = words[4] == std::string("full");
  const Backend backend = describe_backend();
  if (device == "cuda" && backend.cuda_devices == 0) {
    throw std::runtime_error("LibTorch finds no CUDA device.");
  }
  const bool mixes =
      device == "cuda" ? backend.cuda_gains_from_mixing : backend.cpu_gains_from_mixing;
  Session session;
  session.context.threads = std::stoi(words[5]);
  session.memory = std::size_t{1} << 27U;
  Output out(words[1]);
  compare(session, Preset(session, words[2], false), device, mixes, out);
  measure(session, Preset(session, words[2], is_full), device, mixes, is_full ? 50 : 2, out);
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
