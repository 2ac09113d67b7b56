// Wrong arguments throw std::invalid_argument; numerical failure throws NumericalError.
#pragma once

#include <sstream>
#include <stdexcept>
#include <string>

namespace hsdc {

struct NumericalError : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// The second matrix of a pair is not positive definite.
struct NotDefiniteError : NumericalError {
  using NumericalError::NumericalError;
};

/// Joins the parts of a message, with numbers to three digits.
template <class... Parts>
std::string message(const Parts&... parts) {
  std::ostringstream text;
  text.precision(3);
  (text << ... << parts);
  return text.str();
}

template <class... Parts>
void require(bool condition, const Parts&... parts) {
  if (!condition) throw std::invalid_argument(message(parts...));
}

}  // namespace hsdc
