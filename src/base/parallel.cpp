#include "base/parallel.h"

#include <algorithm>
#include <atomic>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

namespace finerain {

void parallel_for(const Context& context, std::size_t count, std::size_t grain,
                  const std::function<void(std::size_t, std::size_t)>& body) {
  grain = std::max<std::size_t>(grain, 1);
  const std::size_t ranges = (count + grain - 1) / grain;
  std::atomic<std::size_t> next{0};
  std::exception_ptr failure;
  std::mutex failure_lock;

  const auto work = [&](bool polls) {
    try {
      for (std::size_t range = next++; range < ranges; range = next++) {
        if (polls) context.poll(static_cast<double>(range) / static_cast<double>(ranges));
        body(range * grain, std::min(count, (range + 1) * grain));
      }
    } catch (...) {
      next = ranges;
      const std::lock_guard<std::mutex> guard(failure_lock);
      if (!failure) failure = std::current_exception();
    }
  };

  const std::size_t threads = std::min<std::size_t>(std::max(context.threads, 1), ranges);
  std::vector<std::thread> workers;
  workers.reserve(threads);
  for (std::size_t i = 1; i < threads; ++i) {
    try {
      workers.emplace_back(work, false);
    } catch (const std::system_error&) {
      break;  // The threads that did start share the work.
    }
  }
  work(true);
  for (std::thread& worker : workers) worker.join();
  if (failure) std::rethrow_exception(failure);
}

}  // namespace finerain
