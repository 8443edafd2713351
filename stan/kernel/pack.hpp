// Arithmetic on W rows at once. Included once for each instruction set, inside a namespace that
// defines W, so it has no include guard.

typedef double Pack __attribute__((vector_size(8 * W), may_alias));
typedef std::uint64_t Bits __attribute__((vector_size(8 * W)));

inline Pack broadcast(double value) { return value - Pack{}; }

inline Pack larger(Pack a, Pack b) { return a > b ? a : b; }

inline double sum(Pack pack) {
  double total = 0;
  for (int lane = 0; lane < W; ++lane) total += pack[lane];
  return total;
}

// The power of two that takes the sum of some positive packs into [1, 2). The sum's exponent is
// added to `exponents` as it is stored, with a bias of 1023.
STEPTURN_INLINE inline Pack power_of_two_below(const Pack* packs, int count, Bits& exponents) {
  Pack total = packs[0];
  for (int e = 1; e < count; ++e) total += packs[e];
  const Bits exponent = (Bits)total >> 52;
  exponents += exponent;
  return (Pack)((2046 - exponent) << 52);
}

// e^x to within a few roundings, for |x| < 700: x = k·log 2 + r, then Taylor's series for e^r.
inline Pack exponential(Pack x) {
  constexpr double kRounder = 0x1.8p52;  // adding it leaves the nearest integer in the low bits
  const Pack shifted = x * (1 / kLog2) + kRounder, k = shifted - kRounder;
  const Pack r = x - k * 0x1.62e42feep-1 - k * 0x1.a39ef35793c76p-33;
  const Pack r2 = r * r, r4 = r2 * r2;
  const Pack low = (1 + r) + r2 * (1.0 / 2 + r * (1.0 / 6));
  const Pack middle = (1.0 / 24 + r * (1.0 / 120)) + r2 * (1.0 / 720 + r * (1.0 / 5040));
  const Pack high = (1.0 / 40320 + r * (1.0 / 362880)) +
                    r2 * (1.0 / 3628800 + r * (1.0 / 39916800)) + r4 * (1.0 / 479001600);
  return (Pack)((Bits)(low + r4 * (middle + r4 * high)) + ((Bits)shifted << 52));
}
