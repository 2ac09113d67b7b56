// Deflation: the eigenpairs of an update that are known without the secular equation.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "hsdc/secular/cauchy.hpp"

namespace hsdc::secular {

/// An eigenvalue, and the column of its vector.
struct Pole {
  double value;
  Position position;

  bool operator<(const Pole& other) const { return value < other.value; }
};

using Poles = std::vector<Pole>;

/// What may be neglected. An entry is judged against the two diagonal entries that it couples, not
/// against the norm, so that a huge eigenvalue does not erase the small ones.
struct Tolerance {
  double share;  ///< of the tolerance, for each kind of error in each update; 0 for rounding level
  double floor;  ///< No eigenvalue counts as smaller than this.

  double size(double value) const { return std::max(std::abs(value), floor); }
  /// For each of `count` entries, which add up in squares.
  double each(Index count) const {
    return std::max(share / std::sqrt(static_cast<double>(count)), machine_epsilon);
  }
};

/// Takes the poles in ascending order with their entries of z. Drops negligible entries, and
/// rotates the weight of nearly equal poles onto one of them.
class Deflation {
 public:
  Poles active;
  std::vector<double> z;  ///< of the active poles
  Poles deflated;         ///< ascending
  std::vector<PlaneRotation> rotations;

  /// z couples each of the `count` poles to a diagonal entry of size `partner`.
  Deflation(Index count, const Tolerance& tolerance, double partner, double stiff = infinity)
      : tolerance_(tolerance),
        weight_(1 / (tolerance.each(count) * std::sqrt(partner))),
        stiff_(stiff) {
    active.reserve(count + 1);
    z.reserve(count);
    deflated.reserve(count);
  }

  /// Returns whether the entry counts.
  bool add(Pole pole, double entry) {
    if (const double weighted = weight_ * entry;
        weighted * weighted <= tolerance_.size(pole.value)) {
      deflated.push_back(pole);
      return false;
    }
    if (active.empty() || is_apart(pole, entry) || !rotate(pole, entry)) {
      chain_ = 0;
      active.push_back(pole);
      z.push_back(entry);
    }
    return true;
  }

 private:
  int side(double value) const { return int{value > stiff_} - int{value < -stiff_}; }

  /// What `rotate` would find for most poles, without its division.
  bool is_apart(const Pole& pole, double entry) const {
    const double last = active.back().value;
    const double larger = std::max(std::abs(z.back()), std::abs(entry));
    const double smaller = std::min(std::abs(z.back()), std::abs(entry));
    const double allowed = std::max(tolerance_.share, machine_epsilon) * tolerance_.size(last);
    return (pole.value - last) * smaller > 4 * allowed * larger;
  }

  bool rotate(Pole pole, double entry) {
    Pole last = active.back();
    const double gap = pole.value - last.value;
    // The entries are taken over the larger one, since their squares may be out of range.
    const double larger = std::max(std::abs(z.back()), std::abs(entry));
    const double smaller = std::min(std::abs(z.back()), std::abs(entry));
    const double inverse = 1 / larger;
    const double square = 1 + std::pow(smaller * inverse, 2);
    const double coupling = gap * inverse * smaller;
    const double unit = square * std::min(tolerance_.size(last.value), tolerance_.size(pole.value));
    if (coupling > std::max(tolerance_.share, machine_epsilon) * unit) return false;
    const double dropped = coupling / unit;
    chain_ += dropped * dropped;
    if (dropped > machine_epsilon && chain_ > tolerance_.share * tolerance_.share) return false;
    if (side(last.value) != side(pole.value)) return false;

    const double norm = larger * std::sqrt(square);
    const double c = entry / norm;
    const double s = z.back() / norm;
    rotations.push_back({last.position, pole.position, c, s});
    // Each new value is taken from the old one that is nearer, and keeps that one's digits.
    const double shift = std::min(c * c, s * s) * gap;
    last.value += shift;
    pole.value -= shift;
    if (s * s > c * c) std::swap(last.value, pole.value);
    const bool in_order = deflated.empty() || !(last < deflated.back());
    deflated.insert(
        in_order ? deflated.end() : std::upper_bound(deflated.begin(), deflated.end(), last), last);
    active.back() = pole;
    z.back() = norm;
    return true;
  }

  Tolerance tolerance_;
  double weight_;  ///< An entry is weighted before it is squared, which keeps it in range.
  double stiff_;
  double chain_ = 0;  ///< What a chain of rotations drops adds up in squares.
};

}  // namespace hsdc::secular
