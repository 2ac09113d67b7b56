#include "harness.hpp"

namespace hsdc::test {
namespace {

using Real = Matrix<double>;

/// One kernel's β c + α a b against Eigen's, with the factors stored in every way.
template <class R>
void check_small_product(const small::Kernels& set, Index m, Index n, Index k, Part part) {
  const Dense a = random_matrix(m, k);
  const Matrix<R> b = Random(1).matrix<R>(k, n);
  const Dense start = random_matrix(m + 1, n, 2);  // Its last row must stay as it is.
  const Dense exact = a.lazyProduct(b.template cast<S>());
  const Dense a_flipped = a.transpose();
  const Dense a_adjoint = a.adjoint();
  const Matrix<R> b_flipped = b.transpose();
  const Matrix<R> b_adjoint = b.adjoint();
  double beta = 0;
  for (const auto& left : {operand(a), transposed(a_flipped), adjoint(a_adjoint)}) {
    for (const auto& right : {operand(b), transposed(b_flipped), adjoint(b_adjoint)}) {
      beta = 0.5 - beta;
      Dense c = start;
      if (beta == 0) c.topRows(m).setConstant(std::numeric_limits<double>::quiet_NaN());
      set.multiply({m, n, k, -2, detail::small_factor(left), detail::small_factor(right), beta,
                    small_block(c).data, m + 1, part == Part::upper});
      Dense expected = start;
      expected.topRows(m) = beta * start.topRows(m) - 2 * exact;
      if (part == Part::upper)
        c.topRows(m).triangularView<Eigen::StrictlyLower>() = expected.topRows(m);
      check_close(c, expected, 1e-14);
    }
  }
}

const Test small_products("every set of loops multiplies any shape", [] {
  for (const small::Kernels& set : small::available_kernels()) {
    const auto check_shape = [&](Index m, Index n, Index k, Part part) {
      check_small_product<S>(set, m, n, k, part);
      if constexpr (is_complex<S>) check_small_product<double>(set, m, n, k, part);
    };
    for (Index m = 1; m <= 34; ++m) check_shape(m, 1 + m % 17, 1 + m % 7, Part::all);
    for (const Part part : {Part::all, Part::upper}) {
      check_shape(53, 55, 9, part);
      check_shape(3, 5, 401, part);
      check_shape(51, 261, 2, part);
    }
    check_shape(281, 281, 1, Part::upper);
    check_shape(170, 171, 19, Part::all);
    for (const Index n : {1, 2, 3}) check_shape(530, n, 21, Part::all);
  }
});

const Test small_copies("every set of loops copies any shape, transposed or not", [] {
  for (const small::Kernels& set : small::available_kernels()) {
    for (Index m = 1; m <= 19; ++m) {
      for (const Index n : {1, 3, 8, 13}) {
        const Dense a = random_matrix(m, n);
        const Dense flipped = a.transpose();
        const Dense mirrored = a.adjoint();
        for (const auto& from : {operand(a), transposed(flipped), adjoint(mirrored)}) {
          const double factor = m % 2 == 0 ? 1 : -2;
          Dense c = Dense::Zero(m + 1, n);
          set.copy(detail::small_factor(from), factor, small_block(c.topRows(m)));
          check_close(c.topRows(m), factor * a, 0);
          check(c.row(m).isZero(0));
        }
      }
    }
  }
});

void check_real(const Real& actual, const Real& expected, Where where = Where::current()) {
  check_close(actual.cast<S>(), expected.cast<S>(), 1e-13, where);
}

const Test small_reflections("a panel is factored at any scale, and with dependent columns", [] {
  for (const small::Kernels& set : small::available_kernels()) {
    for (Index m = 1; m <= 19; ++m) {
      const Index n = std::min(m, small::panel - m % 2);
      Real a = Random(m).matrix<double>(m, n);
      if (n > 3) a.col(2).setZero();
      if (n > 4) a.col(4) = a.col(0);
      for (const double scale : {1.0, 1e-250, 1e250}) {
        Real packed = scale * a;
        Real t = Real::Zero(n, n);
        set.reflect_panel(small_block(packed), small_block(t));
        const Real v = packed.triangularView<Eigen::UnitLower>();
        const Real q = Real::Identity(m, m) - product(product(v, t), adjoint(v));
        check_real(product(adjoint(q), q), Real::Identity(m, m));
        check_real(product(q, Real(packed.triangularView<Eigen::Upper>())) / scale, a);
      }
    }
  }
});

const Test small_triangles("pivoted Cholesky finds the rank, and its triangle divides", [] {
  for (const small::Kernels& set : small::available_kernels()) {
    for (Index n = 1; n <= 19; ++n) {
      const Index rank = n - n / 3;
      const Real factor = Random(n).matrix<double>(rank, n);
      const Real a = product(adjoint(factor), factor);
      Real upper = a.triangularView<Eigen::Upper>();
      Real l = Real::Zero(n, n);
      Indices order = index_range(0, n);
      check(set.pivoted_cholesky(small_block(upper), 1e-6, small_block(l), order.data()) == rank);
      check_real(product(l, adjoint(l)), take_rows(take_cols(a, order), order));

      const Index width = std::min(rank, small::panel);
      const Real r = l.topLeftCorner(width, width).transpose();
      const Real x = Random(0).matrix<double>(n, width);
      Real y = product(x, r);
      set.divide_panel(small_block(y), small_block(r));
      check_real(y, x);
    }
  }
});

const Test small_inverses("a complex matrix is inverted with pivoting, or found singular", [] {
  for (const small::Kernels& set : small::available_kernels()) {
    for (Index n = 2; n <= small::largest_inverse; ++n) {
      Matrix<Complex> a = Random(n).matrix<Complex>(n, n);
      a.diagonal().setZero();
      Matrix<Complex> inverted = a;
      check(set.invert_complex(small_block(inverted)));
      check_below((product(a, inverted) - Matrix<Complex>::Identity(n, n)).norm(), 1e-12);
      a.row(n / 2).setZero();
      check(!set.invert_complex(small_block(a)));
    }
  }
});

const Test small_reductions("a panel of reflections makes a matrix tridiagonal", [] {
  for (const small::Kernels& set : small::available_kernels()) {
    for (Index n = 1; n <= small::reduction_panel; ++n) {
      Real a = Random(n).matrix<double>(n, n);
      if (n > 5) a.col(n - 1).head(n - 2).setZero();
      mirror_upper(a);
      Real v = Real::Zero(small::padded(n), small::padded(n));
      v.topLeftCorner(n, n) = a;
      Real pairs = Real::Zero(v.rows(), 2 * small::reduction_panel);
      RealVector diagonal(n);
      RealVector beside(n);
      set.reduce_panel(small_block(v.leftCols(n)), small_block(pairs.leftCols(2 * n)),
                       diagonal.data(), beside.data());
      Real t = diagonal.asDiagonal();
      for (Index j = n - 1; j > 0; --j) {
        t(j, j - 1) = t(j - 1, j) = beside(j - 1);
        const Real h = Real::Identity(n, n) - product(v.col(j).head(n), adjoint(v.col(j).head(n)));
        a = product(product(h, a), h);
      }
      check_real(a, t);
    }
  }
});

void check_pairs(const Real& a, const RealVector& values, const Real& vectors,
                 Where where = Where::current()) {
  check_real(product(adjoint(vectors), vectors), Real::Identity(a.rows(), a.rows()), where);
  check_real(product(a, vectors), vectors * values.asDiagonal(), where);
}

const Test small_ql("the QL iteration solves a tridiagonal matrix, split or not", [] {
  for (const small::Kernels& set : small::available_kernels()) {
    for (Index n = 1; n <= small::largest_ql; ++n) {
      RealVector values = Random(n).matrix<double>(n, 1);
      RealVector beside = Random(0).matrix<double>(n, 1);
      if (n % 3 == 0) beside(n / 2) = 0;
      Real t = values.asDiagonal();
      for (Index j = 1; j < n; ++j) t(j, j - 1) = t(j - 1, j) = beside(j - 1);
      Real vectors(n, n);
      check(set.iterate_ql(values.data(), beside.data(), small_block(vectors)));
      check_pairs(t, values, vectors);
    }
  }
});

const Test small_updates("an update of rank one is solved with close poles and tiny weights", [] {
  for (const small::Kernels& set : small::available_kernels()) {
    for (Index n = 1; n <= 60; ++n) {
      Random random(n);
      const auto graded = [&] { return std::pow(10.0, n % 3 * -7 * std::abs(random.uniform())); };
      RealVector poles = RealVector::Constant(small::padded(n), 1e30);
      RealVector z = RealVector::Zero(poles.size());
      for (Index j = 0; j < n; ++j) {
        poles(j) = j == 0 ? -1 : poles(j - 1) + graded() / 8;
        z(j) = std::copysign(graded(), random.uniform());
      }
      const Real a = Real(poles.head(n).asDiagonal()) + product(z.head(n), adjoint(z.head(n)));
      const RealVector weights = z.cwiseAbs2();
      RealVector origins(n);
      RealVector offsets(n);
      const small::RankOne problem{n, poles.data(), weights.data(), origins.data(), offsets.data()};
      Real vectors(poles.size(), n);
      set.find_roots(problem);
      set.cauchy_vectors(problem, poles.data(), z.data(), small_block(vectors));
      check_pairs(a, origins + offsets, vectors.topRows(n));
    }
  }
});

const Test normwise_pairs("dense eigenpairs are right for clusters, grading and any scale", [] {
  for (const Index n : {1, 2, 25, 49, 210}) {
    Real full = Random(n).matrix<double>(n, n);
    mirror_upper(full);
    const Real half = Qr<double>(full).q(n / 2);
    const RealVector grades = RealVector::LinSpaced(n, 0, -200).array().exp();
    Real glued = Real::Zero(n, n);  // Wilkinson's matrices
    for (Index j = 0; j < n; ++j) {
      glued(j, j) = static_cast<double>(std::abs(j % 21 - 10));
      if (j > 0) glued(j, j - 1) = glued(j - 1, j) = j % 21 == 0 ? 1e-9 : 1;
    }
    for (const Real& a : std::vector<Real>{full, product(half, adjoint(half)), glued,
                                           grades.asDiagonal() * full * grades.asDiagonal(),
                                           Real::Zero(n, n), Real::Ones(n, n)}) {
      for (const double scale : {1.0, 1e-250, 1e250}) {
        const auto [values, vectors] = normwise_eigh<double>(scale * a);
        check(std::ranges::is_sorted(values));
        check_pairs(a, values / scale, vectors);
      }
    }
  }
  check_throws<NumericalError>(
      [] { normwise_eigh<double>(Real::Constant(3, 3, std::numeric_limits<double>::infinity())); });
});

const Test shared_products("a product is the same to the bit when workers share it", [] {
  const Dense a = random_matrix(150, 110);
  const auto both = [&] {
    Dense gram = Dense::Ones(150, 150);
    multiply_add(gram, -1, a, adjoint(a), 1, Part::upper);
    mirror_upper(gram);
    return product(gram, a);
  };
  const Dense alone = both();
  const Team team(4);
  check_close(both(), alone, 0);
});

}  // namespace
}  // namespace hsdc::test
