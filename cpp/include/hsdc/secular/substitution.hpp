// The entries of Q by substitution down the separator tree. An eigenvector v satisfies the
// equations, so its values on a node's boundary B give those inside. With the node's eigenpairs
// (d, X):
//
//     v = X c,   cⱼ = xⱼᴴ (K − λ M)[:, B] v[B] / (λ − dⱼ).
//
// The division fails where λ is near dⱼ. Those coefficients come from probes, which go through the
// factors. The columns are cut into panels, and panel p belongs to group p mod `groups`. A group's
// probes are the sum of its panels. Each pole is near to one panel of each group, whose
// coefficients are then those of the probes less those of the far panels. That search finds the
// upper stages' rows on its way, and they are held where they take less room than their stage.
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
    draw_checks(q, found.slots, workspace);
    slots_ = found.row_slots();
    scales_ = q.row_scales.size() > 0 ? q.row_scales : RealVector::Ones(q.size());
    stages_ = std::move(found.stages);
    find_windows();
    held_.resize(stages_.size());
    hold(0);
    near_.assign(groups_, std::vector<Matrix<S>>(stages_.size()));
    // Groups go together as far as they can share the tiles of the Cauchy matrices.
    constexpr Index together = Block::most_rows / (width * reals);
    parallel_for(0, (groups_ + together - 1) / together, [&](Index batch) {
      const Index first = batch * together;
      const Index count = std::min(together, groups_ - first);
      take_probes(q, found, first, count, workspace);
      parallel_for(first, first + count, [&](Index group) {
        std::vector<Known> known(slots_.size());
        find_near(0, group, known);
      });
    });
    for (Index s = 0; s < length(stages_); ++s) {
      if (is_held(s)) stages_[s].couplings = stages_[s].vectors = Matrix<S>();
    }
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
  /// Up to so many links, the product with them is quicker within the loop that divides.
  static constexpr Index few_links = 24;
  /// With so many random vectors, one estimate in ten million is under a quarter of the error.
  static constexpr Index checks = 16;

  using Panel = Eigen::Map<Matrix<S>>;

  /// One slot in each panel of a group.
  struct Known {
    const S* data;
    Index step;
  };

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

  bool is_held(Index s) const { return held_[s].data() != nullptr; }
  Panel held(Index s, Index p) const {
    return block(held_[s].data(), p * stages_[s].rows, stages_[s].rows);
  }

  /// Makes room for the rows of stage s, and of those below it that are smaller so.
  void hold(Index s) {
    held_[s] = Buffer<S>::uninitialised(panels() * width * stages_[s].rows);
    for (const Index child : stages_[s].children) {
      const Stage<S>& stage = stages_[child];
      const Index spared =
          length(stage.poles) * (groups_ * width + stage.couplings.rows() + stage.rows);
      if (!stage.children.empty() && size() * stage.rows <= spared) hold(child);
    }
  }

  /// Leaves in `near_` the coefficients of the probes of `count` groups.
  void take_probes(const Factors<S>& q, const Stages<S>& found, Index first, Index count,
                   Workspace& workspace) {
    Matrix<S> x = Matrix<S>::Zero(count * width, q.size());
    for (Index k = 0; k < size(); ++k) {
      const Index g = k / width % groups_ - first;
      if (g >= 0 && g < count) x(g * width + k % width, q.column_places[columns_[k]]) = 1;
    }
    found.descend({x.data(), x.rows(), x.rows()}, workspace, [&](Index s) {
      for (Index g = 0; g < count && s > 0; ++g) {
        near_[first + g][s] = x(Eigen::seqN(g * width, width), stages_[s].places);
      }
    });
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

  /// Leaves vᴴ T(λ) in `buffers.boundary`, for panel p. `at(slot)` is the panel's column.
  template <class At>
  void weigh_boundary(const Stage<S>& stage, Index p, const At& at, Buffers& buffers) const {
    const Index links = stage.couplings.rows();
    if (buffers.boundary.cols() < links) buffers.boundary.resize(width, links);
    Position last = -1;
    for (const auto& [slot, link, k, m] : stage.boundary) {
      const bool add = std::exchange(last, link) == link;
      if constexpr (is_complex<S>) {
        auto to = buffers.boundary.col(link).array();
        const Eigen::Map<const Eigen::Array<S, width, 1>> from(at(slot));
        const Eigen::Map<const Eigen::Array<double, width, 1>, 0, Eigen::InnerStride<2>> lambda(
            values(p));
        if (!add) to.setZero();
        to += m == S{0} ? (k * from).eval() : ((k - m * lambda) * from).eval();
      } else {
        kernels().weigh(at(slot), k, m, values(p), add, &buffers.boundary(0, link));
      }
    }
  }

  /// Writes into `c` the coefficients of panel p at the poles from `first` on, and subtracts them
  /// from `sums` if there are any.
  void divide(const Stage<S>& stage, Index p, Index first, Panel c, S* sums,
              const Buffers& buffers) const {
    const Index links = stage.couplings.rows();
    if (links == 0) return void(c.setZero());
    Quotients job{reinterpret_cast<double*>(c.data()), width * reals, values(p),
                  std::span(stage.poles).subspan(first, c.cols())};
    if (sums != nullptr) job.sums = reinterpret_cast<double*>(sums + first * width);
    if (!is_complex<S> && links <= few_links) {
      job.links = links;
      job.boundary = reinterpret_cast<const double*>(buffers.boundary.data());
      job.couplings = reinterpret_cast<const double*>(&stage.couplings(0, first));
    } else {
      multiply_add(c, 1, buffers.boundary.leftCols(links),
                   stage.couplings.middleCols(first, c.cols()), 0);
    }
    kernels().divide(job);
  }

  /// v ← the stage's rows of panel p, from its boundary. While the near coefficients are sought,
  /// the far ones are subtracted from these `sums`, and v lacks the near terms. It may have no
  /// rows.
  void expand(Index s, Index p, Panel v, S* sums, const Buffers& buffers) const {
    const Stage<S>& stage = stages_[s];
    const auto [low, high] = near_range(stage, p);
    if (stage.poles.empty()) v.setZero();
    for (Index first = 0; first < length(stage.poles); first += chunk) {
      const Index end = std::min(first + chunk, length(stage.poles));
      const auto part = [&](Index from, Index to) {
        return block(buffers.coefficients.data(), from - first, to - from);
      };
      const Index near = std::clamp(low, first, end);
      const Index far = std::clamp(high, first, end);
      if (first < near) divide(stage, p, first, part(first, near), sums, buffers);
      if (far < end) divide(stage, p, far, part(far, end), sums, buffers);
      if (sums != nullptr) {
        part(near, far).setZero();
      } else {
        part(near, far) = near_[p % groups_][s].middleCols(near, far - near);
      }
      if (v.cols() == 0) continue;
      multiply_add(v, 1, part(first, end), stage.vectors.middleRows(first, end - first),
                   first == 0 ? 0 : 1);
    }
  }

  /// The first stage holds whole rows of Q.
  void copy_top(Index p, Panel v) const {
    const auto columns = std::span(columns_).subspan(p * width, filled(p));
    v.bottomRows(width - length(columns)).setZero();
    for (Index r = 0; r < v.cols(); ++r) {
      for (Index i = 0; i < length(columns); ++i) v(i, r) = stages_[0].vectors(columns[i], r);
    }
  }

  /// Turns a group's probes into its near coefficients, in stage s and below. `known` has the slots
  /// of the stages above.
  void find_near(Index s, Index group, std::vector<Known>& known) {
    const Stage<S>& stage = stages_[s];
    const Index count = (panels() - group + groups_ - 1) / groups_;
    const Index rows = s > 0 && stage.children.empty() ? 0 : stage.rows;
    const Buffer<S> own = Buffer<S>::uninitialised(is_held(s) ? 0 : count * rows * width);
    S* const found = is_held(s) ? held(s, group).data() : own.data();
    const Index step = is_held(s) ? groups_ * rows : rows;
    const auto panel = [&](Index i) { return block(found, i * step, rows); };
    Buffers buffers;
    for (Index i = 0, p = group; i < count; ++i, p += groups_) {
      if (length(stage.poles) > chunk) checkpoint();
      if (s == 0) {
        copy_top(p, panel(i));
        continue;
      }
      weigh_boundary(
          stage, p, [&](Index slot) { return known[slot].data + i * known[slot].step; }, buffers);
      expand(s, p, panel(i), near_[group][s].data(), buffers);
    }
    for (Index i = 0; i < count && rows > 0 && s > 0; ++i) {
      const auto [low, high] = near_range(stage, group + i * groups_);
      if (low == high) continue;
      multiply_add(panel(i), 1, near_[group][s].middleCols(low, high - low),
                   stage.vectors.middleRows(low, high - low));
    }
    if (is_held(s)) near_[group][s] = Matrix<S>();
    for (Index r = 0; r < rows; ++r) known[stage.first + r] = {found + r * width, step * width};
    parallel_for(0, length(stage.children),
                 [&](Index i) { find_near(stage.children[i], group, known); });
  }

  /// Fills the slots of stage s in panel p, from those of the stages above.
  void substitute(Index s, Index p, S* panel, Buffers& buffers) const {
    const Stage<S>& stage = stages_[s];
    Panel v = block(panel, stage.first, stage.rows);
    if (is_held(s)) return void(v = held(s, p));
    weigh_boundary(stage, p, [&](Index slot) { return panel + slot * width; }, buffers);
    expand(s, p, v, nullptr, buffers);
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
  std::vector<Buffer<S>> held_;               ///< for some stages, their rows of each panel
  std::vector<Position> slots_;               ///< of the rows of Q
  RealVector scales_;
  Matrix<S> random_;    ///< the vectors of the check, by slots
  Matrix<S> expected_;  ///< their products with the columns, by the factors
  std::unique_ptr<Workspace> memory_ = std::make_unique<Workspace>(available_kernels().front());
};

}  // namespace hsdc::secular
