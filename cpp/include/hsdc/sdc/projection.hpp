// The two diagonal blocks of Qᴴ A Q in O(k² n), for a chain A and a product Q of reflectors.
//
// At each cut, the reflectors so far touch the later rows only along their basis Z. A few more
// columns make that a basis N which also holds A Z and A's own coupling across the cut, since A
// commutes with the projector. In N, each reflection is a congruence of one small dense matrix.
#pragma once

#include "hsdc/chain/sum.hpp"
#include "hsdc/lowrank/truncate.hpp"
#include "hsdc/sdc/rotated_basis.hpp"

namespace hsdc::sdc {
namespace detail {

template <class S>
class Projection {
 public:
  /// `a` has the links of `q`.
  Projection(Chain<S> a, const RotatedBasis<S>& q, double threshold)
      : q_(q.links), frames_(q_.size()), threshold_(threshold) {
    parallel_for(0, length(q_), [&](Index i) {
      Link<S>& link = a.links[i];
      const Matrix<S> w = adjoint(q_[i].w).copy();
      const Matrix<S> half = product(w, link.diagonal);
      multiply_add(link.diagonal, 1, half, q_[i].w, 0, Part::upper);
      fill_lower(link.diagonal);
      link.left = product(w, link.left);
      link.right = product(w, link.right);
    });
    weigh(a);
    for (Index i = length(q_) - 1; i >= 0; --i) extend_basis(i, std::exchange(a.links[i], {}));
  }

  /// The lower block and the upper one, at the ranks of N.
  std::array<Chain<S>, 2> take_blocks() {
    std::array<Chain<S>, 2> blocks;
    for (Index i = 0; i < length(q_); ++i) {
      reflect(q_[i], std::exchange(frames_[i], {}));
      const Strided<S> t = *t_;
      const Strided<S> n = *n_;
      const Index m = q_[i].rows();
      for (const int side : {0, 1}) {
        const Index first = side == 0 ? q_[i].upper : 0;
        const Index rows = side == 0 ? q_[i].lower() : q_[i].upper;
        blocks[side].links.push_back({operand(t).block(first, first, rows, rows).copy(),
                                      operand(t).block(first, m, rows, t.cols() - m).copy(),
                                      adjoint(n.bottomRows(n.rows() - m)).copy(),
                                      operand(n).middle_rows(first, rows).copy()});
      }
    }
    return blocks;
  }

 private:
  /// One link, in the coordinates of its rotated rows and then of the N behind it.
  struct Frame {
    RealVector weights;  ///< how far the earlier rows reach along Z, then along A's basis
    Matrix<S> extra;     ///< the columns that the N before the link has beyond Z
    Matrix<S> rows;      ///< the link's rows of A
    Matrix<S> pushed;    ///< tailᴴ Zᴴ A N
  };

  /// Estimates the weights from random combinations of the earlier rows.
  void weigh(const Chain<S>& a) {
    constexpr Index samples = 8;
    Random random(7);
    Matrix<S> of_q(0, samples);
    Matrix<S> of_a(0, samples);
    for (Index i = 0; i < length(q_); ++i) {
      checkpoint();
      RealVector& weights = frames_[i].weights;
      weights.resize(of_q.rows() + of_a.rows());
      weights.head(of_q.rows()) = of_q.rowwise().norm();
      weights.tail(of_a.rows()) = of_a.rowwise().norm();
      const Matrix<S> probes = random.matrix<S>(q_[i].rows(), samples) / std::sqrt(double{samples});
      of_q = product(adjoint(q_[i].pass), of_q);
      multiply_add(of_q, std::numbers::sqrt2, q_[i].tail, probes);
      of_a = product(adjoint(a.links[i].pass), of_a);
      multiply_add(of_a, 1, adjoint(a.links[i].left), probes);
    }
  }

  /// Writes the Z before a link, on its rows and then on the N behind it.
  static void put_basis(const Reflector<S>& link, View<S> z) {
    assign(z.topRows(link.rows()), link.right);
    assign(z.middleRows(link.rows(), link.out()), adjoint(link.pass));
    z.bottomRows(z.rows() - link.rows() - link.out()).setZero();
  }

