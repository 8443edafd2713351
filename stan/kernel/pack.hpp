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

constexpr double kRounder = 0x1.8p52;  // adding it leaves the nearest integer in the low bits
// log 2 in two parts. The first is short, so that its multiples are exact.
constexpr double kLog2High = 0x1.62e42feep-1, kLog2Low = 0x1.a39ef35793c76p-33;

// x = k·log 2 + r, then Taylor's series for e^r.
inline Pack exponential_by_series(Pack x) {
  const Pack shifted = x * (1 / kLog2) + kRounder, k = shifted - kRounder;
  const Pack r = x - k * kLog2High - k * kLog2Low;
  const Pack r2 = r * r, r4 = r2 * r2;
  const Pack low = (1 + r) + r2 * (1.0 / 2 + r * (1.0 / 6));
  const Pack middle = (1.0 / 24 + r * (1.0 / 120)) + r2 * (1.0 / 720 + r * (1.0 / 5040));
  const Pack high = (1.0 / 40320 + r * (1.0 / 362880)) +
                    r2 * (1.0 / 3628800 + r * (1.0 / 39916800)) + r4 * (1.0 / 479001600);
  return (Pack)((Bits)(low + r4 * (middle + r4 * high)) + ((Bits)shifted << 52));
}

// e^x to within a few roundings, for |x| < 700.
inline Pack exponential(Pack x) {
#ifndef __clang__  // it has no shuffle by a vector of indices
  // Two packs of 8 hold 2^(j/16) for every j. Then x = k·(log 2)/16 + r needs half the series.
  if constexpr (W == 8) {
    alignas(64) static constexpr double kPowers[16] = {
        0x1.0000000000000p0, 0x1.0b5586cf9890fp0, 0x1.172b83c7d517bp0, 0x1.2387a6e756238p0,
        0x1.306fe0a31b715p0, 0x1.3dea64c123422p0, 0x1.4bfdad5362a27p0, 0x1.5ab07dd485429p0,
        0x1.6a09e667f3bcdp0, 0x1.7a11473eb0187p0, 0x1.8ace5422aa0dbp0, 0x1.9c49182a3f090p0,
        0x1.ae89f995ad3adp0, 0x1.c199bdd85529cp0, 0x1.d5818dcfba487p0, 0x1.ea4afa2a490dap0};
    const Pack* const table = reinterpret_cast<const Pack*>(kPowers);
    const Pack shifted = x * (16 / kLog2) + kRounder, k = shifted - kRounder;
    const Pack r = x - k * (kLog2High / 16) - k * (kLog2Low / 16), r2 = r * r;
    const Pack fraction = __builtin_shuffle(table[0], table[1], (Bits)shifted);  // by k mod 16
    const Pack power = (Pack)((Bits)fraction + ((Bits)shifted >> 4 << 52));
    const Pack high = (1.0 / 24 + r * (1.0 / 120)) + r2 * (1.0 / 720);
    return power + power * (r + r2 * ((1.0 / 2 + r * (1.0 / 6)) + r2 * high));
  }
#endif
  return exponential_by_series(x);
}

// A part of add_products() that is small enough to keep its sums in registers.
template <int Rows, int Columns>
STEPTURN_INLINE inline void add_tile(const Pack* const* left, int row, const Pack* right, int width,
                                     int count, Pack* sums) {
  Pack tile[Rows][Columns];
  for (int r = 0; r < Rows; ++r)
    for (int c = 0; c < Columns; ++c) tile[r][c] = sums[(row + r) * width + c];
  for (int b = 0; b < count; ++b)
    for (int r = 0; r < Rows; ++r)
      for (int c = 0; c < Columns; ++c) tile[r][c] += left[b][row + r] * right[b * width + c];
  for (int r = 0; r < Rows; ++r)
    for (int c = 0; c < Columns; ++c) sums[(row + r) * width + c] = tile[r][c];
}

// sums[r·width + c] += left[b][r] · right[b·width + c], for each b below `count`. Width is the
// width where the compiler knows it, and otherwise 0.
template <int Width>
inline void add_products(const Pack* const* left, int rows, const Pack* right, int width, int count,
                         Pack* sums) {
  constexpr int Columns = Width == 0 ? 1 : Width <= 5 ? Width : Width % 4 ? 3 : 4;
  static_assert(Width % Columns == 0);
  for (int c = 0; c < width; c += Columns) {
    int row = 0;
    for (; rows - row == 3 || rows - row > 4; row += 3)
      add_tile<3, Columns>(left, row, right + c, width, count, sums + c);
    for (; rows - row > 1; row += 2)
      add_tile<2, Columns>(left, row, right + c, width, count, sums + c);
    if (row < rows) add_tile<1, Columns>(left, row, right + c, width, count, sums + c);
  }
}
