#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "mapping/crops.h"
#include "neural/training.h"

// The physics-informed SRGAN of Oyama et al.: generators that refine several variables in stages.

namespace finerain::neural {

// A network sees (value - centre) / scale, or the root of that if `is_rooted`.
struct Variable {
  double centre = 0;
  double scale = 1;
  bool is_rain = false;
  bool is_rooted = false;
  int partner = -1;  // For an output, the input that is its coarse version and is encoded alike.
};

struct SrganSettings {
  bool is_paper = false;
  std::vector<std::int64_t> factors;  // Of each stage.
  std::vector<Variable> inputs;
  std::vector<Variable> outputs;
  std::size_t context = 0;  // Steps on either side.
  // The fixed maps on the pixels: the terrain, the outputs' means, which are NaN where an output is
  // masked, and any others.
  std::int64_t layers = 0;
  std::int64_t width = 0;
  std::int64_t fine_width = 0;
  std::int64_t blocks = 0;
  std::int64_t discriminator_width = 0;
  std::size_t crop = 0;  // The side of crops and tiles, in a stage's output pixels.
  double pretraining_share = 0;
  double adversarial_weight = 0;
  double correlation_weight = 0;
};

struct SrganModel {
  SrganSettings settings;
  std::vector<NetworkWeights> weights;  // Of each stage's generator.
};

struct SrganFit {
  SrganModel model;
  Stages stages;  // Pre-training and adversarial training of each generator.
};

SrganFit fit_srgan(Session& session, const Archive& archive, const SrganSettings& settings,
                   const TrainingPlan& plan, const Stages& resumed, const StageSaver& save);

// What a prediction needs beside the first input, which is the job's.
struct SrganInputs {
  std::vector<std::shared_ptr<const Stream>> coarse;
  // For each input, a map that is NaN in the cells where training had no values.
  Frames expected;
  Frames layers;
  std::size_t output = 0;
};

// One output. Rain is negative where it is dry, which ranks the dry steps for quantile mapping.
StreamPtr srgan_stream(Session& session, const SrganModel& model, const RefinementJob& job,
                       const SrganInputs& inputs, const std::string& device);

}  // namespace finerain::neural