  /// Orthonormal columns for what z misses of `wanted`, given `found` = zᴴ · wanted. z stands for
  /// its first rows, and the others are zero.
  Matrix<S> missing(const ConstView<S>& z, const ConstView<S>& wanted, const ConstView<S>& found,
                    const RealVector& weights, Index expected) {
    Strided<S> rest = t_.resize(wanted.rows(), wanted.cols());
    assign(rest, wanted);
    multiply_add(rest.topRows(z.rows()), -1, z, found);
    for (Index j = 0; j < rest.cols(); ++j) rest.col(j) *= weights(j);
    Matrix<S> extra =
        truncate(Sum<S>(rest.cols(), rest.rows()).add_dense(adjoint(rest)), threshold_, expected).v;
    // The least columns are the differences of far larger ones, and may be mere rounding.
    auto top = extra.topRows(z.rows());
    for (int pass = 0; pass < 2; ++pass) multiply_add(top, -1, z, t_.product(adjoint(z), top));
    return hsdc::detail::reveal_rank(std::move(extra), 0.25).v;
  }

  /// Goes from the N behind link i to the one before it.
  void extend_basis(Index i, const Link<S>& a) {
    checkpoint();
    const Reflector<S>& link = q_[i];
    Frame& frame = frames_[i];
    const Index m = link.rows();
    const Index behind = compressed_.rows();
    frame.rows.resize(m, m + behind);
    assign(frame.rows.leftCols(m), a.diagonal);
    multiply_add(frame.rows.rightCols(behind), 1, a.left, adjoint(coupling_), 0);
    frame.pushed = product(adjoint(link.tail), compressed_.topRows(link.out()));
    // y ← A x, where x stands for its first rows
    const auto multiply = [&](const ConstView<S>& x, View<S> y) {
      const Index later = x.rows() - m;
      multiply_add(y.topRows(m), 1, frame.rows.leftCols(x.rows()), x, 0);
      multiply_add(y.bottomRows(behind), 1, adjoint(frame.rows.rightCols(behind)), x.topRows(m), 0);
      multiply_add(y.bottomRows(behind), 1, compressed_.leftCols(later), x.bottomRows(later));
    };

    const Index k = link.in();
    Strided<S> z = n_.resize(m + link.out(), k);
    put_basis(link, z);
    Strided<S> wanted = wanted_.resize(m + behind, k + a.in());  // A z, and A's basis
    multiply(z, wanted.leftCols(k));
    assign(wanted.topRightCorner(m, a.in()), a.right);
    multiply_add(wanted.bottomRightCorner(behind, a.in()), 1, coupling_, adjoint(a.pass), 0);
    Strided<S> found = p_.product(adjoint(z), wanted.topRows(z.rows()), Part::upper);
    fill_lower(found.leftCols(k));
    frame.extra = missing(z, wanted, found, frame.weights, behind - link.out());

    const Index e = frame.extra.cols();
    Strided<S> image = t_.resize(m + behind, e);
    multiply(frame.extra, image);
    compressed_.resize(k + e, k + e);
    assign(compressed_.topLeftCorner(k, k), found.leftCols(k));
    multiply_add(compressed_.topRightCorner(k, e), 1, adjoint(z), image.topRows(z.rows()), 0);
    multiply_add(compressed_.bottomRightCorner(e, e), 1, adjoint(frame.extra), image, 0,
                 Part::upper);
    fill_lower(compressed_);
    coupling_.resize(k + e, a.in());
    assign(coupling_.topRows(k), found.rightCols(a.in()));
    multiply_add(coupling_.bottomRows(e), 1, adjoint(frame.extra), wanted.rightCols(a.in()), 0);
  }

