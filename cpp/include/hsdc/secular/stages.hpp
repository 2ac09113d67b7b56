// The tree of the factors, regrouped for substitution. A stage is a node together with the next few
// levels below it, whose rows all follow from that node's eigenvectors.
#pragma once

#include "hsdc/secular/eigenvectors.hpp"

namespace hsdc::secular {

/// What the ways to Q's entries take, in multiplications of the scalar type and in its numbers.
struct EntryWork {
  double product = 0;  ///< one vector through the factors
  double row = 0;      ///< one row of Q from the factors, on average
  double carry = 0;    ///< finding what the stages hold
  double column = 0;   ///< one column by substitution
  double search = 0;   ///< and finding its near coefficients before
  double kept = 0;     ///< the numbers that the stages hold
  double poles = 0;    ///< of all stages below the first
  Index stages = 0;
};

/// An eigenvector's value in this slot, times k − λ m, adds to one of a stage's links.
template <class S>
struct BoundaryTerm {
  Position slot;
  Position link;
  S k;
  S m;
};

/// With the eigenpairs (d, X) of its first node, whose rows couple to the rows B outside it.
///
/// (K − λ M)[B, :] = T(λ) F, for a sparse T and a few constant rows F, which are its *links*. These
/// are K[B, :] and M[B, :], or the unit rows next to B. For a pair the latter are half as many.
template <class S>
struct Stage {
  Index first = 0;  ///< its first slot. The slots number the rows stage by stage.
  Index rows = 0;
  Index parent = -1;
  Indices children{};
  double work = 0;                          ///< the multiplications for one column
  std::vector<BoundaryTerm<S>> boundary{};  ///< T, by ascending links
  /// Where the columns of X are in the tree. They are sorted by d, without those that vanish here.
  Indices places{};
  std::vector<double> poles{};  ///< d
  Matrix<S> couplings{};        ///< F X
  Matrix<S> vectors{};          ///< X[rows, :]ᴴ
};

/// Which stages the rows in these slots depend on.
template <class S>
std::vector<bool> stages_above(const std::vector<Stage<S>>& stages, const Indices& slots) {
  std::vector<bool> wanted(stages.size());
  for (const Index slot : slots) {
    Index s = std::ranges::upper_bound(stages, slot, {}, &Stage<S>::first) - stages.begin() - 1;
    for (; s >= 0 && !wanted[s]; s = stages[s].parent) wanted[s] = true;
  }
  return wanted;
}

/// The slots of some rows of Q, from those of all.
inline Indices slots_of(const Indices& rows, const std::vector<Position>& slots) {
  Indices found;
  for (const Index row : rows) {
    require(row >= 0 && row < length(slots), "a row is out of range");
    found.push_back(slots[row]);
  }
  return found;
}

template <class S>
class Stages {
 public:
  std::vector<Stage<S>> stages;  ///< parents first
  std::vector<Position> slots;   ///< of the tree's rows
  EntryWork work;

  /// Finds the stages, but none of their numbers. It refers to `q`.
  explicit Stages(const Factors<S>& q) : slots(q.size()), q_(q) {
    require(q.has_equations(), "the factors have not kept their equations");
    root_ = outline(q.tree, 0);
    if (q.m.nonZeros() > 0) try_unit_rows();
    group(root_, -1);
    number(root_);
    work.stages = length(stages);
  }

  /// The slots of the rows of Q.
  std::vector<Position> row_slots() const {
    std::vector<Position> found = q_.row_places;
    for (Position& place : found) place = slots[place];
    return found;
  }

  /// The multiplications for one column, if each of these sets of rows is found by itself.
  double work_by_rows(const std::vector<Indices>& sets) const {
    const std::vector<Position> all = row_slots();
    double total = 0;
    for (const Indices& rows : sets) {
      const std::vector<bool> wanted = stages_above(stages, slots_of(rows, all));
      for (Index s = 0; s < length(stages); ++s) total += wanted[s] ? stages[s].work : 0;
    }
    return total;
  }

