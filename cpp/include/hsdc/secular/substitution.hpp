// The entries of Q by substitution down the separator tree. An eigenvector v satisfies the
// equations, so its values on a node's boundary B give those inside. With the node's eigenpairs
// (d, X):
//
//     v = X c,   cⱼ = xⱼᴴ (K − λ M)[:, B] v[B] / (λ − dⱼ).
//
// The division fails where λ is near dⱼ. Those coefficients come from probes, which go through the
// factors. The columns are cut into panels, and panel p belongs to group p mod `groups`. A group's
// probes are the sum of its panels. Each pole is near to one panel of each group, whose
// coefficients are then those of the probes less those of the far panels.
#pragma once

#include "hsdc/core/random.hpp"
#include "hsdc/secular/panels.hpp"
#include "hsdc/secular/stages.hpp"

namespace hsdc::secular {

/// The eigenvalue of each column of Q, in the unit of the equations.
template <class S>
RealVector column_values(const Factors<S>& q) {
  require(q.has_equations(), "the factors have not kept their equations");
  return q.tree.values(q.column_places);
}

/// Some columns of Q. Panels hold their adjoints, with one column for each slot.
template <class S>
class Substitution {
 public:
  /// `columns` ascend. No division is by less than the distance from an eigenvalue to the one that
  /// is (groups − 1) · panel_columns / 2 places away among them. `errors` tells whether that is
  /// enough.
  Substitution(const Factors<S>& q, const Indices& columns, Index groups)
      : columns_(columns), groups_(std::min(groups, panels())) {
    require(groups >= 1 && !columns.empty(), "there must be columns, and a group of probes");
    require(std::ranges::is_sorted(columns) && columns.front() >= 0 && columns.back() < q.size(),
            "the columns must ascend, and exist");
    const RealVector all = column_values(q);
    for (Index i = 0; i < panels() * width; ++i) {
      values_.insert(values_.end(), reals, all(columns[std::min(i, size() - 1)]));
    }
    require(std::ranges::is_sorted(values_), "the eigenvalues of the factors do not ascend");
    Workspace workspace(*q.kernels);
    Stages<S> found(q);
    found.fill(workspace);
    take_probes(q, found, workspace);
    draw_checks(q, found.slots, workspace);
    slots_ = found.row_slots();
    scales_ = q.row_scales.size() > 0 ? q.row_scales : RealVector::Ones(q.size());
    stages_ = std::move(found.stages);
    find_windows();
    parallel_for(0, groups_, [&](Index group) {
      std::vector<const S*> known(slots_.size());
      find_near(0, group, known);
    });
  }

  Index size() const { return length(columns_); }

  /// Writes its column first + i into column places[i] of `out`, and returns their `errors`.
  RealVector write_columns(Index first, const Indices& places, View<S> out) const {
    require(out.rows() == length(slots_), "the array has the wrong shape");
    for (const Index j : places) require(j >= 0 && j < out.cols(), "a column is out of range");
    return checked(first, first + length(places), [&](Index p, const S* panel) {
      std::array<S*, width> targets{};
      for (Index i = 0; i < width; ++i) {
        const Index k = p * width + i - first;
        if (k >= 0 && k < length(places)) targets[i] = &out(0, places[k]);
      }
      unpack(panel, targets);
    });
  }

  /// Estimates of the distance of its columns first, …, end − 1 from those of the factors. They
  /// come from random vectors, which have no part in the substitution.
  RealVector errors(Index first, Index end) const {
    return checked(first, end, [](Index, const S*) {});
  }

  /// Writes the entry in row rows[i] of its column j into out(places[j], i). These are the entries
  /// that `errors` measures.
  void write_rows(const Indices& rows, const Indices& places, View<S> out) const {
    require(length(places) == size() && out.cols() == length(rows),
            "the array has the wrong shape");
    for (const Index j : places) require(j >= 0 && j < out.rows(), "a column is out of range");
    const Indices slots = slots_of(rows, slots_);
    const std::vector<bool> wanted = stages_above(stages_, slots);
    for_panels(0, panels(), [&](Index p, S* panel, Buffers& buffers) {
      for (Index s = 0; s < length(stages_); ++s) {
        if (wanted[s]) substitute(s, p, panel, buffers);
      }
      const Index count = filled(p);
      for (Index i = 0; i < length(rows); ++i) {
        const S* const from = panel + slots[i] * width;
        const double scale = scales_(rows[i]);
        S* const to = &out(0, i);
        for (Index j = 0; j < count; ++j)
          to[places[p * width + j]] = Eigen::numext::conj(from[j]) * scale;
      }
    });
  }

 private:
  static constexpr Index width = panel_columns;
  static constexpr Index reals = is_complex<S> ? 2 : 1;
  /// So many poles are taken at a time, whose coefficients stay in the first cache.
  static constexpr Index chunk = 96 / reals;
  /// With so many random vectors, one estimate in ten million is under a quarter of the error.
  static constexpr Index checks = 16;

  using Panel = Eigen::Map<Matrix<S>>;

