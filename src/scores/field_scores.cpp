#include "scores/field_scores.h"

#include <algorithm>
#include <cmath>

#include "base/error.h"
#include "base/random.h"
#include "field/frames.h"
#include "scores/map_scores.h"
#include "scores/pooled.h"
#include "scores/sample_scores.h"
#include "spatial/spectrum.h"

namespace finerain {
namespace {

Map read_map(const FrameReader& reader, std::size_t step, std::size_t member) {
  Map map = reader.read<double>(step, 1, member);
  std::replace_if(map.begin(), map.end(), [](double x) { return std::isinf(x); }, kMissing);
  return map;
}

std::vector<double> sorted_values(const Map& map) {
  std::vector<double> values;
  std::copy_if(map.begin(), map.end(), std::back_inserter(values),
               [](double value) { return !std::isnan(value); });
  std::sort(values.begin(), values.end());
  return values;
}

// Sets `map` missing where `other` is, and says whether that changed it.
bool mask(Map& map, const Map& other) {
  bool changed = false;
  for (std::size_t i = 0; i < map.size(); ++i) {
    if (!std::isnan(other[i]) || std::isnan(map[i])) continue;
    map[i] = kMissing;
    changed = true;
  }
  return changed;
}

bool varies(const Map& map) {
  const auto first = std::find_if(map.begin(), map.end(), [](double x) { return !std::isnan(x); });
  return std::any_of(first, map.end(), [&](double x) { return x < *first || x > *first; });
}

// Of one member's map.
struct MapScores {
  Mean similarity;
  std::vector<Mean> fractions;
  std::vector<double> forecast_spectrum, observed_spectrum;
};

class Scorer {
 public:
  Scorer(const Session& session, const ScoreSettings& settings, std::size_t members,
         double threshold, double range)
      : context_(session.inner_context()),
        settings_(settings),
        range_(range),
        random_(settings.seed, 0),
        fractions_(settings.windows.size()) {
    result_.threshold = threshold;
    result_.ranks.resize(members + 1);
    result_.member_series.resize(members);
  }

  // A cell counts where it has an observation and at least one member.
  void add(std::vector<Map> members, Map observed, std::size_t nx) {
    Map all;
    for (Map& member : members) {
      mask(member, observed);
      all.insert(all.end(), member.begin(), member.end());
    }
    add_cells({all.data(), observed.size(), members.size()}, observed);
    for (const std::size_t cell : settings_.kept) {
      result_.observed_series.push_back(observed.at(cell));
      for (std::size_t member = 0; member < members.size(); ++member) {
        result_.member_series[member].push_back(members[member][cell]);
      }
    }
    if (!std::any_of(all.begin(), all.end(), [](double x) { return !std::isnan(x); })) return;
    add_distributions(sorted_values(all), sorted_values(observed));
    if (nx > 1 && nx < observed.size()) add_maps(members, observed, nx);
    add_crps(all, observed, true, crps_);
    add_crps(all, observed, false, plain_crps_);
    for (Map* values : {&all, &observed}) {
      for (double& value : *values) value = value < result_.threshold ? result_.threshold : value;
    }
    add_crps(all, observed, true, weighted_crps_);
  }

  FieldScores finish() {
    forecast_.close();
    observed_.close();
    if (observed_.count() == 0) throw Error("No cell has both a forecast and an observation.");
    result_.metrics = {{"mse", squared_.value()},
                       {"mae", absolute_.value()},
                       {"pe99", std::abs(forecast_.quantile(0.99) - observed_.quantile(0.99))},
                       {"lsd", spectral_.value()},
                       {"emd", forecast_.earth_movers_distance(observed_)},
                       {"ssim", similarity_.value()},
                       {"pitd", pit_.value()},
                       {"crps", crps_.value()},
                       {"crps_plain", plain_crps_.value()},
                       {"crps_weighted", weighted_crps_.value()},
                       {"bias", bias_.value()},
                       {"rmse_of_mean", std::sqrt(mean_squared_.value())},
                       {"spread_error", std::sqrt(spread_.value())},
                       {"q999_ratio", forecast_.quantile(0.999) / observed_.quantile(0.999)},
                       {"wet_ratio", forecast_.share_above(0) / observed_.share_above(0)}};
    for (std::size_t i = 0; i < fractions_.size(); ++i) {
      result_.metrics.emplace_back("fss_" + std::to_string(settings_.windows[i]),
                                   1 - fractions_[i].value());
    }
    for (auto* spectrum : {&result_.forecast_spectrum, &result_.observed_spectrum}) {
      for (double& amplitude : *spectrum) amplitude /= spectra_;
    }
    return std::move(result_);
  }

 private:
  void add_cells(const Table& members, Map& observed) {
    std::vector<double> sample;
    for (std::size_t cell = 0; cell < members.rows; ++cell) {
      gather_row(members, cell, sample);
      if (sample.empty()) observed[cell] = kMissing;
      if (std::isnan(observed[cell])) continue;
      const auto count = static_cast<double>(sample.size());
      double bias = 0;
      std::size_t below = 0;
      std::size_t ties = 0;
      for (double& error : sample) {
        error -= observed[cell];
        bias += error / count;
        squared_.add(error * error / count, 1 / count);
        absolute_.add(std::abs(error) / count, 1 / count);
        below += error < 0 ? 1 : 0;
        ties += error == 0 ? 1 : 0;
      }
      bias_.add(bias);
      mean_squared_.add(bias * bias);
      if (sample.size() == members.columns) ++result_.ranks[below + random_.below(ties + 1)];
      if (sample.size() == 1) continue;
      double variance = 0;
      for (const double error : sample) variance += (error - bias) * (error - bias) / (count - 1);
      spread_.add(variance * (count + 1) / count, bias * bias);
    }
  }

