#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <memory>
#include <vector>

#include "base/random.h"
#include "mapping/refinement.h"

// Training examples, cut at random from fields that need not fit in memory.

namespace finerain {

// The fields of one event, a stream a variable. With no coarse ones, they are means of the fine.
// Otherwise coarse step k holds the fine steps from k x time on.
struct Event {
  Refinement refinement;
  std::vector<StreamPtr> fine;
  std::vector<StreamPtr> coarse;
  Frames terrain;  // Empty if there is none. Other fixed maps may follow it.
  // How grainy its source is beside the others': radar products differ in how they are smoothed.
  float grain = 0;
};

// A box of an event's pixels and fine steps, without a gap in time, that is read as a whole.
struct Piece {
  std::size_t event;
  std::size_t x, y, first;
  std::size_t nx, ny, steps;
  // Among its steps, those from `from` up to `to` are targets. The others are context only.
  std::size_t from, to;
};

struct Archive {
  std::vector<Event> events;
  std::vector<Piece> training;
  std::vector<Piece> validation;
  std::size_t memory = 0;  // In bytes, for the pieces that are held at once.
  // Rain is checked, capped, and drawn more often where it is heavy.
  bool is_rain = true;
  float cap = std::numeric_limits<float>::infinity();
};

struct CropScale {
  std::size_t space, time, side;
};

struct CropShape {
  std::size_t side = 0;    // In cells. Crops are smaller if every piece is.
  std::size_t before = 0;  // Coarse steps of context on either side of the target.
  std::size_t after = 0;
  bool turns = false;  // Whether crops are rotated and mirrored at random.
  // The share of the crops that are given another motion, and no terrain, if coarse cells are
  // means.
  double moved = 0;
  // There, too, each draw may take one of these at random, for the archive's factor and `side`.
  // None may be longer in time than the archive's.
  std::vector<CropScale> scales = {};
};

// Maps, x fastest, then a crop after another. What a piece lacks is NaN.
struct Crops {
  std::size_t count = 0;
  std::size_t columns = 0;  // Of cells.
  std::size_t rows = 0;
  std::size_t space = 1;
  Frames coarse;  // Each variable's context.
  Frames fine;    // Each variable's block.
  Frames flanks;  // The first variable's fine frames just before and after the block.
  Frames terrain;
  Frames grain;  // A number a crop.
};

// Holds as many pieces as the memory allows, and another choice of them in each round.
class CropPool {
 public:
  CropPool(Session& session, const Archive& archive, const std::vector<Piece>& pieces,
           std::uint64_t seed, std::size_t round = 0);

  // What is held depends on the round alone, so a resumed run sees the same.
  void enter_round(std::size_t round);
  // Whether entering a later round would have to read.
  [[nodiscard]] bool lacks(std::size_t round) const {
    return !holds_all_ && !(ahead_ && ahead_->round_ == round);
  }
  // Reads it now, into as much memory again. Another thread may draw crops meanwhile.
  void read_ahead(std::size_t round);
  // Whether no piece has anything to learn from.
  [[nodiscard]] bool empty() const { return spots_.empty(); }
  // Of the first fine variable where it is positive, in the pieces held.
  struct WetValues {
    double mean, largest;
  };
  [[nodiscard]] WetValues wet_values() const;
  [[nodiscard]] Crops draw(const CropShape& shape, std::size_t count, Random& random) const;

 private:
  struct Held {
    const Piece* piece;
    Refinement grid;
    std::vector<Frames> fine;
    std::vector<Frames> coarse;
  };
  // A small box of a piece that crops can be drawn around.
  struct Spot {
    std::uint32_t held, x, y, step;
    double weight_so_far;
  };

  [[nodiscard]] Held load(const Piece& piece) const;
  void add_spots(const Held& held);
  void cut(const CropShape& shape, const CropScale& scale, Random& random, Crops& crops) const;

  Session& session_;
  const Archive& archive_;
  const std::vector<Piece>& pieces_;
  std::uint64_t seed_;
  std::size_t round_ = std::numeric_limits<std::size_t>::max();
  bool holds_all_ = false;
  std::vector<Held> held_;
  std::vector<Spot> spots_;
  std::unique_ptr<CropPool> ahead_;
};

}  // namespace finerain
