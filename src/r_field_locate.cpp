#include <algorithm>
#include <cmath>
#include <tuple>
#include <vector>

#include "field/locate.h"
#include "r_context.h"
#include "spatial/positions.h"

namespace fr = finerain;

namespace {

constexpr std::size_t kGrain = 4096;

std::vector<fr::Point> as_points(const Rcpp::NumericMatrix& matrix) {
  std::vector<fr::Point> points(matrix.nrow());
  for (int i = 0; i < matrix.nrow(); ++i) points[i] = {matrix(i, 0), matrix(i, 1), matrix(i, 2)};
  return points;
}

// Calls visit(i, point) for the finite rows of `targets`, on any thread. Each range of rows has its
// own copy of `visit`.
template <typename Visit>
void for_each_target(const Rcpp::NumericMatrix& targets, const Rcpp::List& context, Visit visit) {
  const std::vector<fr::Point> points = as_points(targets);
  fr::parallel_for(as_context(context), points.size(), kGrain,
                   [&](std::size_t begin, std::size_t end) {
                     Visit own = visit;
                     for (std::size_t i = begin; i < end; ++i) {
                       const fr::Point& point = points[i];
                       if (fr::is_finite(point)) own(i, point);
                     }
                   });
}

}  // namespace

// Matrices of targets x count: the nearest `points`, from 1, and their distances.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_nearest_points(const Rcpp::NumericMatrix& points, const Rcpp::NumericMatrix& targets,
                              int count, const Rcpp::List& context) {
  const fr::PointIndex index(as_points(points));
  Rcpp::IntegerMatrix nearest(targets.nrow(), count);
  Rcpp::NumericMatrix distance(targets.nrow(), count);
  std::fill(nearest.begin(), nearest.end(), NA_INTEGER);
  std::fill(distance.begin(), distance.end(), NA_REAL);
  const std::size_t rows = targets.nrow();
  int* nearest_out = nearest.begin();
  double* distance_out = distance.begin();
  std::vector<fr::PointIndex::Neighbour> found;
  for_each_target(targets, context, [&, found](std::size_t at, const fr::Point& target) mutable {
    index.find(target, count, found);
    for (const fr::PointIndex::Neighbour& neighbour : found) {
      nearest_out[at] = static_cast<int>(neighbour.index) + 1;
      distance_out[at] = std::sqrt(neighbour.squared_distance);
      at += rows;
    }
  });
  return Rcpp::List::create(Rcpp::Named("index") = nearest, Rcpp::Named("distance") = distance);
}

// A matrix of targets x 2: fractional columns and rows, from 0.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_locate_in_grid(const Rcpp::NumericMatrix& points, int width,
                                       const Rcpp::NumericMatrix& targets,
                                       const Rcpp::List& context) {
  const fr::PointIndex index(as_points(points));
  const std::size_t height = points.nrow() / width;
  const std::size_t rows = targets.nrow();
  Rcpp::NumericMatrix located(targets.nrow(), 2);
  std::fill(located.begin(), located.end(), NA_REAL);
  double* out = located.begin();
  for_each_target(targets, context, [&](std::size_t i, const fr::Point& target) {
    std::tie(out[i], out[rows + i]) = fr::locate_in_grid(index, width, height, target);
  });
  return located;
}
