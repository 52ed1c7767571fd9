#pragma once

#include "mapping/crops.h"
#include "mapping/peaks.h"
#include "neural/training.h"

// Rain in space and time as a mean from one network, plus a residual drawn by diffusion.

namespace finerain::neural {

enum class Architecture : std::uint8_t { kFast, kPaper, kEdsr };
enum class Sampler : std::uint8_t { kMultistep, kAncestral, kDistilled };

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
  double moved = 0;           // See CropShape.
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
  bool mixes = false;  // Whether the distilled sampler may run in bfloat16, where that is faster.
};

// A sampler of a few network calls, fitted to follow one of many; see sampler.h.
struct Shortcut {
  std::vector<double> angles;
  // After each call, the state is a sum of the noise and the velocities so far, with these weights:
  // two for the first call, three for the second, and so on.
  std::vector<double> weights;
};

// What is measured once the networks are trained.
struct Calibration {
  Shortcut shortcut;
  double spread = 1;  // Multiplies the residual.
  double skew = 1;    // A power that shapes it where it is positive: below 1, its tail is lighter.
  double taper = 1;   // The power of taper_peaks().
  double dry = 0;     // Rain up to this is none.
};

struct DiffusionModel {
  DiffusionSettings settings;
  double scale = 1;  // The rain that the networks take as 1.
  NetworkWeights mean_weights;
  NetworkWeights residual_weights;
  Calibration calibration;
};

// Members drawn for validation crops, pixels x frames x crops x members, and the crops' own rain.
struct Trial {
  std::size_t nx = 0;
  std::size_t ny = 0;
  Frames members;
  Frames observed;
};

// The weights serve all factors; see Scopes in layers.h.
struct DiffusionFit {
  DiffusionModel model;                   // At the first factor.
  std::vector<Calibration> calibrations;  // For each factor, as are the trials.
  std::vector<Trial> trials;
  Stages stages;
};

struct TrialPlan {
  std::size_t crops = 0;  // At most: a short training gets fewer if the trial calibrates.
  std::size_t members = 0;
  bool calibrates = false;
  bool tapers = false;  // Whether the taper is calibrated too.
};

struct DiffusionJob {
  // Several may differ only in their factor and in what follows from it, such as crops.
  std::vector<DiffusionSettings> factors;
  TrialPlan trial;
  // None, or a model for each factor. Its layers that fit are the first weights.
  std::vector<DiffusionModel> starts = {};
};

DiffusionFit fit_diffusion(Session& session, const Archive& archive, const DiffusionJob& job,
                           const TrainingPlan& plan, const Stages& resumed, const StageSaver& save);

struct Site {
  Frames terrain;  // As in an Event, like the grain.
  float grain = 0;
  Ceiling ceiling = {};
};

StreamPtr diffusion_stream(Session& session, const DiffusionModel& model, const RefinementJob& job,
                           const Site& site, const std::string& device);

}  // namespace finerain::neural