  /// Leaves the next link of Qᴴ A Q as [diagonal, left] in the first rows of `t_`, and as
  /// [right; passᴴ] in `n_`.
  void reflect(const Reflector<S>& link, const Frame& frame) {
    checkpoint();
    const Index m = link.rows();
    const Index k = link.out();
    const Index behind = frame.extra.rows() - m;
    Strided<S> n = n_.resize(m + behind, link.in() + frame.extra.cols());
    put_basis(link, n.leftCols(link.in()));
    assign(n.rightCols(frame.extra.cols()), frame.extra);
    // The matrix so far, but for Nᴴ A N in its last block.
    const Strided<S> changed = p_.product(n, (*t_).bottomRightCorner(n.cols(), n.cols()));
    Strided<S> t = t_.resize(m + behind, m + behind);
    assign(t.topRows(m), frame.rows);
    multiply_add(t.topRows(m), 1, changed.topRows(m), adjoint(n), 1, Part::upper);
    auto change = t.bottomRightCorner(behind, behind);
    multiply_add(change, 1, changed.bottomRows(behind), adjoint(n.bottomRows(behind)), 0,
                 Part::upper);
    fill_lower(t);

    // (I − v vᴴ) T (I − v vᴴ) = T − v p − pᴴ vᴴ  for  p = vᴴ T − (vᴴ T v) vᴴ / 2
    const auto head = link.head.asDiagonal();
    Strided<S> p = p_.resize(m, m + behind);
    p.leftCols(m) = head * t.topLeftCorner(m, m);
    p.rightCols(behind) = head * t.topRightCorner(m, behind) + frame.pushed;
    multiply_add(p, 1, adjoint(link.tail), t.middleRows(m, k));
    Strided<S> form = wanted_.resize(m, m);  // vᴴ T v
    form = p.leftCols(m) * head;
    multiply_add(form, 1, p.middleCols(m, k), link.tail, 1, Part::upper);
    fill_lower(form);
    p.leftCols(m) -= form * (link.head / 2).asDiagonal();
    multiply_add(p.middleCols(m, k), -0.5, form, adjoint(link.tail));
    t.topRows(m) -= head * p;
    assign(form, adjoint(p.leftCols(m)));
    t.topLeftCorner(m, m) -= form * head;
    multiply_add(t.block(m, m, k, behind), -1, link.tail, p.rightCols(behind), 1, Part::upper);
    multiply_add(t.block(0, m, m, k), -1, form, adjoint(link.tail));
    multiply_add(t.block(m, m, k, k), -1, adjoint(p.middleCols(m, k)), adjoint(link.tail), 1,
                 Part::upper);
    fill_lower(change);

    link.subtract(link.along(n.topRows(m), n.middleRows(m, k)), n.topRows(m), n.middleRows(m, k));
  }

  const std::vector<Reflector<S>>& q_;
  std::vector<Frame> frames_;
  double threshold_;
  Matrix<S> compressed_;  ///< Nᴴ A N
  Matrix<S> coupling_;    ///< Nᴴ times A's basis
  Scratch<S> t_;  ///< after `reflect`, it ends in what the reflectors so far have added to Nᴴ A N
  Scratch<S> n_;
  Scratch<S> p_;
  Scratch<S> wanted_;
};

}  // namespace detail

/// Q₋ᴴ A Q₋ and Q₊ᴴ A Q₊, with an error of about `threshold` at each cut. Each link of `q` must be
/// a run of links of `a`.
template <class S>
std::array<Chain<S>, 2> project(Chain<S> a, const RotatedBasis<S>& q, double threshold) {
  Indices rows;
  Index rank = 0;
  for (const Reflector<S>& link : q.links) {
    rows.push_back(link.rows());
    rank = std::max(rank, link.out());
  }
  std::array blocks = detail::Projection<S>(merged(std::move(a), rows), q, threshold).take_blocks();
  parallel_for(0, 2, [&](Index i) {
    std::vector<Chain<S>> terms;
    terms.push_back(std::move(blocks[i]));
    blocks[i] = sum(std::move(terms), threshold, rank / 2, 1);
  });
  return blocks;
}

}  // namespace hsdc::sdc