  struct Buffers {
    Buffer<S> coefficients = Buffer<S>::uninitialised(width * chunk);
    Matrix<S> boundary{};
  };

  static Panel block(S* panel, Index first, Index count) {
    return {panel + first * width, width, count};
  }
  static const PanelKernels& kernels() { return available_panel_kernels().front(); }

  Index panels() const { return (size() + width - 1) / width; }
  Index filled(Index p) const { return std::min(width, size() - p * width); }
  const double* values(Index p) const { return &values_[p * width * reals]; }

  /// Leaves in `near_` the coefficients of the probes.
  void take_probes(const Factors<S>& q, const Stages<S>& found, Workspace& workspace) {
    near_.assign(groups_, std::vector<Matrix<S>>(found.stages.size()));
    // Groups go together as far as they can share the tiles of the Cauchy matrices.
    constexpr Index together = Block::most_rows / (width * reals);
    for (Index first = 0; first < groups_; first += together) {
      const Index count = std::min(together, groups_ - first);
      Matrix<S> x = Matrix<S>::Zero(count * width, q.size());
      for (Index k = 0; k < size(); ++k) {
        const Index g = k / width % groups_ - first;
        if (g >= 0 && g < count) x(g * width + k % width, q.column_places[columns_[k]]) = 1;
      }
      found.descend({x.data(), x.rows(), x.rows()}, workspace, [&](Index s) {
        for (Index g = 0; g < count && s > 0; ++g) {
          near_[first + g][s] = x(Eigen::seqN(g * width, width), found.stages[s].places);
        }
      });
    }
  }

  void draw_checks(const Factors<S>& q, const std::vector<Position>& slots, Workspace& workspace) {
    Matrix<S> z = Random(1).matrix<S>(checks, q.size());
    random_.resize(q.size(), checks);
    for (Index j = 0; j < q.size(); ++j) random_.row(slots[j]) = z.col(j).adjoint();
    q.tree.apply({z.data(), checks, checks}, workspace);
    expected_.resize(size(), checks);
    for (Index i = 0; i < size(); ++i) {
      expected_.row(i) = z.col(q.column_places[columns_[i]]).adjoint();
    }
  }

  /// A pole's window is the `groups_` panels around it. Those from `edges_[p]` on start after p.
  void find_windows() {
    const Index margin = (groups_ - 1) * width / 2;
    for (Index p = 0; p < panels() - groups_; ++p) {
      edges_.push_back(values_[((p + 1) * width + margin - 1) * reals]);
    }
  }

  /// The poles that are near to panel p.
  std::pair<Index, Index> near_range(const Stage<S>& stage, Index p) const {
    const auto starting_until = [&](Index last) -> Index {
      if (last < 0) return 0;
      if (last >= length(edges_)) return length(stage.poles);
      return std::ranges::upper_bound(stage.poles, edges_[last]) - stage.poles.begin();
    };
    return {starting_until(p - groups_), starting_until(p)};
  }

  /// Calls `use(first, c)` for the coefficients of panel p at the far poles, chunk by chunk, and
  /// subtracts them from `sums` if there are any. `at(slot)` is the panel's column.
  template <class At, class Use>
  void for_far(const Stage<S>& stage, Index p, const At& at, S* sums, Buffers& buffers,
               const Use& use) const {
    const Index count = length(stage.boundary);
    if (count == 0) return;
    if (buffers.boundary.cols() < count) buffers.boundary.resize(width, count);
    for (Index b = 0; b < count; ++b) {
      S* const to = &buffers.boundary(0, b);
      std::copy_n(at(stage.boundary[b] / 2), width, to);
      if (stage.boundary[b] % 2 == 0) continue;
      using Reals = Eigen::Array<double, width * reals, 1>;
      Eigen::Map<Reals>(reinterpret_cast<double*>(to)) *= -Eigen::Map<const Reals>(values(p));
    }
    const auto [low, high] = near_range(stage, p);
    for (const auto& [begin, end] : {std::pair{Index{0}, low}, {high, length(stage.poles)}}) {
      for (Index j = begin; j < end; j += chunk) {
        Panel c = block(buffers.coefficients.data(), 0, std::min(chunk, end - j));
        multiply_add(c, 1, buffers.boundary.leftCols(count),
                     stage.couplings.middleCols(j, c.cols()), 0);
        kernels().divide(reinterpret_cast<double*>(c.data()), width * reals, values(p),
                         std::span(stage.poles).subspan(j, c.cols()),
                         sums == nullptr ? nullptr : reinterpret_cast<double*>(sums + j * width));
        use(j, c);
      }
    }
  }

  /// v ← β v + the terms of the near poles. For the first stage, that is all of v.
  void add_near(Index s, Index p, Panel v, double beta) const {
    const Stage<S>& stage = stages_[s];
    if (s == 0) {
      v.setZero();
      const auto columns = std::span(columns_).subspan(p * width, filled(p));
      for (Index r = 0; r < stage.rows; ++r) {
        for (Index i = 0; i < length(columns); ++i) v(i, r) = stage.vectors(columns[i], r);
      }
    } else if (const auto [low, high] = near_range(stage, p); low < high) {
      multiply_add(v, 1, near_[p % groups_][s].middleCols(low, high - low),
                   stage.vectors.middleRows(low, high - low), beta);
    } else if (beta == 0) {
      v.setZero();
    }
  }