  /// Takes each stage's rows and boundary up through the factors. The first stage keeps all its
  /// columns, in the order of Q's.
  void fill(Workspace& workspace) { carry(root_, workspace); }

  /// Takes `x` down through the factors, as x ← x Qᴴ would. `visit(stage)` is called while the
  /// stage's places in `x` hold coefficients of its X.
  template <class Visit>
  void descend(const Rows<S>& x, Workspace& workspace, const Visit& visit) const {
    descend(root_, x, workspace, visit);
  }

 private:
  /// A division, and the traffic of one coefficient, take as long as so many multiplications.
  static constexpr double division = 16;
  /// The multiplications that take one entry through one update.
  static constexpr double update = is_complex<S> ? 125 : 250;
  /// The first stage holds whole rows of Q, so it takes in no more than this many, or this share.
  static constexpr Index most_whole_rows = 256;
  static constexpr Index whole_share = 32;

  struct Node {
    const MergeTree<S>* tree = nullptr;
    Index first = 0;
    std::vector<Node> children{};
    Indices outer{};  ///< its links, by ascending `id`
    Index load = 0;   ///< the entries of F X in its subtree
    Index stage = 0;
    bool leads = false;  ///< whether it is the first node of its stage

    Index size() const { return tree->size; }
    Index own() const { return size() - tree->inner_size(); }
    Index end() const { return first + size(); }
  };

  /// Calls `body(row, entry of K, entry of M)` for the terms of column j from row `first` on.
  template <class Body>
  void for_terms(Index j, Index first, const Body& body) const {
    for (const Eigen::SparseMatrix<S>* a : {&q_.k, &q_.m}) {
      if (j >= a->cols()) continue;
      for (typename Eigen::SparseMatrix<S>::InnerIterator entry(*a, j); entry; ++entry) {
        if (entry.row() < first || entry.value() == S{0}) continue;
        const S k = a == &q_.k ? entry.value() : S{0};
        body(Index{entry.row()}, k, entry.value() - k);
      }
    }
  }

  /// A link ends in the separator that has its last outer row. Its id is 2 · row + 1 for a row of
  /// M, 2 · row for one of K, and n · last row + j for the unit row j.
  Index ids_per_row() const { return has_unit_rows_ ? q_.size() : 2; }
  Index last_row(Index id) const { return id / ids_per_row(); }

  /// Calls `body(id, column, value)` for the entries of the links in the node's own columns.
  template <class Body>
  void for_outer_entries(const Node& node, const Body& body) const {
    for (Index j = node.end() - node.own(); j < node.end(); ++j) {
      Index last = -1;
      for_terms(j, node.end(), [&](Index row, S k, S m) {
        last = std::max(last, row);
        if (!has_unit_rows_) body(2 * row + (m != S{0} ? 1 : 0), j - node.first, k + m);
      });
      if (has_unit_rows_ && last >= 0) body(last * ids_per_row() + j, j - node.first, S{1});
    }
  }

  Node outline(const MergeTree<S>& tree, Index first) const {
    Node node{&tree, first};
    for (const MergeTree<S>& child : tree.children) {
      node.children.push_back(outline(child, first + child.first));
      node.load += node.children.back().load;
      for (const Index id : node.children.back().outer) {
        require(last_row(id) >= node.end() - node.own(), "the equations do not fit the factors");
        if (last_row(id) >= node.end()) node.outer.push_back(id);
      }
    }
    for_outer_entries(node, [&](Index id, Index, S) { node.outer.push_back(id); });
    std::ranges::sort(node.outer);
    node.outer.erase(std::unique(node.outer.begin(), node.outer.end()), node.outer.end());
    node.load += node.size() * length(node.outer);
    return node;
  }

  /// A row of B with many neighbours would make them dearer.
  void try_unit_rows() {
    has_unit_rows_ = true;
    Node other = outline(q_.tree, 0);
    has_unit_rows_ = other.load < root_.load;
    if (has_unit_rows_) root_ = std::move(other);
  }

