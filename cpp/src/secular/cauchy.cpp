// Products with a Cauchy matrix, by the fast multipole method.
#include "hsdc/secular/cauchy.hpp"

#include "hsdc/dense/products.hpp"
#include "plan.hpp"
#include "point_sets.hpp"

namespace hsdc::secular {
namespace {

bool is_zero(const Rows<double>& x, const std::vector<Position>& columns) {
  return std::ranges::all_of(columns, [&](Position j) {
    return std::all_of(x.column(j), x.column(j) + x.height, [](double v) { return v == 0; });
  });
}

auto column_of(const Rows<double>& x, Position j) {
  return Eigen::Map<Eigen::ArrayXd>(x.column(j), x.height);
}

/// Calls `body` while each row is scaled by a power of two, to entries near 1 in these columns.
template <class Body>
void with_unit_rows(const Rows<double>& x, const std::vector<Position>& columns, const Body& body) {
  constexpr double least = std::numeric_limits<double>::min();
  Eigen::ArrayXd units = Eigen::ArrayXd::Constant(x.height, least);
  for (const Position j : columns) units = units.max(column_of(x, j).abs());
  for (double& unit : units) unit = std::ldexp(1.0, std::ilogb(std::min(unit, 1 / least)));
  const Eigen::ArrayXd inverses = units.inverse();
  for (const Position j : columns) column_of(x, j) *= inverses;
  body();
  for (const Position j : columns) column_of(x, j) *= units;
}

/// Multiplies rows by a Cauchy matrix or its transpose, in place.
class CauchyProduct {
 public:
  CauchyProduct(const Cauchy& c, const Boxes& boxes, bool transposed, Workspace& workspace)
      : c_(c),
        transposed_(transposed),
        workspace_(workspace),
        boxes_(boxes),
        points_(c.interlacing, workspace) {}

  /// Tall blocks go in panels, each of which forms the tiles once.
  void apply(const Rows<double>& x) const {
    const Size panels = (x.height + tallest_panel - 1) / tallest_panel;
    const Size height = round_up((x.height + panels - 1) / panels, Block::strip);
    parallel_for(0, (x.height + height - 1) / height, [&](Index i) {
      const Rows<double> panel = x.part(i * height, std::min(height, x.height - i * height));
      if (is_zero(panel, c_.positions)) return;
      c_.stiff < infinity ? apply_stiff(panel)
                          : sum(panel, c_.positions, c_.z, c_.scale, c_.bordered);
    });
  }

 private:
  /// More rows share each tile, but a few leaves of them must fit in the second cache.
  static constexpr Size tallest_panel = 8 * Block::strip;
  /// A block of up to so many entries stays in the second cache, with its copy and its expansions.
  static constexpr Size cached_entries = 16384;
  /// Multiplications for each line that is fetched, such that a leaf's products fetch all that the
  /// next one needs.
  static constexpr Size upward_pace = 64;
  static constexpr Size downward_pace = 256;

  /// Columns of x times their factors, as `Sources`.
  struct Gathered {
    PointCharges copy;
    const Kernels& kernels;
    Rows<double> x;
    std::span<const Position> positions;
    const double* factors;

    bool is_cached() const {
      return std::max(x.height, lanes) * length(positions) <= cached_entries;
    }
    Size following(const Box& leaf) const {
      return is_cached() ? 0 : std::min(leaf_points, length(positions) - leaf.end);
    }
    Selection columns(const Box& leaf, const double* all_factors) const {
      return {&positions[leaf.begin], all_factors + leaf.begin, leaf.size(), following(leaf)};
    }

    void load(const Box& box) const {
      kernels.gather(x, columns(box, factors), copy.charges.from(box.begin));
    }

    void expand(Expansions expansions, const Box& leaf, const Block& out) const {
      Lookahead ahead(upward_pace);
      if (Block::is_tall(x.height) && !is_cached()) {
        look_past(leaf, leaf.end, ahead);
        expansions.look(ahead);
      }
      copy.expand(expansions, leaf, out);
    }

    void add_field(const Expansions& expansions, const Link& link, const Points& targets,
                   const Block& out) const {
      copy.add_field(expansions, link, targets, out);
    }

    /// Adds the next leaf's columns, and the leaf of charges that starts at `point`.
    void look_past(const Box& leaf, Size point, Lookahead& ahead) const {
      for (Size p = 0; p < following(leaf); ++p)
        ahead.add(x.column(positions[leaf.end + p]), x.height);
      if (point < length(positions))
        ahead.add(copy.charges.from(point).data, Block::room(x.height, leaf_points));
    }
  };

  /// The stiff poles have factors of their own on both sides, so they are summed apart.
  void apply_stiff(const Rows<double>& x) const {
    const Index m = c_.size();
    const auto poles = c_.interlacing.edges.head(m).array();
    Matrix<double> part(x.height, m);
    std::vector<Position> in_order(m);
    RealVector scale(m);
    for (Position j = 0; j < m; ++j) {
      part.col(j) = column_of(x, c_.positions[j]);
      in_order[j] = j;
      scale(j) = c_.scale(j) * c_.interlacing.root(j);
    }
    const auto is_stiff = poles.abs() > c_.stiff;
    sum({part.data(), x.height, x.height}, in_order, is_stiff.select(c_.z.array() / poles, 0),
        scale, false);
    sum(x, c_.positions, is_stiff.select(0, c_.z.array()), c_.scale, true);
    for (Index j = 0; j < m; ++j) column_of(x, c_.positions[j]) += part.col(j).array();
  }