  /// Turns a group's probes into its near coefficients, in stage s and below. `known` points to the
  /// rows of the stages above, each of which has the group's panels one after the other.
  void find_near(Index s, Index group, std::vector<const S*>& known) {
    const Stage<S>& stage = stages_[s];
    const Index count = (panels() - group + groups_ - 1) / groups_;
    const Index rows = stage.children.empty() ? 0 : stage.rows;
    Matrix<S> found(count * width, rows);
    Matrix<S> v(width, rows);
    Buffers buffers;
    for (Index i = 0; i < count; ++i) {
      if (length(stage.poles) > chunk) checkpoint();
      v.setZero();
      for_far(
          stage, group + i * groups_, [&](Index slot) { return known[slot] + i * width; },
          near_[group][s].data(), buffers,
          [&](Index j, const Panel& c) {
            if (rows > 0) multiply_add(v, 1, c, stage.vectors.middleRows(j, c.cols()));
          });
      found.middleRows(i * width, width) = v;
    }
    for (Index i = 0; i < count && rows > 0; ++i) {
      add_near(s, group + i * groups_, block(v.data(), 0, rows), 0);
      found.middleRows(i * width, width) += v;
    }
    for (Index r = 0; r < rows; ++r) known[stage.first + r] = &found(0, r);
    parallel_for(0, length(stage.children),
                 [&](Index i) { find_near(stage.children[i], group, known); });
  }

  /// Fills the slots of stage s in panel p, from those of the stages above.
  void substitute(Index s, Index p, S* panel, Buffers& buffers) const {
    const Stage<S>& stage = stages_[s];
    Panel v = block(panel, stage.first, stage.rows);
    double beta = 0;
    for_far(
        stage, p, [&](Index slot) { return panel + slot * width; }, nullptr, buffers,
        [&](Index j, const Panel& c) {
          multiply_add(v, 1, c, stage.vectors.middleRows(j, c.cols()), std::exchange(beta, 1));
        });
    add_near(s, p, v, beta);
  }

  /// Calls `body(p, panel, buffers)` with room for each panel.
  template <class Body>
  void for_panels(Index begin, Index end, const Body& body) const {
    parallel_for(begin, end, [&](Index p) {
      const Scratch memory(*memory_, width * reals * length(slots_));
      Buffers buffers;
      body(p, reinterpret_cast<S*>(memory.data()), buffers);
    });
  }

  /// Gives `use` each panel that has one of these columns, and returns their errors.
  template <class Use>
  RealVector checked(Index first, Index end, const Use& use) const {
    require(0 <= first && first <= end && end <= size(), "the columns are out of range");
    RealVector found(end - first);
    for_panels(first / width, (end + width - 1) / width, [&](Index p, S* panel, Buffers& buffers) {
      Matrix<S> sums = Matrix<S>::Zero(width, checks);
      Index done = 0;
      for (Index s = 0; s < length(stages_); ++s) {
        substitute(s, p, panel, buffers);
        const Index count = stages_[s].first + stages_[s].rows - done;
        if (count < chunk / 2 && s + 1 < length(stages_)) continue;
        multiply_add(sums, 1, block(panel, done, count), random_.middleRows(done, count));
        done += count;
      }
      for (Index k = std::max(first, p * width); k < std::min(end, (p + 1) * width); ++k) {
        found(k - first) = (sums.row(k - p * width) - expected_.row(k)).norm() / std::sqrt(checks);
      }
      use(p, panel);
    });
    return found;
  }

  void unpack(const S* panel, const std::array<S*, width>& targets) const {
    if constexpr (is_complex<S>) {
      constexpr Index run = 16;
      for (Index first = 0; first < length(slots_); first += run) {
        const Index end = std::min(first + run, length(slots_));
        for (Index i = 0; i < width; ++i) {
          for (Index r = first; r < end && targets[i] != nullptr; ++r) {
            targets[i][r] = std::conj(panel[slots_[r] * width + i]) * scales_(r);
          }
        }
      }
    } else {
      kernels().unpack(panel, slots_, scales_.data(), targets.data());
    }
  }

  Indices columns_;
  Index groups_;
  std::vector<double> values_;  ///< for each real row of each panel
  std::vector<double> edges_;
  std::vector<Stage<S>> stages_;
  std::vector<std::vector<Matrix<S>>> near_;  ///< for each group and stage, a column for each pole
  std::vector<Position> slots_;               ///< of the rows of Q
  RealVector scales_;
  Matrix<S> random_;    ///< the vectors of the check, by slots
  Matrix<S> expected_;  ///< their products with the columns, by the factors
  std::unique_ptr<Workspace> memory_ = std::make_unique<Workspace>(available_kernels().front());
};

}  // namespace hsdc::secular
