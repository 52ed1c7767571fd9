// A stand-in CUDA device for a LibTorch without one, 2.10 or later. Load it before LibTorch is
// first used, and `device = "cuda"` runs under LibTorch's real rules for CUDA's autocast and
// autograd, with the processor's kernels. As on a card, the host cannot follow its pointers, mixing
// devices is an error, memory ends, and a forked process cannot use it. It counts the work that it
// is given.

#include <ATen/Context.h>
#include <ATen/EmptyTensor.h>
#include <ATen/core/Tensor.h>
#include <ATen/core/dispatch/Dispatcher.h>
#include <ATen/ops/_reshape_alias_native.h>
#include <ATen/ops/as_strided_native.h>
#include <ATen/ops/unfold_native.h>
#include <ATen/ops/view_native.h>
#include <c10/core/CPUAllocator.h>
#include <c10/core/CachingDeviceAllocator.h>
#include <c10/core/impl/DeviceGuardImplInterface.h>
#include <c10/core/impl/alloc_cpu.h>
#include <torch/library.h>
#include <unistd.h>

#include <cstring>
#include <fstream>
#include <map>
#include <set>

namespace {

using at::Tensor;

const c10::Device kCard(c10::kCUDA, 0);

std::map<std::string, double> counts;
double live = 0;
double peak = 0;
double total = 16.0 * (1U << 30U);
double taken = 0;  // By other programs.

// CUDA belongs to the process that first asked for it, even if only to count the cards.
void check_process() {
  static const pid_t owner = getpid();
  TORCH_CHECK(getpid() == owner, "CUDA error: initialization error");
}

// Between an address that the host can follow and one that it cannot.
void* flip(const void* address) {
  if (address == nullptr) return nullptr;
  return reinterpret_cast<void*>(reinterpret_cast<std::uintptr_t>(address) ^ 1ULL << 62U);
}

struct Block {
  c10::Storage host;
  double bytes;
};

c10::DataPtr hold(c10::Storage host) {
  check_process();
  const auto bytes = static_cast<double>(host.nbytes());
  TORCH_CHECK_WITH(OutOfMemoryError, taken + live + bytes <= total,
                   "CUDA out of memory. Tried to allocate ", bytes, " bytes.");
  live += bytes;
  peak = std::max(peak, live);
  void* const address = flip(host.data());
  const auto release = [](void* block) {
    live -= static_cast<Block*>(block)->bytes;
    delete static_cast<Block*>(block);
  };
  return {address, new Block{std::move(host), bytes}, release, kCard};
}

struct CardAllocator : c10::DeviceAllocator {
  c10::DataPtr allocate(std::size_t bytes) override {
    return hold(c10::Storage(c10::Storage::use_byte_size_t(), bytes, c10::GetCPUAllocator(), true));
  }
  void copy_data(void* to, const void* from, std::size_t bytes) const override {
    std::memcpy(flip(to), flip(from), bytes);
  }
  std::pair<std::size_t, std::size_t> getMemoryInfo(c10::DeviceIndex) override {
    return {total - taken - live, total};
  }
  bool initialized() override { return true; }
  void emptyCache(c10::MempoolId_t) override {}
  void recordStream(const c10::DataPtr&, c10::Stream) override {}
  c10::CachingDeviceAllocator::DeviceStats getDeviceStats(c10::DeviceIndex) override { return {}; }
  void resetAccumulatedStats(c10::DeviceIndex) override {}
  void resetPeakStats(c10::DeviceIndex) override {}
} card_allocator;

REGISTER_ALLOCATOR(c10::kCUDA, &card_allocator)

void free_pinned(void* address) { c10::free_cpu(address); }

struct PinnedAllocator : c10::Allocator {
  c10::DataPtr allocate(std::size_t bytes) override {
    void* const address = c10::alloc_cpu(bytes);
    return {address, address, free_pinned, c10::kCPU};
  }
  void copy_data(void* to, const void* from, std::size_t bytes) const override {
    default_copy_data(to, from, bytes);
  }
} pinned_allocator;

struct Guard : c10::impl::DeviceGuardImplInterface {
  c10::DeviceType type() const override { return c10::kCUDA; }
  c10::Device exchangeDevice(c10::Device) const override { return kCard; }
  c10::Device getDevice() const override { return kCard; }
  void setDevice(c10::Device) const override {}
  void uncheckedSetDevice(c10::Device) const noexcept override {}
  c10::Stream getStream(c10::Device) const override {
    return c10::Stream(c10::Stream::DEFAULT, kCard);
  }
  c10::Stream getDefaultStream(c10::Device device) const override { return getStream(device); }
  c10::Stream exchangeStream(c10::Stream stream) const override { return stream; }
  void record(void**, const c10::Stream&, c10::DeviceIndex, c10::EventFlag) const override {}
  void block(void*, const c10::Stream&) const override {}
  bool queryEvent(void*) const override { return true; }
  c10::DeviceIndex deviceCount() const noexcept override { return 1; }
};

C10_REGISTER_GUARD_IMPL(CUDA, Guard)

Tensor wrap(c10::Storage storage, c10::DispatchKey key, const Tensor& like) {
  Tensor tensor = at::detail::make_tensor<c10::TensorImpl>(std::move(storage),
                                                           c10::DispatchKeySet(key), like.dtype());
  tensor.unsafeGetTensorImpl()->set_sizes_and_strides(like.sizes(), like.strides(),
                                                      like.storage_offset());
  return tensor;
}

Tensor on_host(const Tensor& tensor) {
  const auto* block = static_cast<Block*>(tensor.storage().data_ptr().get_context());
  return wrap(block->host, c10::DispatchKey::CPU, tensor);
}

Tensor on_card(const Tensor& tensor) {
  return wrap({c10::Storage::use_byte_size_t(), tensor.storage().nbytes(), hold(tensor.storage()),
               &card_allocator, false},
              c10::DispatchKey::CUDA, tensor);
}

void count_copy(const Tensor& to, const Tensor& from, bool is_non_blocking) {
  if (to.is_cuda() == from.is_cuda()) return;
  const Tensor& host = to.is_cuda() ? from : to;
  const bool blocks = !is_non_blocking || host.storage().data_ptr().get_deleter() != free_pinned;
  counts[to.is_cuda() ? "uploads" : "downloads"] += 1;
  counts[to.is_cuda() ? "uploaded_bytes" : "downloaded_bytes"] += to.nbytes();
  counts[to.is_cuda() ? "blocking_uploads" : "waits"] += blocks;
}

void count(const std::string& name, const c10::IValue* arguments) {
  // The host needs their value, or the size of their result.
  static const std::set<std::string> waiting{
      "_local_scalar_dense", "nonzero",  "masked_select",     "equal",     "bincount",
      "unique_consecutive",  "_unique2", "repeat_interleave", "unique_dim"};
  // On a card, these add in whichever order their threads arrive.
  static const std::set<std::string> unordered{"_adaptive_avg_pool2d_backward",
                                               "upsample_bicubic2d_backward",
                                               "upsample_bilinear2d_backward",
                                               "reflection_pad2d_backward",
                                               "replication_pad2d_backward",
                                               "grid_sampler_2d_backward",
                                               "scatter_add",
                                               "scatter_add_"};
  counts["operators"] += 1;
  counts["aten::" + name] += 1;
  counts["waits"] += waiting.count(name);
  counts["unrepeatable"] += unordered.count(name);
  if (name == "copy_") {
    count_copy(arguments[0].toTensor(), arguments[1].toTensor(), arguments[2].toBool());
  }
  if (name == "convolution" || name == "convolution_backward") {
    const at::Context& context = at::globalContext();
    counts["unrepeatable"] += !context.deterministicCuDNN() || context.benchmarkCuDNN();
    counts["bfloat16_convolutions"] += arguments[0].toTensor().scalar_type() == at::kBFloat16;
  }
}

// Runs an operator's kernel for the processor on the memory behind its arguments.
void run(const c10::OperatorHandle& op, torch::jit::Stack* stack) {
  check_process();
  const c10::FunctionSchema& schema = op.schema();
  const std::string name = schema.name().substr(std::strlen("aten::"));
  const std::size_t first = stack->size() - schema.arguments().size();
  count(name, stack->data() + first);

  std::vector<std::pair<Tensor, Tensor>> seen;
  const auto argument = [&](const Tensor& tensor) {
    if (!tensor.defined()) return tensor;
    if (tensor.is_cuda()) return seen.emplace_back(tensor, on_host(tensor)).second;
    TORCH_CHECK(name == "copy_" || tensor.dim() == 0,
                "Expected all tensors to be on the same device, in ", name);
    return tensor;
  };
  for (std::size_t i = first; i < stack->size(); ++i) {
    c10::IValue& value = (*stack)[i];
    TORCH_CHECK(!value.isGenerator(), "Expected a 'cuda' device type for generator");
    if (value.isTensor()) {
      value = argument(value.toTensor());
    } else if (value.isDevice()) {
      value = c10::Device(c10::kCPU);
    } else if (value.isTensorList() || value.isOptionalTensorList()) {
      const c10::impl::GenericList list = value.toList().copy();
      for (std::size_t k = 0; k < list.size(); ++k) {
        if (!list.get(k).isTensor()) continue;
        const Tensor tensor = argument(list.get(k).toTensor());
        // Indexing by a mask must first count its elements.
        counts["waits"] +=
            value.isOptionalTensorList() && tensor.defined() && tensor.scalar_type() == at::kBool;
        list.set(k, tensor);
      }
      value = list;
    }
  }

  {
    const c10::impl::ExcludeDispatchKeyGuard plain(
        c10::autocast_dispatch_keyset | c10::autograd_dispatch_keyset_with_ADInplaceOrView);
    op.redispatchBoxed(c10::DispatchKeySet(c10::DispatchKey::CPU), stack);
  }

  const auto result = [&](const Tensor& tensor) {
    for (const auto& [card, host] : seen) {
      if (!host.is_same(tensor)) continue;
      if (card.sizes() != host.sizes()) {
        c10::TensorImpl* const resized = card.unsafeGetTensorImpl();
        resized->set_storage_keep_dtype(on_card(host).storage());
        resized->set_sizes_and_strides(host.sizes(), host.strides(), host.storage_offset());
      }
      return card;
    }
    return !tensor.defined() || name == "copy_" ? tensor : on_card(tensor);
  };
  for (std::size_t i = first; i < stack->size(); ++i) {
    c10::IValue& value = (*stack)[i];
    if (value.isTensor()) {
      value = result(value.toTensor());
    } else if (value.isTensorList()) {
      std::vector<Tensor> tensors = value.toTensorVector();
      for (Tensor& tensor : tensors) tensor = result(tensor);
      value = tensors;
    }
  }
}

Tensor empty(c10::IntArrayRef size, std::optional<at::ScalarType> type, std::optional<at::Layout>,
             std::optional<at::Device>, std::optional<bool>,
             std::optional<at::MemoryFormat> format) {
  return at::detail::empty_generic(size, &card_allocator,
                                   c10::DispatchKeySet(c10::DispatchKey::CUDA),
                                   c10::dtype_or_default(type), format);
}

Tensor empty_strided(c10::IntArrayRef size, c10::IntArrayRef stride,
                     std::optional<at::ScalarType> type, std::optional<at::Layout>,
                     std::optional<at::Device>, std::optional<bool>) {
  return at::detail::empty_strided_generic(size, stride, &card_allocator,
                                           c10::DispatchKeySet(c10::DispatchKey::CUDA),
                                           c10::dtype_or_default(type));
}

}  // namespace

