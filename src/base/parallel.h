#pragma once

#include <cstddef>
#include <functional>

namespace finerain {

// What a long computation needs from its host.
struct Context {
  int threads = 1;
  // Called often, and only on the calling thread, with the share of the work that is done.
  // It throws to interrupt.
  std::function<void(double)> poll = [](double) {};
  // False keeps to the portable kernels on a processor that has wider ones.
  bool wide_vectors = true;
};

// Calls body(begin, end) on consecutive ranges of at most `grain` items that cover [0, count).
// The ranges do not depend on the number of threads, so neither do sums kept per range.
// The calling thread works too, and polls between its ranges. After an exception on any thread
// no new range starts, and the first exception is rethrown once all threads have stopped.
void parallel_for(const Context& context, std::size_t count, std::size_t grain,
                  const std::function<void(std::size_t, std::size_t)>& body);

}  // namespace finerain
