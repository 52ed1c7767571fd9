#pragma once

#include "mapping/crops.h"
#include "neural/training.h"

// Rain in space and time as a mean from one network, plus a residual drawn by diffusion.

namespace finerain::neural {

enum class Architecture : std::uint8_t { kFast, kPaper, kEdsr };
enum class Sampler : std::uint8_t { kMultistep, kAncestral };

struct DiffusionSettings {
  Architecture architecture = Architecture::kFast;
  std::size_t space = 1;
  std::size_t time = 1;
  std::size_t before = 0;  // Coarse steps of context on either side of the target.
  std::size_t after = 0;
  std::vector<std::int64_t> mean_widths;
  std::vector<std::int64_t> residual_widths;  // Empty for the mean alone.
  std::int64_t blocks = 1;                    // In the mean network.
  bool attention = false;
  bool augments = false;
  std::size_t mean_crop = 1;  // In cells. It is also the side of the tiles in prediction.
  std::size_t residual_crop = 1;
  // One block in this many is drawn freely, and the others continue their neighbours.
  std::size_t chain = 1;
  Conservation conservation = Conservation::kCell;
  // The paper's cap in mm/h, conservation function and noise schedule.
  double cap = kInfinity;
  double power = 1;
  double threshold = 0;
  double beta_max = 0;
  Sampler sampler = Sampler::kMultistep;
  std::size_t sampling_steps = 1;
};

struct DiffusionModel {
  DiffusionSettings settings;
  double scale = 1;  // The rain that the networks take as 1.
  NetworkWeights mean_weights;
  NetworkWeights residual_weights;
  double spread = 1;  // Multiplies the residual.
  double dry = 0;     // Rain up to this is none.
};

// Members drawn for validation crops, pixels x frames x crops x members, and the crops' own rain.
struct Trial {
  std::size_t nx = 0;
  std::size_t ny = 0;
  Frames members;
  Frames observed;
};

struct DiffusionFit {
  DiffusionModel model;
  Stages stages;
  Trial trial;
};

struct TrialPlan {
  std::size_t crops = 0;  // At most: a short training gets fewer if the trial calibrates.
  std::size_t members = 0;
  bool calibrates = false;
};

DiffusionFit fit_diffusion(Session& session, const Archive& archive,
                           const DiffusionSettings& settings, const TrainingPlan& plan,
                           const TrialPlan& trial, const Stages& resumed, const StageSaver& save);

// As in an Event.
struct Site {
  Frames terrain;
  float grain = 0;
};

StreamPtr diffusion_stream(Session& session, const DiffusionModel& model, const RefinementJob& job,
                           const Site& site, const std::string& device);

}  // namespace finerain::neural
