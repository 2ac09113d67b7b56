// The terms of a sum of chains. A sum only multiplies by their generators, one link at a time, so a
// term need never hold all of them.
#pragma once

#include <memory>

#include "hsdc/chain/chain.hpp"

namespace hsdc {

/// A chain as two sweeps see it. The first opens its links from right to left, and the second
/// finishes them from left to right. Either may run ahead while other links are in use.
template <class S>
class Term {
 public:
  Term() = default;
  Term(const Term&) = delete;
  Term& operator=(const Term&) = delete;
  virtual ~Term() = default;

  /// After this, link i has its ranks and can `gather`.
  virtual void open(Index /*i*/) {}
  virtual Index in(Index i) const = 0;
  virtual Index out(Index i) const = 0;

  /// before ← pass · behind + rightᴴ x
  virtual void gather(Index i, const ConstView<S>& behind, const ConstView<S>& x,
                      View<S> before) const = 0;

  /// After this, link i can `spread`.
  virtual void finish(Index /*i*/) {}

  /// For some earlier rows that couple across the link's start by beforeᴴ,
  ///     behind ← [passᴴ · before, leftᴴ],    column += [beforeᴴ · rightᴴ; diagonal].
  /// Only the upper triangle of the diagonal block counts. This is the last use of the link.
  virtual void spread(Index i, const ConstView<S>& before, View<S> behind, View<S> column) = 0;
};

/// Terms whose links have the same rows. In each link they spread in this order.
template <class S>
struct Terms {
  Indices rows;
  std::vector<std::unique_ptr<Term<S>>> terms{};

  Index size() const { return length(terms); }
  Term<S>& operator[](Index t) const { return *terms[t]; }
};

/// factor · a. The diagonal blocks of `a` may be left empty.
template <class S>
class StoredTerm final : public Term<S> {
 public:
  explicit StoredTerm(Chain<S> a, double factor = 1) : a_(std::move(a)), factor_(factor) {}

  const Chain<S>& chain() const { return a_; }

  Index in(Index i) const override { return a_.links[i].in(); }
  Index out(Index i) const override { return a_.links[i].out(); }

  void gather(Index i, const ConstView<S>& behind, const ConstView<S>& x,
              View<S> before) const override {
    multiply_add(before, 1, adjoint(a_.links[i].right), x, 0);
    multiply_add(before, 1, a_.links[i].pass, behind);
  }

  void spread(Index i, const ConstView<S>& before, View<S> behind, View<S> column) override {
    const Link<S> link = std::move(a_.links[i]);
    multiply_add(behind.leftCols(before.cols()), 1, adjoint(link.pass), before, 0);
    assign(behind.rightCols(link.rows()), adjoint(link.left), factor_);
    multiply_add(column.topRows(before.cols()), 1, adjoint(before), adjoint(link.right));
    if (link.diagonal.size() > 0) column.bottomRows(link.rows()) += factor_ * link.diagonal;
  }

 private:
  Chain<S> a_;
  double factor_;
};

template <class S>
Terms<S> as_terms(std::vector<Chain<S>> chains) {
  Terms<S> all{chains[0].link_rows()};
  for (Chain<S>& a : chains) all.terms.push_back(std::make_unique<StoredTerm<S>>(std::move(a)));
  return all;
}

}  // namespace hsdc
