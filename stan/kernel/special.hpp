// The functions that densities need, on W rows at once and to within a few roundings. Included once
// for each instruction set, after pack.hpp.

constexpr double kLogTwoPi = 1.8378770664093454836;

// Bounded, so that a product of two is finite, and 0 times it is 0 in a row with nothing observed.
STEPTURN_INLINE inline Pack bounded_exp(Pack x) {
  return exponential(larger(broadcast(-240), x > 240 ? broadcast(240) : x));
}

// For x > 0. x = 2^k·m with m near 1, and log m = 2·atanh((m − 1) / (m + 1)).
STEPTURN_INLINE inline Pack logarithm(Pack x) {
  constexpr std::uint64_t kRootHalf = 0x3fe6a09e667f3bcd, kOne = 0x3ff0000000000000;
  const Bits stored = ((Bits)x + (kOne - kRootHalf)) >> 52;
  const Pack m = (Pack)((Bits)x - (stored << 52) + kOne);
  const Pack k = (Pack)(stored | 0x4330000000000000) - (0x1p52 + 1023);
  const Pack s = (m - 1) / (m + 1), q = s * s, q2 = q * q, q4 = q2 * q2;
  const Pack low = (2.0 / 3 + q * (2.0 / 5)) + q2 * (2.0 / 7 + q * (2.0 / 9));
  const Pack high = (2.0 / 11 + q * (2.0 / 13)) + q2 * (2.0 / 15 + q * (2.0 / 17));
  const Pack series = low + q4 * (high + q4 * (2.0 / 19 + q * (2.0 / 21)));
  return k * kLog2High + (2 * s + (s * q * series + k * kLog2Low));
}

// For x > 0, by Newton's method from a guess that is made of x's bits.
STEPTURN_INLINE inline Pack inverse_root(Pack x) {
  Pack y = (Pack)(0x5fe6eb50c7b537a9 - ((Bits)x >> 1));
  const Pack half = 0.5 * x;
  for (int step = 0; step < 4; ++step) y += y * (0.5 - half * y * y);
  return y;
}

struct Odds {
  Pack yes, no, log_yes, log_no;

  STEPTURN_INLINE void set(Pack logit) {
    const Pack size = larger(logit, -logit), small = bounded_exp(-size), total = 1 + small;
    const Pack greater = 1 / total, lesser = small * greater;
    const Pack log_total = logarithm(total) + (small - (total - 1)) * greater;
    yes = logit > 0 ? greater : lesser, no = logit > 0 ? lesser : greater;
    log_yes = (logit - size) / 2 - log_total, log_no = -(logit + size) / 2 - log_total;
  }
};

struct LogAndSlope {
  Pack log, slope;
};

// log Γ and its derivative, by Stirling's series at 8 or more.
inline LogAndSlope log_gamma(Pack x) {
  const Pack low = x < 8 ? x : broadcast(1), z = x < 8 ? x + 8 : x;
  // x(x + 1)…(x + 7), in pairs from both ends.
  const Pack u = low * (low + 7), a = u * (u + 6), b = (u + 10) * (u + 12);
  const Pack product = x < 8 ? a * b : broadcast(1);
  const Pack rise = x < 8 ? ((2 * u + 6) * b + a * (2 * u + 22)) * (2 * low + 7) : Pack{};
  const Pack both = 1 / (z * product), r = both * product, q = r * r, q2 = q * q;
  const Pack series = (1.0 / 12 - q * (1.0 / 360)) + q2 * (1.0 / 1260 - q * (1.0 / 1680)) +
                      q2 * q2 * (1.0 / 1188 - q * (691.0 / 360360) + q2 * (1.0 / 156));
  const Pack bends = (1.0 / 12 - q * (1.0 / 120)) + q2 * (1.0 / 252 - q * (1.0 / 240)) +
                     q2 * q2 * (1.0 / 132 - q * (691.0 / 32760) + q2 * (1.0 / 12));
  const Pack log_z = logarithm(z);
  return {(z - 0.5) * log_z - z + kLogTwoPi / 2 + r * series - logarithm(product),
          log_z - 0.5 * r - q * bends - rise * both * z};
}

// The coefficients of I0 and I1: as power series in κ²/4 below 20, and in 1/κ from there on.
struct BesselSeries {
  static constexpr int kNear = 38, kFar = 24;
  double near0[kNear] = {1}, near1[kNear] = {0.5}, far0[kFar] = {1}, far1[kFar] = {1};

  constexpr BesselSeries() {
    for (int k = 1; k < kNear; ++k)
      near0[k] = near0[k - 1] / (k * k), near1[k] = near1[k - 1] / (k * (k + 1));
    for (int k = 1; k < kFar; ++k) {
      const double odd = (2 * k - 1) * (2 * k - 1);
      far0[k] = far0[k - 1] * odd / (8 * k), far1[k] = far1[k - 1] * (odd - 4) / (8 * k);
    }
  }
};

// The even and the odd terms apart, so that neither waits for the other.
template <int Count>
STEPTURN_INLINE inline Pack polynomial(const double (&coefficients)[Count], Pack x) {
  Pack even = {}, odd = {};
  const Pack square = x * x;
  for (int k = Count - 2; k >= 0; k -= 2)
    even = even * square + coefficients[k], odd = odd * square + coefficients[k + 1];
  return even + odd * x;
}

// log I0(κ), and its derivative over κ, from κ².
inline LogAndSlope log_bessel(Pack square) {
  static constexpr BesselSeries series;
  const Pack is_far = square < 400 ? Pack{} : broadcast(1);
  const double far_lanes = sum(is_far);
  Pack zero = {}, one = {}, shift = {};
  if (far_lanes < W) {
    const Pack q = square < 400 ? square / 4 : Pack{};
    zero = polynomial(series.near0, q), one = polynomial(series.near1, q);
  }
  if (far_lanes > 0) {
    const Pack r = inverse_root(larger(square, broadcast(400))), scale = r * inverse_root(r);
    zero = square < 400 ? zero : polynomial(series.far0, r) * scale;
    one = square < 400 ? one : polynomial(series.far1, r) * scale * r;
    shift = is_far * (square * r - kLogTwoPi / 2);
  }
  return {shift + logarithm(zero), one / zero};
}
