#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace finerain {

// Numbers pairs of a key and a cell from 1, in order of appearance. The table grows with the
// distinct pairs, so that for millions of rows of a few thousand gauges or days it stays in cache.
class RowKeys {
 public:
  int find(int key, std::uint64_t cell) {
    if (latest_.number != 0 && latest_.key == key && latest_.cell == cell) return latest_.number;
    Entry& entry = slot(key, cell);
    if (entry.number == 0) entry = {cell, key, ++count_};
    latest_ = entry;
    if (2 * static_cast<std::size_t>(count_) > entries_.size()) grow();
    return latest_.number;
  }

 private:
  struct Entry {
    std::uint64_t cell = 0;
    int key = 0;
    int number = 0;
  };

  Entry& slot(int key, std::uint64_t cell) {
    constexpr std::uint64_t kGolden = 0x9E3779B97F4A7C15;
    const std::uint64_t mixed = (cell ^ (cell >> 32U)) * kGolden + static_cast<std::uint64_t>(key);
    for (std::size_t i = (mixed * kGolden) >> 32U;; ++i) {
      Entry& entry = entries_[i & (entries_.size() - 1)];
      if (entry.number == 0 || (entry.cell == cell && entry.key == key)) return entry;
    }
  }

  void grow() {
    std::vector<Entry> old(4 * entries_.size());
    old.swap(entries_);
    for (const Entry& entry : old) {
      if (entry.number != 0) slot(entry.key, entry.cell) = entry;
    }
  }

  std::vector<Entry> entries_ = std::vector<Entry>(64);
  Entry latest_;
  int count_ = 0;
};

}  // namespace finerain
