// Products with a Cauchy matrix, by the fast multipole method.
#include "hsdc/secular/cauchy.hpp"

#include "point_sets.hpp"

namespace hsdc::secular {
namespace {

bool is_zero(const Rows<double>& x, const std::vector<Position>& columns) {
  return std::ranges::all_of(columns, [&](Position j) {
    return std::all_of(x.column(j), x.column(j) + x.height, [](double v) { return v == 0; });
  });
}

/// Multiplies rows by a Cauchy matrix or its transpose, in place.
class CauchyProduct {
 public:
  CauchyProduct(const Cauchy& c, bool transposed, Workspace& workspace)
      : c_(c),
        transposed_(transposed),
        workspace_(workspace),
        boxes_(c.interlacing.edges),
        points_(c.interlacing, workspace) {}

  /// Tall blocks go in panels, each of which forms the tiles once.
  void apply(const Rows<double>& x) const {
    const Size panels = (x.height + Block::most_rows - 1) / Block::most_rows;
    const Size height = round_up((x.height + panels - 1) / panels, Block::strip);
    parallel_for(0, (x.height + height - 1) / height, [&](Index i) {
      const Rows<double> panel = x.part(i * height, std::min(height, x.height - i * height));
      if (is_zero(panel, c_.positions)) return;
      c_.stiff < infinity ? apply_stiff(panel)
                          : sum(panel, c_.positions, c_.z, c_.scale, c_.bordered);
    });
  }

 private:
  struct Gathered : PointCharges {
    const Kernels& kernels;
    Rows<double> x;
    const Position* positions;
    const double* factors;

    void load(const Box& box) const {
      kernels.gather(x, {positions + box.begin, factors + box.begin, box.size()},
                     charges.from(box.begin));
    }
  };

  /// The stiff poles have factors of their own on both sides, so they are summed apart.
  void apply_stiff(const Rows<double>& x) const {
    const Index m = c_.size();
    const auto poles = c_.interlacing.edges.head(m).array();
    const auto column = [&](Index j) {
      return Eigen::Map<RealVector>(x.column(c_.positions[j]), x.height);
    };
    Matrix<double> part(x.height, m);
    std::vector<Position> in_order(m);
    RealVector scale(m);
    for (Position j = 0; j < m; ++j) {
      part.col(j) = column(j);
      in_order[j] = j;
      scale(j) = c_.scale(j) * c_.interlacing.root(j);
    }
    const auto is_stiff = poles.abs() > c_.stiff;
    sum({part.data(), x.height, x.height}, in_order, is_stiff.select(c_.z.array() / poles, 0),
        scale, false);
    sum(x, c_.positions, is_stiff.select(0, c_.z.array()), c_.scale, true);
    for (Index j = 0; j < m; ++j) column(j) += part.col(j);
  }

  void sum(const Rows<double>& x, const std::vector<Position>& positions, const RealVector& z,
           const RealVector& scale, bool with_tip) const {
    const Kernels& kernels = workspace_.kernels();
    const Points from = transposed_ ? points_.roots() : points_.poles();
    const Points to = transposed_ ? points_.poles() : points_.roots();
    const Scratch memory(workspace_, Block::room(x.height, from.size));
    const Gathered sources{{from, {memory.data(), x.height, from.size}},
                           kernels,
                           x,
                           positions.data(),
                           (transposed_ ? scale : z).data()};
    double* const tip = x.column(positions[0]);
    std::array<double, Block::most_rows> shift{};
    if (with_tip && !transposed_) std::copy_n(tip, x.height, shift.begin());

    const Multipole multipole(boxes_, x.height, workspace_);
    multipole.expand(sources);
    multipole.evaluate(sources, [&](const Multipole::Leaf& leaf) {
      const Points targets = targets_in(leaf.box, to);
      multipole.far_field(leaf, targets);
      for (const Link& link : leaf.links) {
        if (link.kind != Link::Kind::points_to_points) continue;
        sources.add_field(leaf.expansions, link, targets, leaf.room);
      }
      const Index first = leaf.box.begin;
      std::array<double, leaf_points> factors;
      for (Index k = 0; k < leaf.box.size(); ++k) {
        factors[k] = transposed_ ? -z(first + k) : scale(first + k);
      }
      kernels.scatter(leaf.room, shift.data(), {&positions[first], factors.data(), leaf.box.size()},
                      x);
    });
    if (!with_tip || !transposed_) return;
    // The tip gets the total charge, which an expansion keeps.
    const Block charges = boxes_.is_direct() ? sources.charges : multipole.charges(0);
    const Size count = boxes_.is_direct() ? c_.size() : order;
    const Eigen::InnerStride<> step(charges.from(1).data - charges.data);
    for (Size row = 0; row < x.height; ++row) {
      tip[row] =
          Eigen::Map<RealVector, 0, Eigen::InnerStride<>>(&charges(row, 0), count, step).sum();
    }
  }

  const Cauchy& c_;
  bool transposed_;
  Workspace& workspace_;
  Boxes boxes_;
  PointSets points_;
};

}  // namespace

void Cauchy::multiply(const Rows<double>& x, bool transposed, Workspace& workspace) const {
  if (size() > 0 && !is_zero(x, positions)) CauchyProduct(*this, transposed, workspace).apply(x);
}

}  // namespace hsdc::secular
