// A sparse matrix or pair, ordered by a separator tree and scaled, with the work that it will take.
#pragma once

#include <cmath>

#include "hsdc/dense/routines.hpp"
#include "hsdc/secular/cauchy.hpp"
#include "hsdc/secular/separators.hpp"
#include "hsdc/sparse/scaling.hpp"

namespace hsdc::secular {

/// A node of at most this many rows is solved as a dense matrix, if its rows are evenly scaled.
inline Index default_leaf_size(Index separator) {
  return std::min<Index>(32 + 8 * separator, 1024);
}

/// Trees need not go below this size.
inline constexpr Index smallest_leaf = 16;

/// A dense leaf's errors go with its largest row, so its rows are within this factor of each other.
inline constexpr double even_spread = 64;

/// The most decades by which rows may differ in size. Beyond them, the eigenvalues and their
/// distances from poles do not fit into float64 together.
inline constexpr int widest_spread = 500;

/// What a solve takes if nothing deflates.
struct Workload {
  double roots = 0;    ///< of secular equations
  double carried = 0;  ///< entries that updates are applied to
  double cubes = 0;    ///< Σ size³ over the dense leaves
  double squares = 0;  ///< Σ size²
  double front = 0;    ///< the most entries that one node holds
  Index separator = 0;

  /// In the time of one carried entry.
  double time() const { return carried + 80 * roots + cubes / 16 + 12 * squares; }

  void add(const Workload& other) {
    roots += other.roots;
    carried += other.carried;
    cubes += other.cubes;
    squares += other.squares;
    front = std::max(front, other.front);
    separator = std::max(separator, other.separator);
  }
};

/// A node of the tree, whose rows are first, …, first + size − 1. Its own are the last ones.
struct Front {
  Index first = 0;
  Index size = 0;
  Index own = 0;
  std::vector<Front> children{};
  /// The rows of K and M whose products with the eigenvectors it carries, as 2 · row and 2 · row
  /// + 1. They descend, so that its own come last, and `outer` of them are its ancestors'.
  Indices carried{};
  Index outer = 0;
  double smallest = infinity;  ///< of the rows' sizes
  double largest = 0;
  bool dense = false;  ///< whether it is to be tried as a dense matrix
  Index path = 0;      ///< the most borders on a path down from here
  Workload work{};     ///< of the whole subtree

  Index end() const { return first + size; }
};

template <class S>
class Dissection {
 public:
  Sparse<S> k;  ///< the lower triangle, permuted and scaled by powers of two
  Sparse<S> m;  ///< likewise, with a diagonal near 1; empty for the identity
  Indices order;
  std::vector<Position> places;  ///< the inverse of `order`
  RealVector scales;             ///< of the original rows
  int exponent = 0;              ///< The eigenvalues are 2^exponent times those of k and m.
  RealVector sizes;              ///< of the rows of k; one of zeros counts as the smallest
  Front root;

  /// Reads the lower triangles. `b` may be null. A `leaf_size` of 0 follows the separators.
  Dissection(const Sparse<S>& a, const Sparse<S>* b, const SeparatorTree& tree, Index leaf_size)
      : leaf_size_(leaf_size) {
    const Index n = a.rows();
    require(a.cols() == n, "the matrix must be square, not ", n, "×", a.cols());
    require(b == nullptr || (b->rows() == n && b->cols() == n), "the matrices differ in size");
    require(leaf_size >= 0, "leaf_size cannot be negative");
    places.assign(fortran::narrow(n), -1);
    order.reserve(n);
    root = place(tree, 0);
    require(length(order) == n, "the tree has ", order.size(), " rows, and the matrix ", n);
    k = permuted(a);
    if (b != nullptr) m = permuted(*b);
    balance();
    measure_rows();
    centre();
    analyse(root);
  }

  bool is_pair() const { return m.size() > 0; }

  /// Calls `body(id, value)` for the entries of a column from the diagonal down, where `id` is as
  /// in `Front::carried`.
  template <class Body>
  void for_column(Index j, const Body& body) const {
    for (Entry entry(k, j); entry; ++entry) body(2 * entry.row(), entry.value());
    if (!is_pair()) return;
    for (Entry entry(m, j); entry; ++entry) body(2 * entry.row() + 1, entry.value());
  }

 private:
  using Entry = Sparse<S>::InnerIterator;
  static constexpr int deepest = 128;

  Front place(const SeparatorTree& tree, int depth) {
    require(depth <= deepest, "the tree is more than ", deepest, " levels deep");
    Front front{.first = length(order), .own = length(tree.rows)};
    for (const SeparatorTree& child : tree.children) {
      front.children.push_back(place(child, depth + 1));
      if (front.children.back().size == 0) front.children.pop_back();
    }
    for (const Index row : tree.rows) {
      require(row >= 0 && row < length(places), "the tree names a row that does not exist");
      require(places[row] < 0, "the tree names a row twice");
      places[row] = static_cast<Position>(order.size());
      order.push_back(row);
    }
    front.size = length(order) - front.first;
    return front;
  }

  Sparse<S> permuted(const Sparse<S>& a) const {
    Eigen::PermutationMatrix<Eigen::Dynamic> permutation(length(places));
    std::ranges::copy(places, permutation.indices().data());
    Sparse<S> lower(a.rows(), a.cols());
    lower.template selfadjointView<Eigen::Lower>() =
        a.template selfadjointView<Eigen::Lower>().twistedBy(permutation);
    require(lower.coeffs().allFinite(), "the matrix holds a NaN or an infinity");
    lower.prune([](Index, Index, const S& value) { return value != S{0}; });
    return lower;
  }

