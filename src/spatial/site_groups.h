#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "spatial/group_kernels.h"
#include "spatial/latent.h"

namespace finerain {

// A batch of small groups of places. In each, it finds the combination of the members that is the
// last one's innovation, under the covariance of the local field and the errors.
class SiteGroups {
 public:
  static constexpr std::size_t kNoSite = SIZE_MAX;

  SiteGroups(const Context& context, const LatentField& field, std::size_t size)
      : kernels_(choose_group_kernels(context.wide_vectors)),
        field_(field),
        sites_(size * kGroupsAtOnce, kNoSite),
        members_(size),
        factor_(size * (size + 1) / 2),
        common_(field.errors.blocks.rows > 0 ? factor_.size() : 0),
        whitener_(size) {}

  [[nodiscard]] std::size_t size() const { return members_.size(); }
  [[nodiscard]] std::size_t site(std::size_t group, std::size_t k) const {
    return sites_[group * size() + k];
  }
  [[nodiscard]] double whitener(std::size_t group, std::size_t k) const {
    return whitener_[k].of[group];
  }

  // A member without an error.
  void set_place(std::size_t group, std::size_t k, const Places& places, std::size_t row) {
    GroupMember& member = members_[k];
    member.x.of[group] = places.positions(row, 0);
    member.y.of[group] = places.positions(row, 1);
    member.z.of[group] = places.positions(row, 2);
    member.height.of[group] = places.heights[row];
    member.present.of[group] = 1;
  }

  void set_site(std::size_t group, std::size_t k, std::size_t site) {
    GroupMember& member = members_[k];
    sites_[group * size() + k] = site;
    if (site == kNoSite) {
      member.present.of[group] = member.share.of[group] = 0;
      return;
    }
    set_place(group, k, field_.sites, site);
    const double deviation = member.deviation.of[group] = field_.errors.deviations[site];
    member.share.of[group] =
        common_.empty() ? deviation : deviation / std::sqrt(common_blocks(site, site));
  }

  // Solves the columns of `groups` from `first` on, as many as fit before `end`. Gives their count.
  std::size_t solve_terms(const TableOf<const int>& groups, std::size_t first, std::size_t end) {
    const std::size_t count = std::min(kGroupsAtOnce, end - first);
    // Terms come in random order, so the next batch's sites would each be a wait for memory.
    const int* const next = groups.data + (first + count) * size();
    const std::size_t later = std::min(kGroupsAtOnce, end - first - count) * size();
    for (std::size_t k = 0; k < later; ++k) prefetch(std::max(next[k] - 1, 0));
    for (std::size_t group = 0; group < count; ++group) {
      for (std::size_t k = 0; k < size(); ++k) {
        const int site = groups(k, first + group);
        set_site(group, k, site > 0 ? site - 1 : kNoSite);
      }
    }
    solve(0);
    return count;
  }

  // The first `known` members are those of the last call.
  void solve(std::size_t known) {
    for (std::size_t group = 0; group < kGroupsAtOnce && !common_.empty(); ++group) {
      for (std::size_t i = known; i < size(); ++i) {
        for (std::size_t j = 0; j < i; ++j) {
          common_[i * (i + 1) / 2 + j].of[group] = common_blocks(site(group, i), site(group, j));
        }
      }
    }
    const SiteErrors& errors = field_.errors;
    kernels_.whiten(field_.kernel,
                    {size(), members_.data(), common_.empty() ? nullptr : common_.data(),
                     errors.correlations.data(), errors.correlations.size(), errors.farthest, known,
                     factor_.data(), whitener_.data()});
  }

 private:
  // Inlined by force, or else the compiler drops a call that has no effect.
  [[gnu::always_inline]] void prefetch(std::size_t site) const {
    const Places& sites = field_.sites;
    for (std::size_t axis = 0; axis < 3; ++axis) __builtin_prefetch(&sites.positions(site, axis));
    __builtin_prefetch(sites.heights + site);
    __builtin_prefetch(field_.errors.deviations + site);
    __builtin_prefetch(sites.knots.data + site * sites.knots.rows);
    __builtin_prefetch(sites.blend.data + site * sites.blend.rows);
    for (std::size_t k = 0; k < sites.covariates.rows; k += 8) {
      __builtin_prefetch(sites.covariates.data + site * sites.covariates.rows + k);
    }
  }

  [[nodiscard]] double common_blocks(std::size_t a, std::size_t b) const {
    const TableOf<const int>& blocks = field_.errors.blocks;
    int count = 0;
    for (std::size_t word = 0; word < blocks.rows && a != kNoSite && b != kNoSite; ++word) {
      count += __builtin_popcount(static_cast<unsigned>(blocks(word, a) & blocks(word, b)));
    }
    return count;
  }

  const GroupKernels& kernels_;
  const LatentField& field_;
  std::vector<std::size_t> sites_;
  std::vector<GroupMember> members_;
  std::vector<Lanes> factor_;
  std::vector<Lanes> common_;
  std::vector<Lanes> whitener_;
};

}  // namespace finerain