  void sum(const Rows<double>& x, const std::vector<Position>& positions, const RealVector& z,
           const RealVector& scale, bool with_tip) const {
    const Kernels& kernels = workspace_.kernels();
    const PaddedPoints from = transposed_ ? points_.roots() : points_.poles();
    const PaddedPoints to = transposed_ ? points_.poles() : points_.roots();
    const Size padded = round_up(c_.size(), leaf_points);
    const Scratch memory(workspace_, Block::room(x.height, padded));
    const Gathered sources{{from, {memory.data(), x.height, padded}},
                           kernels,
                           x,
                           positions,
                           (transposed_ ? scale : z).data()};
    double* const tip = x.column(positions[0]);
    std::array<double, tallest_panel> shift;
    std::fill_n(shift.begin(), round_up(x.height, lanes), 0.0);
    if (with_tip && !transposed_) std::copy_n(tip, x.height, shift.begin());

    const Multipole multipole(boxes_, x.height, workspace_);
    multipole.expand(sources);
    multipole.evaluate(sources, [&](Multipole::Leaf leaf) {
      Lookahead ahead(downward_pace);
      if (Block::is_tall(x.height) && !sources.is_cached()) {
        multipole.look_past(leaf, ahead);
        sources.look_past(leaf.box, leaf.box.end + leaf_points, ahead);
        leaf.expansions.look(ahead);
      }
      const Points targets = targets_in(leaf.box, to);
      multipole.far_field(leaf, targets);
      for (const Link& link : leaf.links) {
        if (link.kind != Link::Kind::points_to_points) continue;
        sources.add_field(leaf.expansions, link, targets, leaf.room);
      }
      kernels.scatter(leaf.room, shift.data(), transposed_ ? -1 : 1,
                      sources.columns(leaf.box, (transposed_ ? z : scale).data()), x);
    });
    if (!with_tip || !transposed_) return;
    // The tip gets the total charge, which an expansion keeps.
    const Block charges = boxes_.is_direct() ? sources.copy.charges : multipole.charges(0);
    const Size count = boxes_.is_direct() ? c_.size() : order;
    const Eigen::InnerStride<> step(charges.stride());
    for (Size row = 0; row < x.height; ++row) {
      tip[row] =
          Eigen::Map<RealVector, 0, Eigen::InnerStride<>>(&charges(row, 0), count, step).sum();
    }
  }

  const Cauchy& c_;
  bool transposed_;
  Workspace& workspace_;
  const Boxes& boxes_;
  PointSets points_;
};

/// Forms C entry by entry, a few columns at a time.
void multiply_wide(const Cauchy& c, const Rows<double>& x, bool transposed) {
  const Index m = c.size();
  Matrix<double> given(x.height, m);
  for (Index j = 0; j < m; ++j) given.col(j) = column_of(x, c.positions[j]);
  parallel_for(0, (m + leaf_points - 1) / leaf_points, [&](Index group) {
    checkpoint();
    const Index first = group * leaf_points;
    Matrix<double> tile(m, std::min(leaf_points, m - first));
    for (Index k = 0; k < tile.cols(); ++k) {
      for (Index j = 0; j < m; ++j) {
        tile(j, k) = transposed ? c.entry(first + k, j) : c.entry(j, first + k);
      }
    }
    const Matrix<double> sums = product(given, tile);
    for (Index k = 0; k < tile.cols(); ++k) column_of(x, c.positions[first + k]) = sums.col(k);
  });
}

std::shared_ptr<const CauchyPlan> plan_for(const Cauchy& c) {
  return c.size() > 0 ? std::make_shared<CauchyPlan>(c, Boxes(c.interlacing.edges)) : nullptr;
}

}  // namespace

Index Cauchy::bytes() const {
  return size() * Index{sizeof(Position)} + bytes_of(z) + bytes_of(scale) +
         bytes_of(interlacing.edges) + bytes_of(interlacing.offsets) +
         (plan ? Index{sizeof(CauchyPlan)} + plan->boxes.bytes() : 0);
}

void Cauchy::make_plan() { plan = plan_for(*this); }

void Cauchy::multiply(const Rows<double>& x, bool transposed, Workspace& workspace) const {
  if (size() == 0) return;
  // Most updates are small, and would otherwise wait for each of their arrays in turn.
  __builtin_prefetch(plan.get());
  for (Index i = 0; i < std::min(size(), 4 * leaf_points); i += lanes) {
    for (const RealVector* array : {&interlacing.edges, &interlacing.offsets, &z, &scale}) {
      __builtin_prefetch(array->data() + i);
    }
    __builtin_prefetch(positions.data() + i);
  }
  if (is_zero(x, positions)) return;
  const auto made = plan ? nullptr : plan_for(*this);
  const auto& [boxes, range] = plan ? *plan : *made;
  boxes.fetch_first();
  if (range == CauchyPlan::Range::wide) return multiply_wide(*this, x, transposed);
  const CauchyProduct product(*this, boxes, transposed, workspace);
  if (range == CauchyPlan::Range::narrow) return product.apply(x);
  with_unit_rows(x, positions, [&] { product.apply(x); });
}

}  // namespace hsdc::secular
