// A floating-point number whose exponent cannot overflow or underflow in practice.
#ifndef STEPTURN_WIDE_HPP
#define STEPTURN_WIDE_HPP

#include <algorithm>
#include <cmath>

namespace stepturn {

constexpr double kLog2 = 0.693147180559945309417;

struct Wide {
  double mantissa, exponent;  // the value is mantissa · 2^exponent

  Wide(double value = 0, double scale = 0) {
    int shift = 0;
    mantissa = std::frexp(value, &shift);
    exponent = scale + shift;
  }
  double times_power_of_two(double power) const {
    return std::ldexp(mantissa, static_cast<int>(std::fmax(-2000, std::fmin(power, 2000))));
  }
  explicit operator double() const { return times_power_of_two(exponent); }
};

inline Wide operator*(Wide a, Wide b) { return {a.mantissa * b.mantissa, a.exponent + b.exponent}; }
inline Wide operator/(Wide a, Wide b) { return {a.mantissa / b.mantissa, a.exponent - b.exponent}; }
inline Wide operator+(Wide a, Wide b) {
  if (a.mantissa == 0) return b;
  if (b.mantissa == 0) return a;
  if (a.exponent < b.exponent) std::swap(a, b);
  return {a.mantissa + b.times_power_of_two(b.exponent - a.exponent), a.exponent};
}
inline Wide operator-(Wide a, Wide b) { return a + Wide(-b.mantissa, b.exponent); }
inline Wide& operator+=(Wide& a, Wide b) { return a = a + b; }

template <typename Real>
Real exponential(double x);
template <>
inline double exponential<double>(double x) {
  return std::exp(x);
}
template <>
inline Wide exponential<Wide>(double x) {
  if (x == -HUGE_VAL) return 0;
  const double power = x / kLog2, whole = std::floor(power);
  return {std::exp2(power - whole), whole};
}

inline double logarithm(double x) { return std::log(x); }
inline double logarithm(Wide x) { return std::log(x.mantissa) + x.exponent * kLog2; }

// On doubles, α and β are kept above a floor, so that they can only be too large. Each adds up to
// about 1, so the floor is negligible wherever they overlap by far more. Wide numbers need none.
inline double floored(double x) { return x > 1e-130 ? x : 1e-130; }
inline Wide floored(Wide x) { return x; }
inline bool outweighs_floor(double overlap) { return overlap > 1e-50; }
inline bool outweighs_floor(Wide) { return true; }

}  // namespace stepturn
#endif