namespace at {

struct CUDAHooks : CUDAHooksInterface {
  explicit CUDAHooks(CUDAHooksArgs) { check_process(); }
  void init() const override {}
  bool isBuilt() const override { return true; }
  bool isAvailable() const override { return true; }
  bool hasCUDA() const override { return true; }
  bool hasPrimaryContext(DeviceIndex) const override { return true; }
  DeviceIndex deviceCount() const override { return 1; }
  DeviceIndex getCurrentDevice() const override { return 0; }
  int getNumGPUs() const override { return 1; }
  bool supportsBFloat16ConvolutionWithCuDNNv8() const override { return true; }
  Allocator* getPinnedMemoryAllocator() const override { return &pinned_allocator; }
};

REGISTER_CUDA_HOOKS(CUDAHooks);

}  // namespace at

// Views and allocations launch nothing on a card, and are not counted.
TORCH_LIBRARY_IMPL(aten, CUDA, library) {
  library.impl("empty.memory_format", empty);
  library.impl("empty_strided", empty_strided);
  library.impl("as_strided", at::native::as_strided_tensorimpl);
  library.impl("view", at::native::view);
  library.impl("_reshape_alias", at::native::_reshape_alias);
  library.impl("unfold", at::native::unfold);
  // These have one kernel for all devices, which would look for the card's own.
  const std::set<std::string> shared{"aten::copy_", "aten::convolution",
                                     "aten::convolution_backward"};
  for (const c10::OperatorName& name : c10::Dispatcher::singleton().getAllOpNames()) {
    const auto op = c10::Dispatcher::singleton().findSchema(name);
    if (!op || name.name.rfind("aten::", 0) != 0) continue;
    if (op->hasKernelForDispatchKey(c10::DispatchKey::CUDA)) continue;
    if (op->hasKernelForDispatchKey(c10::DispatchKey::CPU) ||
        (shared.count(name.name) > 0 && name.overload_name.empty())) {
      library.impl(c10::toString(name).c_str(), torch::CppFunction::makeFromBoxedFunction<&run>());
    }
  }
}

// What follows is for R's .C().

// Writes the counts to a file, and starts them again.
extern "C" void stand_in_report(const char** path) {
  std::ofstream file(*path);
  counts["peak_bytes"] = peak;
  for (const auto& [name, value] : counts) file << name << ' ' << std::fixed << value << '\n';
  counts.clear();
  peak = live;
}

extern "C" void stand_in_memory(const double* card, const double* used_by_others) {
  total = *card;
  taken = *used_by_others;
}

// Does what code for a card should not: a blocking upload, a wait, and then a mix of devices.
extern "C" void stand_in_misuse(int* was_refused) {
  const Tensor host = Tensor(at::detail::empty_cpu({3}, at::kFloat)).fill_(1);
  const Tensor card = host.to(kCard);
  card.sum().item();
  try {
    card.add(host);
  } catch (const c10::Error&) {
    *was_refused = 1;
  }
}

extern "C" int omp_get_max_threads();
extern "C" void omp_set_num_threads(int);

// Sets the process's count of OpenMP threads if it is given one, and reads it.
extern "C" void stand_in_threads(int* count) {
  if (*count > 0) omp_set_num_threads(*count);
  *count = omp_get_max_threads();
}
