#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <vector>

#include "base/parallel.h"
#include "base/table.h"

// A lazy field is a chain of streams: a source, and a stream for each pending step. A consumer
// takes one tile of cells at a time through all time steps, in slabs small enough for the
// processor's cache. Tiles follow the file's chunks, so each chunk is decompressed about once,
// whether the file is laid out by time or by space.

namespace finerain {

using Indices = std::vector<std::size_t>;
// Values on cells x steps, cells fastest, with NaN for missing ones.
using Slab = std::vector<double>;
// Finishes a slab whose bytes have been read. It runs once, on any thread.
using PendingSlab = std::function<Slab()>;

// A view of an array that outlives the streams.
template <typename T>
struct View {
  const T* data = nullptr;
  std::size_t size = 0;
  const T& operator[](std::size_t i) const { return data[i]; }
};

// Reads a fixed set of cells.
struct Reader {
  // The values that a step takes in memory, which sets the length of a slab.
  std::size_t values_per_step = 1;
  // Does the input on the calling thread, and leaves the arithmetic pending.
  std::function<PendingSlab(const Indices& steps, std::size_t member)> fetch;
};

struct Shape {
  std::size_t cells = 0;
  std::size_t steps = 0;
  std::size_t members = 1;
};

struct Survey;

// What the streams of one computation share.
struct Session {
  Context context;
  std::size_t memory = 0;  // The budget in bytes for caches and buffers.
  double done = 0;
  // Whether a source computes whole maps, so that every tile costs as much as all of them.
  bool computes_maps = false;
  std::shared_ptr<Survey> survey = nullptr;  // Of the screening step that is still open, if any.

  void poll() const { context.poll(done); }
  // For a loop inside the computation, whose own progress is not that of the whole.
  [[nodiscard]] Context inner_context() const {
    return {context.threads, [this](double) { poll(); }, context.wide_vectors};
  }
  [[nodiscard]] std::size_t slab_values() const;
  [[nodiscard]] std::size_t slab_steps(const Reader& reader) const;
  // The most cells in a tile, when the consumer keeps `state_bytes` for each.
  [[nodiscard]] std::size_t tile_cells(std::size_t state_bytes = 0) const;
};

class Stream {
 public:
  explicit Stream(Shape shape) : shape_(shape) {}
  Stream(const Stream&) = delete;
  Stream& operator=(const Stream&) = delete;
  virtual ~Stream() = default;

  [[nodiscard]] const Shape& shape() const { return shape_; }
  // Cells with the same number are cheap to read together.
  [[nodiscard]] virtual std::size_t tile_of(std::size_t cell) const = 0;
  // The reader must not outlive the stream.
  [[nodiscard]] virtual Reader open(const Indices& cells) const = 0;

 private:
  Shape shape_;
};

using StreamPtr = std::unique_ptr<const Stream>;

// `values` is cells x steps x members.
StreamPtr memory_stream(View<double> values, Shape shape);

Indices sequence(std::size_t count);

// Splits ascending `cells` by tile, into ascending groups of at most `max_cells`.
std::vector<Indices> split_into_tiles(const Stream& stream, const Indices& cells,
                                      std::size_t max_cells);

// Gets the values of one step, and the step's position among those asked for.
using StepConsumer = std::function<void(std::size_t position, const double* values)>;

// Hands `steps` to `consume` in order. With two threads or more, a worker decodes and consumes
// one slab while the calling thread reads the next. Progress advances by `share` in all.
void scan(Session& session, const Reader& reader, const Indices& steps, std::size_t member,
          const StepConsumer& consume, double share = 0);

// Calls `visit` for every tile and member, with that part's share of the whole.
using TileVisitor = std::function<void(const Indices& cells, const Reader& reader,
                                       std::size_t member, double share)>;
void for_each_tile(const Session& session, const Stream& stream, std::size_t state_bytes,
                   const TileVisitor& visit);

// Fills `out`, cells x steps x members, with kMissing for NaN.
void load(Session& session, const Stream& stream, double* out);

// Fills `out`, cells x members, with means over the steps that are not missing.
void time_mean(Session& session, const Stream& stream, double* out);

}  // namespace finerain