  std::vector<BoundaryTerm<S>> boundary_of(const Node& node) const {
    std::vector<BoundaryTerm<S>> terms;
    for (Position link = 0; link < length(node.outer); ++link) {
      const Index rest = node.outer[link] % ids_per_row();
      if (!has_unit_rows_) {
        const auto of_mass = static_cast<double>(rest);
        terms.push_back({slots[last_row(node.outer[link])], link, 1 - of_mass, of_mass});
        continue;
      }
      const Index first = length(terms);
      for_terms(rest, node.end(), [&](Index row, S k, S m) {
        const auto own = std::span(terms).subspan(first);
        const auto same = std::ranges::find(own, slots[row], &BoundaryTerm<S>::slot);
        if (same == own.end()) return terms.push_back({slots[row], link, k, m});
        same->m += m;
      });
    }
    return terms;
  }

  /// Whether the rows of `node` cost less in the stage of `leader` than in one of their own.
  bool joins(const Node& node, const Node& leader, Index rows) const {
    const auto own = static_cast<double>(node.own());
    const double apart = static_cast<double>(node.size()) *
                         (own + static_cast<double>(node.outer.size()) + division);
    if (&leader != &root_) return 2 * own * static_cast<double>(leader.size()) <= apart;
    return rows + node.own() <= std::min(most_whole_rows, q_.size() / whole_share) &&
           update * own * static_cast<double>(leader.own()) <= apart;
  }

  void group(Node& leader, Index parent) {
    const Index id = length(stages);
    stages.push_back(
        {.first = id > 0 ? stages.back().first + stages.back().rows : 0, .parent = parent});
    if (parent >= 0) stages[parent].children.push_back(id);
    leader.leads = true;
    std::vector<Node*> members{&leader};
    std::vector<Node*> others;
    Index rows = leader.own();
    for (Index i = 0; i < length(members); ++i) {
      members[i]->stage = id;
      for (Node& child : members[i]->children) {
        const bool is_member = joins(child, leader, rows);
        (is_member ? members : others).push_back(&child);
        if (is_member) rows += child.own();
      }
    }
    stages[id].rows = rows;
    for (Node* other : others) group(*other, id);
  }

  /// Gives out the slots in the order in which `carry` stacks the rows, and counts the work.
  /// Returns the rows of the node's stage that lie in its subtree.
  Index number(const Node& node, Index before = 0) {
    Stage<S>& stage = stages[node.stage];
    Index rows = 0;
    for (const Node& child : node.children) {
      if (!child.leads) rows += number(child, before + rows);
    }
    for (Index j = node.end() - node.own(); j < node.end(); ++j) {
      slots[j] = static_cast<Position>(stage.first + before + rows++);
    }
    count(node, rows);
    if (node.leads) number_below(node);
    return rows;
  }

  void number_below(const Node& node) {
    for (const Node& child : node.children) {
      if (!child.leads) {
        number_below(child);
        continue;
      }
      stages[child.stage].boundary = boundary_of(child);
      number(child);
    }
  }

  void count(const Node& node, Index rows) {
    const auto size = static_cast<double>(node.size());
    const auto carried = static_cast<double>(length(node.outer) + rows);
    double roots = 0;
    for (const Update<S>& step : node.tree->updates)
      roots += static_cast<double>(step.cauchy.size());
    const double vector = update * roots + static_cast<double>(node.tree->dense.size());
    work.product += vector;
    work.row += size * vector / static_cast<double>(q_.size());
    work.carry += (carried - static_cast<double>(node.own()) / 2) * vector;
    if (!node.leads) return;
    work.kept += size * carried;
    Stage<S>& stage = stages[node.stage];
    stage.work = &node == &root_ ? division * carried : size * (carried + division);
    work.column += stage.work;
    if (&node == &root_) return;
    work.search += stage.work - (stage.children.empty() ? size * static_cast<double>(rows) : 0);
    work.poles += size;
  }

