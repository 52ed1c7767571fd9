#include "spatial/spectrum.h"

#include <algorithm>
#include <cmath>
#include <unsupported/Eigen/FFT>

#include "base/table.h"

namespace finerain {
namespace {

// What is left of a number without its factors up to `largest`.
std::size_t without_factors(std::size_t number, std::size_t largest) {
  for (std::size_t factor = 2; factor <= largest; ++factor) {
    while (number % factor == 0) number /= factor;
  }
  return number;
}

// Eigen's transform takes quadratic time in a large prime factor. Such lengths become a
// convolution with a chirp, as Bluestein showed.
class LineTransform {
 public:
  explicit LineTransform(std::size_t size) {
    if (without_factors(size, 13) == 1) return;
    Waves kernel(quick_size(2 * size - 1));
    for (std::size_t i = 0; i < size; ++i) {
      const double turns = static_cast<double>(i * i % (2 * size)) / static_cast<double>(size);
      chirp_.push_back(std::polar(1.0, -kPi * turns));
      kernel[i] = kernel[(kernel.size() - i) % kernel.size()] = std::conj(chirp_[i]);
    }
    fft_.fwd(kernel_, kernel);
  }

  void operator()(Waves& line) {
    if (line.size() == 1) return;
    if (chirp_.empty()) {
      fft_.fwd(scratch_, line);
      line.swap(scratch_);
      return;
    }
    for (std::size_t i = 0; i < chirp_.size(); ++i) line[i] *= chirp_[i];
    line.resize(kernel_.size());
    fft_.fwd(scratch_, line);
    for (std::size_t i = 0; i < kernel_.size(); ++i) scratch_[i] *= kernel_[i];
    fft_.inv(line, scratch_);
    line.resize(chirp_.size());
    for (std::size_t i = 0; i < chirp_.size(); ++i) line[i] *= chirp_[i];
  }

 private:
  Eigen::FFT<double> fft_;
  Waves chirp_;
  Waves kernel_;
  Waves scratch_;
};

void transform_lines(Waves& map, std::size_t size, std::size_t stride, std::size_t line_stride) {
  LineTransform transform(size);
  Waves line(size);
  for (std::size_t index = 0; index < map.size() / size; ++index) {
    for (std::size_t i = 0; i < size; ++i) line[i] = map[index * line_stride + i * stride];
    transform(line);
    for (std::size_t i = 0; i < size; ++i) map[index * line_stride + i * stride] = line[i];
  }
}

}  // namespace

std::size_t quick_size(std::size_t size) {
  while (without_factors(size, 5) != 1) ++size;
  return size;
}

void fourier_transform(Waves& map, std::size_t nx, bool inverse) {
  const auto conjugate = [&](double scale) {
    for (std::complex<double>& value : map) value = std::conj(value) * scale;
  };
  if (inverse) conjugate(1 / static_cast<double>(map.size()));
  transform_lines(map, nx, 1, nx);
  transform_lines(map, map.size() / nx, nx, 1);
  if (inverse) conjugate(1);
}

double wave_number(std::size_t index, std::size_t nx, std::size_t ny) {
  const auto along = [](std::size_t i, std::size_t size) {
    return static_cast<double>(std::min(i, size - i)) / static_cast<double>(size);
  };
  const double x = along(index % nx, nx);
  const double y = along(index / nx, ny);
  return std::sqrt(x * x + y * y);
}

std::vector<double> radial_spectrum(const std::vector<double>& map, std::size_t nx) {
  double sum = 0;
  double count = 0;
  for (const double value : map) {
    sum += std::isnan(value) ? 0 : value;
    count += std::isnan(value) ? 0 : 1;
  }
  Waves waves(map.size());
  std::transform(map.begin(), map.end(), waves.begin(),
                 [&](double value) { return std::isnan(value) ? sum / count : value; });
  fourier_transform(waves, nx);

  const std::size_t ny = map.size() / nx;
  const std::size_t side = std::min(nx, ny);
  std::vector<double> amplitudes(side / 2 + 1);
  std::vector<double> counts(amplitudes.size());
  for (std::size_t i = 0; i < waves.size(); ++i) {
    const auto ring =
        static_cast<std::size_t>(std::lround(wave_number(i, nx, ny) * static_cast<double>(side)));
    if (ring >= amplitudes.size()) continue;
    amplitudes[ring] += std::sqrt(std::norm(waves[i]));
    counts[ring] += static_cast<double>(waves.size());
  }
  for (std::size_t ring = 0; ring < counts.size(); ++ring) amplitudes[ring] /= counts[ring];
  return amplitudes;
}

}  // namespace finerain
