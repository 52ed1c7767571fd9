#pragma once

#include "neural/design.h"
#include "neural/sampler.h"
#include "neural/tiles.h"

namespace finerain::neural {

Room room_for(const DiffusionSettings& settings, at::Device device);

// Draws the blocks of a batch of scenes, of any size, and never waits for the device. Gradients
// must be off.
class Drawing {
 public:
  // `wet` is the target step's coarse rain, or anything else that is 0 where that is, on the
  // processor.
  Drawing(const Session& session, const Networks& networks, Scene scene, const Tensor& wet,
          const Room& room);

  [[nodiscard]] const Guess& guess() const { return guess_; }
  // The second network's, for these scenes. It must not outlive the drawing.
  [[nodiscard]] Velocity velocity() const;
  // Undefined for the mean alone.
  [[nodiscard]] Tensor residual(const Shortcut& shortcut, const Noise& noise) const;

 private:
  const Session& session_;
  const Networks& networks_;
  Scene scene_;
  Tiling tiling_;
  Guess guess_;
};

// Rain that may go below zero, and keeps no total yet.
Tensor raw_rain(const Design& design, const Calibration& calibration, const Guess& guess,
                const Tensor& residual);

// Finishes each sample of that, on the processor. `coarse` has each one's cells, and `refinement`
// says how many of its pixels are inside the domain.
std::vector<Frames> finished_rain(const Session& session, const Design& design,
                                  const Calibration& calibration, const Ceiling& ceiling,
                                  const Refinement& refinement, const Tensor& raw,
                                  const Tensor& coarse);

}  // namespace finerain::neural
