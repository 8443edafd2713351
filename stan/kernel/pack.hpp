// Arithmetic on W rows at once. Included once for each instruction set, inside a namespace that
// defines W, so it has no include guard.

typedef double Pack __attribute__((vector_size(8 * W), may_alias));
typedef std::uint64_t Bits __attribute__((vector_size(8 * W)));

inline Pack broadcast(double value) { return value - Pack{}; }

// The first `count` values, then zeros.
inline Pack load(const double* values, int count) {
  double padded[W];
  if (__builtin_expect(count < W, 0)) {
    for (int lane = 0; lane < W; ++lane) padded[lane] = lane < count ? values[lane] : 0;
    values = padded;
  }
  Pack pack;
  std::memcpy(&pack, values, sizeof pack);
  return pack;
}

inline Pack larger(Pack a, Pack b) { return a > b ? a : b; }

inline double sum(Pack pack) {
  double total = 0;
  for (int lane = 0; lane < W; ++lane) total += pack[lane];
  return total;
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
