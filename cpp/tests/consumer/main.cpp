// An outside program: the largest eigenvalue of tridiagonal (1, 2, 1), by both engines.
#include <cmath>
#include <hsdc/hsdc.hpp>
#include <iostream>
#include <numbers>

int main() {
  const int n = 300;
  hsdc::Matrix<double> bands(2, n);  // LAPACK's lower layout
  bands.row(0).setConstant(2);
  bands.row(1).setConstant(1);
  const hsdc::Band<double> a(bands);

  const hsdc::Team team(2);
  const auto by_sdc = hsdc::sdc::solve(a, {.tol = 1e-10, .leaf_size = 32, .n_stop = 100});
  const auto by_secular = hsdc::secular::solve(a);

  const double exact = 2 + 2 * std::cos(std::numbers::pi / (n + 1));
  const double error = std::max(std::abs(by_sdc.values.maxCoeff() - exact),
                                std::abs(by_secular.values.maxCoeff() - exact));
  std::cout << "error " << error << '\n';
  return error < 4e-10 ? 0 : 1;
}
