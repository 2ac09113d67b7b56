#include "hsdc/secular/leaves.hpp"

namespace hsdc::secular {

void refine_eigenpairs(const Matrix<double>& a, DenseEigen<double>& pairs) {
  auto& [values, x] = pairs;
  constexpr double largest_angle = 0x1p-31;
  Matrix<double> work = x * values.asDiagonal();
  multiply_add(work, 1, a, x, -1);
  const Matrix<double> c = product(adjoint(x), work);
  multiply_add(work, -0.5, adjoint(x), x, 0, Part::upper);
  for (Index j = 0; j < x.cols(); ++j) {
    for (Index i = 0; i < j; ++i) {
      const double coupling = (c(i, j) + c(j, i)) / 2;
      const double gap = values(j) - values(i);
      const double angle = std::abs(coupling) < largest_angle * std::abs(gap) ? coupling / gap : 0;
      work(j, i) = work(i, j) - angle;
      work(i, j) += angle;
    }
    work(j, j) += 0.5;
  }
  values += c.diagonal();
  x += product(x, work);
  hsdc::detail::sort_pairs(values, x);
}

}  // namespace hsdc::secular
