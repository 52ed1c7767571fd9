// Built in place of the rest of this folder when there is no LibTorch. R asks describe_backend()
// first and explains; these errors are for a lazy field that was saved on another machine.

#include "base/error.h"
#include "neural/backend.h"
#include "neural/probes.h"
#include "neural/srgan.h"

namespace finerain::neural {
namespace {

[[noreturn]] void refuse() {
  throw Error("This needs LibTorch, and finerain was built without it. See ?finerain_sitrep.");
}

}  // namespace

Backend describe_backend() { return {}; }

DiffusionFit fit_diffusion(Session&, const Archive&, const DiffusionJob&, const TrainingPlan&,
                           const Stages&, const StageSaver&) {
  refuse();
}

StreamPtr diffusion_stream(Session&, const DiffusionModel&, const RefinementJob&, const Site&,
                           const std::string&) {
  refuse();
}

SrganFit fit_srgan(Session&, const Archive&, const SrganSettings&, const TrainingPlan&,
                   const Stages&, const StageSaver&) {
  refuse();
}

StreamPtr srgan_stream(Session&, const SrganModel&, const RefinementJob&, const SrganInputs&,
                       const std::string&) {
  refuse();
}

Frames probe_attention(const Frames&, const Frames&, const Frames&,
                       const std::vector<std::int64_t>&, std::int64_t) {
  refuse();
}

Frames probe_sampler(Sampler, std::size_t, double, double, double, std::int64_t, std::uint64_t) {
  refuse();
}

}  // namespace finerain::neural