  void add_distributions(const std::vector<double>& forecast, const std::vector<double>& observed) {
    forecast_.add(forecast);
    observed_.add(observed);
    pit_.add(pit_deviation(forecast, observed));
  }

  void add_crps(const Map& members, const Map& observed, bool fair, Mean& mean) const {
    Map scores(observed.size());
    sample_crps(context_, {members.data(), scores.size(), members.size() / scores.size()},
                {observed.data(), scores.size(), 1}, fair, scores.data());
    for (const double score : scores) {
      if (!std::isnan(score)) mean.add(score);
    }
  }

  [[nodiscard]] MapScores score_map(const Map& member, Map observed, std::size_t nx,
                                    const std::vector<double>& whole_spectrum) const {
    const bool is_masked = mask(observed, member);
    MapScores scores{structural_similarity(member, observed, nx, range_), {}, {}, {}};
    for (const std::size_t side : settings_.windows) {
      scores.fractions.push_back(fractions_error(member, observed, nx, result_.threshold, side));
    }
    if (varies(observed)) {
      scores.forecast_spectrum = radial_spectrum(member, nx);
      scores.observed_spectrum = is_masked ? radial_spectrum(observed, nx) : whole_spectrum;
    }
    return scores;
  }

  void add_maps(const std::vector<Map>& members, const Map& observed, std::size_t nx) {
    const std::vector<double> spectrum = radial_spectrum(observed, nx);
    std::vector<MapScores> each(members.size());
    parallel_for(context_, members.size(), 1, [&](std::size_t member, std::size_t /*end*/) {
      each[member] = score_map(members[member], observed, nx, spectrum);
    });
    for (const MapScores& scores : each) {
      if (scores.similarity.count > 0) similarity_.add(scores.similarity.value());
      for (std::size_t i = 0; i < fractions_.size(); ++i) fractions_[i].add(scores.fractions[i]);
      if (!scores.observed_spectrum.empty())
        add_spectra(scores, std::min(nx, observed.size() / nx));
    }
  }

  void add_spectra(const MapScores& scores, std::size_t side) {
    spectral_.add(log_spectral_distance(scores.forecast_spectrum, scores.observed_spectrum));
    if (result_.spectrum_side == 0) {
      result_.spectrum_side = side;
      result_.forecast_spectrum.resize(side / 2 + 1);
      result_.observed_spectrum.resize(side / 2 + 1);
    }
    if (side != result_.spectrum_side) return;
    for (std::size_t ring = 0; ring <= side / 2; ++ring) {
      result_.forecast_spectrum[ring] += scores.forecast_spectrum[ring];
      result_.observed_spectrum[ring] += scores.observed_spectrum[ring];
    }
    ++spectra_;
  }

  Context context_;
  const ScoreSettings& settings_;
  double range_;
  Random random_;
  Mean squared_, absolute_, bias_, mean_squared_, spread_;
  Mean crps_, plain_crps_, weighted_crps_;
  Mean spectral_, similarity_, pit_;
  std::vector<Mean> fractions_;
  double spectra_ = 0;
  Pooled forecast_, observed_;
  FieldScores result_;
};

// Sets the scales that the scores need before they start.
Pooled pool_observations(Session& session, const std::vector<Comparison>& comparisons) {
  Pooled pooled;
  for (const Comparison& comparison : comparisons) {
    const FrameReader reader(session, *comparison.observed);
    for (std::size_t step = 0; step < comparison.observed->shape().steps; ++step) {
      pooled.add(reader.read<double>(step, 1));
    }
  }
  pooled.close();
  return pooled;
}

}  // namespace

FieldScores score_fields(Session& session, const std::vector<Comparison>& comparisons,
                         const ScoreSettings& settings) {
  const Pooled pooled = pool_observations(session, comparisons);
  const std::size_t members = comparisons.at(0).forecast->shape().members;
  Scorer scorer(session, settings, members,
                std::isnan(settings.threshold) ? pooled.quantile(0.99) : settings.threshold,
                pooled.quantile(1) - pooled.quantile(0));
  for (const Comparison& comparison : comparisons) {
    const FrameReader forecast(session, *comparison.forecast);
    const FrameReader observed(session, *comparison.observed);
    const std::size_t steps = comparison.observed->shape().steps;
    for (std::size_t step = 0; step < steps; ++step) {
      std::vector<Map> maps(members);
      for (std::size_t member = 0; member < members; ++member) {
        maps[member] = read_map(forecast, step, member);
      }
      scorer.add(std::move(maps), read_map(observed, step, 0), comparison.nx);
      session.done += 1 / static_cast<double>(steps * comparisons.size());
    }
  }
  return scorer.finish();
}

}  // namespace finerain