  /// The columns are not sorted.
  static RealVector diagonal(const Sparse<S>& a) {
    RealVector values = RealVector::Zero(a.cols());
    for_entries(a, [&](const Entry& e) {
      values(e.col()) += e.row() == e.col() ? std::real(e.value()) : 0;
    });
    return values;
  }

  template <class Body>
  static void for_entries(const Sparse<S>& a, const Body& body) {
    for (Index j = 0; j < a.cols(); ++j) {
      for (Entry entry(a, j); entry; ++entry) body(entry);
    }
  }

  /// a ← 2^by(entry) a
  template <class Power>
  static void shift(Sparse<S>& a, const Power& by) {
    for_entries(a, [&](Entry& e) { e.valueRef() = sparse::times_power_of_two(e.value(), by(e)); });
  }

  /// Takes the diagonal of m near 1. The entries of k keep their unit if the largest is then above
  /// 1 and finite, so that none which matters underflows.
  void balance() {
    std::vector<int> powers(k.cols());
    const RealVector masses = diagonal(m);
    scales.resize(masses.size());
    for (Index j = 0; j < masses.size(); ++j) {
      if (!(masses(j) > 0)) {
        throw NotDefiniteError(message("b is not positive definite: row ", order[j],
                                       " has a diagonal entry of ", masses(j)));
      }
      powers[j] = sparse::mass_power(masses(j));
      scales(order[j]) = std::ldexp(1.0, powers[j]);
    }
    const auto power = [&](const Entry& e) { return powers[e.row()] + powers[e.col()]; };
    int top = k.nonZeros() > 0 ? INT_MIN : 0;
    for_entries(k, [&](const Entry& e) {
      top = std::max(top, std::ilogb(sparse::magnitude(e.value())) + 1 + power(e));
    });
    exponent = top - std::clamp(top, 0, std::numeric_limits<double>::max_exponent);
    if (is_pair() || exponent != 0) shift(k, [&](const Entry& e) { return power(e) - exponent; });
    shift(m, power);
  }

  /// No size is below the least normal number, since no eigenvalue has its digits there.
  void measure_rows() {
    const RealVector own = diagonal(k).cwiseAbs();
    sizes = own;
    for_entries(k, [&](const Entry& e) {
      const double entry = sparse::magnitude(e.value());
      if (entry == 0) return;
      for (const auto& [i, j] : {std::pair{e.row(), e.col()}, {e.col(), e.row()}}) {
        sizes(i) = std::max(
            {sizes(i), sparse::size_from(entry, own(j)), std::numeric_limits<double>::min()});
      }
    });
    double smallest = infinity;
    for (const double size : sizes) smallest = size > 0 ? std::min(smallest, size) : smallest;
    sizes = sizes.cwiseMax(smallest < infinity ? smallest : 1);
  }

  /// Puts the smallest and the largest row equally far from 1.
  void centre() {
    if (sizes.size() == 0) return;
    const int middle = (std::ilogb(sizes.minCoeff()) + std::ilogb(sizes.maxCoeff())) / 2;
    exponent += middle;
    shift(k, [&](const Entry&) { return -middle; });
    sizes *= std::ldexp(1.0, -middle);
  }

  void analyse(Front& front) const {
    const Index own_first = front.end() - front.own;
    Indices& ids = front.carried;
    for (Front& child : front.children) {
      analyse(child);
      if (child.outer > 0 && child.carried[child.outer - 1] / 2 < own_first) {
        require(false, "row ", order[child.carried[child.outer - 1] / 2],
                " couples two children of one node of the tree");
      }
      ids.insert(ids.end(), child.carried.begin(), child.carried.begin() + child.outer);
      front.smallest = std::min(front.smallest, child.smallest);
      front.largest = std::max(front.largest, child.largest);
      front.path = std::max(front.path, child.path);
      front.work.add(child.work);
    }
    for (Index j = own_first; j < front.end(); ++j) {
      for_column(j, [&](Index id, S /*value*/) {
        if (id / 2 > j) ids.push_back(id);
      });
      front.smallest = std::min(front.smallest, sizes(j));
      front.largest = std::max(front.largest, sizes(j));
    }
    std::ranges::sort(ids, std::greater{});
    ids.erase(std::unique(ids.begin(), ids.end()), ids.end());
    ids.shrink_to_fit();
    front.outer = std::ranges::count_if(ids, [&](Index id) { return id / 2 >= front.end(); });
    count_work(front);
  }

  void count_work(Front& front) const {
    const Index limit = leaf_size_ > 0 ? leaf_size_ : default_leaf_size(front.own);
    front.dense = (front.children.empty() || front.size <= limit) &&
                  front.largest <= even_spread * front.smallest;
    const auto size = static_cast<double>(front.size);
    if (front.dense) {
      front.path = 0;
      front.work = {.cubes = size * size * size, .squares = size * size, .front = 3 * size * size};
      return;
    }
    const auto own = static_cast<double>(front.own);
    const auto rows = static_cast<double>(front.carried.size());
    const double roots = own * (size - own / 2);
    front.path += front.own;
    if (front.children.empty()) front.work.carried = size * size * size / 3;  // to form its Q
    front.work.add({.roots = roots,
                    .carried = roots * (rows + static_cast<double>(front.outer)) / 2,
                    .front = rows * size,
                    .separator = front.own});
  }

  Index leaf_size_;
};

}  // namespace hsdc::secular
