#pragma once

#include <complex>
#include <cstddef>
#include <vector>

namespace finerain {

using Waves = std::vector<std::complex<double>>;

// The discrete Fourier transform of a map of any size, x fastest. The inverse undoes it.
void fourier_transform(Waves& map, std::size_t nx, bool inverse = false);

// The size of a wave vector of that transform, in cycles a pixel.
double wave_number(std::size_t index, std::size_t nx, std::size_t ny);

// The mean amplitude of the waves with 0, 1, 2 ... n / 2 cycles in n pixels, where n is the
// shorter side. Missing values are taken as the mean of the others.
std::vector<double> radial_spectrum(const std::vector<double>& map, std::size_t nx);

// The least size from `size` on that transforms quickly.
std::size_t quick_size(std::size_t size);

}  // namespace finerain
