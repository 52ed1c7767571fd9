#include "neural/backend.h"

#include <ATen/CPUGeneratorImpl.h>
#include <ATen/Parallel.h>
#include <unistd.h>

#include <algorithm>
#include <map>
#include <new>
#include <optional>
#include <tuple>
#include <utility>

#include "base/error.h"
#include "neural/torch.h"
#include "neural/versions.h"

// Null unless LibTorch has brought OpenMP.
extern "C" [[gnu::weak]] int omp_get_max_threads();
extern "C" [[gnu::weak]] void omp_set_num_threads(int);

namespace finerain::neural {
namespace {

constexpr std::int64_t kProcessorMemory = std::int64_t{1} << 29;

thread_local bool is_mixing = false;

// The process that loaded this code. In a fork of it, GNU's OpenMP would wait for ever for threads
// that were not copied.
const pid_t loader = getpid();

// What the outermost with_torch() sets and puts back, and what it keeps on the device meanwhile.
class Visit {
 public:
  explicit Visit(int threads) {
    if (threads_ != threads) at::set_num_threads(threads);
    at::globalContext().setDeterministicCuDNN(true);
    at::globalContext().setBenchmarkCuDNN(false);
    current = this;
  }
  Visit(const Visit&) = delete;
  Visit& operator=(const Visit&) = delete;

  ~Visit() {
    current = nullptr;
    at::globalContext().setDeterministicCuDNN(was_deterministic_);
    at::globalContext().setBenchmarkCuDNN(was_benchmarking_);
    if (at::get_num_threads() != threads_) at::set_num_threads(threads_);
    if (open_mp_threads_ > 0) omp_set_num_threads(open_mp_threads_);
  }

  static inline thread_local Visit* current = nullptr;
  std::map<std::tuple<std::int64_t, std::int64_t, at::DeviceType, at::ScalarType>, Tensor> matrices;

 private:
  // Read first, because merely asking LibTorch for its threads can change OpenMP's.
  int open_mp_threads_ = omp_get_max_threads != nullptr ? omp_get_max_threads() : 0;
  int threads_ = at::get_num_threads();
  bool was_deterministic_ = at::globalContext().deterministicCuDNN();
  bool was_benchmarking_ = at::globalContext().benchmarkCuDNN();
};

// Only from pinned memory can a card copy while the processor goes on. LibTorch does not reuse that
// memory until the copy is over.
Tensor staging(at::IntArrayRef shape, at::Device device) {
  return at::empty(shape, at::TensorOptions(at::kFloat).pinned_memory(device.is_cuda()));
}

Tensor upload(const Tensor& staged, at::Device device) {
  return staged.to(device, at::kFloat, /*non_blocking=*/true);
}

// The matrix that interpolates a column of `from` values to `to`.
Tensor interpolation_matrix(std::int64_t from, std::int64_t to, const Tensor& like) {
  Tensor fresh;
  Tensor& matrix =
      Visit::current == nullptr
          ? fresh
          : Visit::current->matrices[{from, to, like.device().type(), like.scalar_type()}];
  if (!matrix.defined()) {
    const Tensor identity = at::eye(from).view({1, 1, from, from});
    const Tensor weights = at::upsample_bicubic2d(identity, {to, from}, false).view({to, from});
    matrix = upload(staging({to, from}, like.device()).copy_(weights), like.device())
                 .to(like.scalar_type());
  }
  return matrix;
}

}  // namespace

Backend describe_backend() {
  // Even counting the cards starts CUDA, after which no fork can use it.
  static const pid_t owner = getpid();
  const int devices = getpid() == owner && at::hasCUDA() ? static_cast<int>(at::getNumGPUs()) : 0;
  return {TORCH_VERSION, devices, has_fast_bfloat16(at::kCPU),
          devices > 0 && has_fast_bfloat16(at::kCUDA)};
}

void with_torch(const Context& context, const std::function<void()>& work) {
  try {
    std::optional<Visit> visit;
    if (Visit::current == nullptr) visit.emplace(getpid() == loader ? context.threads : 1);
    work();
  } catch (const c10::Error& error) {
    const std::string message = error.what_without_backtrace();
    const auto says = [&](const char* sign) { return message.find(sign) != std::string::npos; };
    if (says("CUDA out of memory") || says("CUDA error: out of memory") || says("_ALLOC_FAILED")) {
      throw OutOfDeviceMemory(message);
    }
    if (says("can't allocate") || says("not enough memory")) throw std::bad_alloc();
    throw Error("LibTorch failed: " + message);
  }
}

// The other half is for cuDNN's workspace, for gaps between tensors, and for other programs.
std::int64_t device_memory(at::Device device) {
  return device.is_cuda() ? total_cuda_memory() / 2 : kProcessorMemory;
}

MixedPrecision::MixedPrecision(at::Device device, bool enabled)
    : device_(device), was_enabled_(std::exchange(is_mixing, enabled)) {
  set_bfloat16(device, enabled);
}

MixedPrecision::~MixedPrecision() {
  is_mixing = was_enabled_;
  set_bfloat16(device_, was_enabled_);
  at::autocast::clear_cache();
}

Tensor to_tensor(const std::vector<float>& values, at::IntArrayRef shape, at::Device device) {
  const Tensor tensor = staging({static_cast<std::int64_t>(values.size())}, device);
  std::copy(values.begin(), values.end(), tensor.data_ptr<float>());
  return upload(tensor.view(shape), device);
}

std::vector<float> to_vector(const Tensor& tensor) {
  const Tensor plain = tensor.detach().to(at::kCPU, at::kFloat).contiguous();
  const float* first = plain.data_ptr<float>();
  return {first, first + plain.numel()};
}

Tensor normal_noise(at::IntArrayRef shape, Random& random, at::Device device) {
  const at::Generator generator = at::detail::createCPUGenerator(random.below(0xFFFFFFFF));
  return upload(staging(shape, device).normal_(0, 1, generator), device);
}

// As two matrix products, whose gradient is far cheaper than that of upsample_bicubic2d.
Tensor resize(const Tensor& maps, std::int64_t height, std::int64_t width) {
  if (maps.size(2) == height && maps.size(3) == width) return maps;
  const MixedPrecision exact(maps.device(), false);
  const Tensor across = interpolation_matrix(maps.size(3), width, maps);
  const Tensor up = interpolation_matrix(maps.size(2), height, maps);
  return up.matmul(maps.contiguous().matmul(across.t()));
}

}  // namespace finerain::neural
