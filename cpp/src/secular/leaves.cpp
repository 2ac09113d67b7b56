// Small symmetric eigenproblems: the QL iteration, and one step of refinement.
#include "hsdc/secular/leaves.hpp"

#include "hsdc/core/memory.hpp"

namespace hsdc::secular {
namespace {

/// Newton's step for A X = X Λ and XᵀX = I, after Ogita and Aishima. It removes what the rounding
/// of some n² rotations has added up to:
///     X ← X (I + (I − XᵀX) / 2 + K),   Kᵢⱼ = (Cᵢⱼ + Cⱼᵢ) / 2 (λⱼ − λᵢ),   C = Xᵀ (A X − X Λ).
/// K is skew, so even a wrong entry costs no orthogonality while its square is negligible.
void refine_eigenpairs(const Matrix<double>& a, RealVector& values, Matrix<double>& x) {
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
}

}  // namespace

DenseEigen<double> small_eigh(const Matrix<double>& a, const Kernels& kernels) {
  const Index n = a.rows();
  Matrix<double> scaled = a.selfadjointView<Eigen::Lower>();
  if (!std::isfinite((0 * scaled).sum())) {
    throw NumericalError("a dense eigenproblem has non-finite entries");
  }
  const double largest = scaled.cwiseAbs().maxCoeff();
  const int exponent = std::clamp(std::ilogb(largest), -1022, 1022);
  scaled *= std::ldexp(1.0, -exponent);

  const Index stride = round_up(n, lanes);
  const auto memory = Buffer<double>::zeros(2 * stride * n);
  Eigen::Map<Matrix<double>> both(memory.data(), stride, 2 * n);
  both.topLeftCorner(n, n) = scaled;
  both.topRightCorner(n, n).diagonal().setOnes();
  RealVector values(n);
  if (!kernels.diagonalise({&both(0, 0), n, stride}, {&both(0, n), n, stride}, values.data())) {
    return eigh(a);
  }
  Matrix<double> x = both.topRightCorner(n, n);
  refine_eigenpairs(scaled, values, x);

  Indices ascending = index_range(0, n);
  std::ranges::sort(ascending, {}, [&](Index j) { return std::pair(values(j), j); });
  for (Index j = 0; j < n; ++j) scaled.col(j) = x.col(ascending[j]);
  return {values(ascending) * std::ldexp(1.0, exponent), std::move(scaled)};
}

}  // namespace hsdc::secular
