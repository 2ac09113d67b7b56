// How many poles each step of the sign iteration takes. This affects only the time.
#pragma once

#include "hsdc/sdc/zolotarev.hpp"

namespace hsdc::sdc {

/// Composing Zolotarev's functions multiplies their degrees. Few poles in each step need the fewest
/// resolvents, and many need the fewest steps at high rank. A model of ranks and flops decides.
class SignPlan {
 public:
  /// `degree` is that of the whole composition, and `rank` that of X, or its bandwidth.
  SignPlan(double degree, Index rank, bool is_band)
      : growth_(is_band ? degree * (0.55 + 0.13 * static_cast<double>(rank))
                        : 1.15 * static_cast<double>(rank) + degree / 3),
        last_rank_(static_cast<double>(rank) + growth_) {}

  /// The poles of the next step, for an iterate of this rank that still needs this degree.
  Index poles(Index rank, double missing) const {
    return cheapest(static_cast<double>(rank), missing).second;
  }

  /// The likely rank after such a step.
  double rank_after(double rank, double missing, Index poles) const {
    const auto degree = static_cast<double>(2 * poles + 1);
    const auto share = [&](double left) { return std::pow(std::max(left, 1.0), -0.6); };
    // A rank that has run ahead of the model grows less afterwards.
    const double to_come = 1 - share(missing);
    const double growth =
        std::clamp((last_rank_ - rank) / std::max(to_come, 0.1), growth_ / 2, growth_);
    return std::min(degree * rank, rank + growth * (share(missing / degree) - share(missing)));
  }

 private:
  /// The flops for each row to reach the degree, and the poles of the first step on that way.
  std::pair<double, Index> cheapest(double rank, double missing) const {
    constexpr double call_overhead = 16'000;
    std::pair<double, Index> best{std::numeric_limits<double>::infinity(), 1};
    for (Index poles = poles_for_degree(missing); poles > 0; --poles) {
      const auto count = static_cast<double>(poles);
      const double after = rank_after(rank, missing, poles);
      double cost = count * (70 * rank * rank + call_overhead) +
                    22 * (2 * count + 1) * rank * after + 35 * after * after + 2 * call_overhead;
      if (2 * count + 1 < missing) cost += cheapest(after, missing / (2 * count + 1)).first;
      best = std::min(best, {cost, poles});
    }
    return best;
  }

  double growth_;     ///< of the rank over all steps, as on a matrix without gaps
  double last_rank_;  ///< after that growth
};

}  // namespace hsdc::sdc