  /// The node's F X, and below them the rows of X that its stage has.
  Matrix<S> carry(const Node& node, Workspace& workspace) {
    std::vector<Matrix<S>> parts(node.children.size());
    parallel_for(0, length(parts), [&](Index i) { parts[i] = carry(node.children[i], workspace); });
    Matrix<S> x = stacked(node, parts);
    parts.clear();
    const MergeTree<S>& tree = *node.tree;
    if (tree.is_dense()) {
      x.topRows(length(node.outer)) = product(x.topRows(length(node.outer)), tree.dense);
      x.bottomRows(tree.size) = tree.dense;
    }
    // An own row is a unit vector until its border comes.
    Index waiting = length(tree.updates) == node.own() ? node.own() : 0;
    for (const Update<S>& step : tree.updates) {
      checkpoint();
      waiting = std::max<Index>(waiting - 1, 0);
      step.apply({x.data(), x.rows() - waiting, x.rows()}, workspace);
    }
    if (!node.leads) return x;
    keep(node, x);
    return x.topRows(length(node.outer));
  }

  Matrix<S> stacked(const Node& node, const std::vector<Matrix<S>>& parts) const {
    const auto row_of = [&](Index id) {
      return std::ranges::lower_bound(node.outer, id) - node.outer.begin();
    };
    Index height = length(node.outer) + node.own();
    for (Index c = 0; c < length(parts); ++c) {
      height += parts[c].rows() - length(node.children[c].outer);
    }
    Matrix<S> x = Matrix<S>::Zero(height, node.size());
    Index next = length(node.outer);
    for (Index c = 0; c < length(parts); ++c) {
      const Node& child = node.children[c];
      Indices rows;  // The child's first links end here.
      for (const Index id : child.outer) {
        if (last_row(id) >= node.end()) rows.push_back(row_of(id));
      }
      for (Index i = length(child.outer); i < parts[c].rows(); ++i) rows.push_back(next++);
      x(rows, Eigen::seqN(child.first - node.first, child.size())) =
          parts[c].bottomRows(length(rows));
    }
    for_outer_entries(node, [&](Index id, Index j, S value) { x(row_of(id), j) = value; });
    x.bottomRightCorner(node.own(), node.own()).setIdentity();
    return x;
  }

  void keep(const Node& node, const Matrix<S>& x) {
    Stage<S>& stage = stages[node.stage];
    const RealVector& values = node.tree->values;
    Indices& columns = stage.places;
    if (&node == &root_) {
      columns.assign(q_.column_places.begin(), q_.column_places.end());
    } else {
      for (Index j = 0; j < node.size(); ++j) {
        if ((x.col(j).tail(stage.rows).array() != S{0}).any()) columns.push_back(j);
      }
      std::ranges::stable_sort(columns, {}, [&](Index j) { return values(j); });
    }
    stage.couplings.resize(length(node.outer), length(columns));
    stage.vectors.resize(length(columns), stage.rows);
    for (Index j = 0; j < length(columns); ++j) {
      stage.poles.push_back(values(columns[j]));
      stage.couplings.col(j) = x.col(columns[j]).head(length(node.outer));
      stage.vectors.row(j) = x.col(columns[j]).tail(stage.rows).adjoint();
      columns[j] += node.first;
    }
  }

  template <class Visit>
  void descend(const Node& node, const Rows<S>& x, Workspace& workspace, const Visit& visit) const {
    if (node.leads) visit(node.stage);
    const auto& updates = node.tree->updates;
    for (auto step = updates.rbegin(); step != updates.rend(); ++step) {
      checkpoint();
      step->apply_adjoint(x.from(node.first), workspace);
    }
    parallel_for(0, length(node.children),
                 [&](Index i) { descend(node.children[i], x, workspace, visit); });
  }

  const Factors<S>& q_;
  bool has_unit_rows_ = false;
  Node root_;
};

}  // namespace hsdc::secular
