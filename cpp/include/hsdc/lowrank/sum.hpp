// An unevaluated sum of blocks. Recursions hand their updates down the tree in one of these, so
// that each block of a result is truncated once.
#pragma once

#include <algorithm>
#include <vector>

#include "hsdc/lowrank/lowrank.hpp"

namespace hsdc {

/// A rows×cols matrix as a sum of dense and low-rank terms, each covering some rectangle of it.
/// It refers to the terms' storage, which must outlive it.
template <class S>
class Sum {
 public:
  Sum(Index rows, Index cols) : rows_(rows), cols_(cols) {}

  Index rows() const { return rows_; }
  Index cols() const { return cols_; }

  /// Adds weight · u vᴴ with its first entry at (row, col).
  template <class U, class V>
  Sum& add(const U& u, const V& v, S weight = 1, Index row = 0, Index col = 0) {
    const Term term{operand(u), operand(v), weight, row, col, false};
    if (term.u.cols != term.v.cols) throw std::logic_error("the factors differ in rank");
    return keep(term);
  }

  /// Adds weight · a with its first entry at (row, col).
  template <class A>
  Sum& add_dense(const A& a, S weight = 1, Index row = 0, Index col = 0) {
    return keep({operand(a), {}, weight, row, col, true});
  }

  Sum block(Index row, Index col, Index height, Index width) const {
    Sum part(height, width);
    for (Term term : terms_) {
      const Index top = std::max(row, term.row);
      const Index left = std::max(col, term.col);
      const Index rows = std::min(row + height, term.row + term.height()) - top;
      const Index cols = std::min(col + width, term.col + term.width()) - left;
      if (rows <= 0 || cols <= 0) continue;
      term.u = term.u.middle_rows(top - term.row, rows);
      if (term.dense) {
        term.u = term.u.middle_cols(left - term.col, cols);
      } else {
        term.v = term.v.middle_rows(left - term.col, cols);
      }
      term.row = top - row;
      term.col = left - col;
      part.terms_.push_back(term);
    }
    return part;
  }

  /// An upper bound on the rank.
  Index rank_bound() const {
    Index rank = 0;
    for (const Term& term : terms_) rank += term.u.cols;
    return std::min({rank, rows_, cols_});
  }

  /// Multiplications needed for the product with one vector.
  Index product_cost() const {
    Index cost = 0;
    for (const Term& term : terms_) cost += (term.u.rows + term.v.rows) * term.u.cols;
    return cost;
  }

  /// target += this
  void add_to(View<S> target) const {
    for (const Term& term : terms_) {
      auto part = target.block(term.row, term.col, term.height(), term.width());
      if (term.dense) {
        part += term.weight * term.u.copy();
      } else {
        multiply_add(part, term.weight, term.u, adjoint(term.v));
      }
    }
  }

  Matrix<S> dense() const {
    Matrix<S> a = Matrix<S>::Zero(rows_, cols_);
    add_to(a);
    return a;
  }

  /// y += this · x
  void apply(const ConstView<S>& x, View<S> y) const {
    for (const Term& term : terms_) {
      const auto in = x.middleRows(term.col, term.width());
      auto out = y.middleRows(term.row, term.height());
      if (term.dense) {
        multiply_add(out, term.weight, term.u, in);
      } else {
        multiply_add(out, term.weight, term.u, product(adjoint(term.v), in));
      }
    }
  }

  /// y += thisᴴ · x
  void apply_adjoint(const ConstView<S>& x, View<S> y) const {
    for (const Term& term : terms_) {
      const auto in = x.middleRows(term.row, term.height());
      auto out = y.middleRows(term.col, term.width());
      const S weight = Eigen::numext::conj(term.weight);
      if (term.dense) {
        multiply_add(out, weight, adjoint(term.u), in);
      } else {
        multiply_add(out, weight, term.v, product(adjoint(term.u), in));
      }
    }
  }

 private:
  struct Term {
    Operand<S> u;  ///< the whole block, if `dense`
    Operand<S> v;
    S weight;
    Index row;
    Index col;
    bool dense;

    Index height() const { return u.rows; }
    Index width() const { return dense ? u.cols : v.rows; }
  };

  Sum& keep(const Term& term) {
    require(term.row + term.height() <= rows_ && term.col + term.width() <= cols_, "a ",
            term.height(), "×", term.width(), " term does not fit in a ", rows_, "×", cols_,
            " matrix");
    if (term.height() > 0 && term.width() > 0 && term.u.cols > 0) terms_.push_back(term);
    return *this;
  }

  Index rows_;
  Index cols_;
  std::vector<Term> terms_;
};

}  // namespace hsdc
