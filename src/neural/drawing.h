#pragma once

#include "neural/design.h"
#include "neural/tiles.h"

namespace finerain::neural {

// Draws the block of one scene, of any size. Gradients must be off.
class Drawing {
 public:
  // `refinement` says how many of the scene's pixels are inside the domain.
  Drawing(const Session& session, const Networks& networks, const Refinement& refinement,
          Scene scene);

  // Undefined for the mean alone.
  [[nodiscard]] Tensor residual(Random& random) const;
  [[nodiscard]] Frames rain(const Tensor& residual, double spread, double dry) const;

 private:
  const Session& session_;
  const Networks& networks_;
  Refinement refinement_;
  Scene scene_;
  Tiling tiling_;
  Guess guess_;
};

}  // namespace finerain::neural
