// Each family's log density and its slopes, as in ../functions/densities.stan. Included once for
// each instruction set, after special.hpp.
//
// A family keeps what follows from each of its first two numbers, which is computed again only in
// rows that a formula changes. It is called with a row's statistics, which are 0 where the value is
// missing, and fills the slopes along its three numbers.

struct OfOneNumber {
  STEPTURN_INLINE void start(const double*) {}
  STEPTURN_INLINE void second(Pack) {}
};

struct Normal : OfOneNumber {
  Pack mean, log_sd, precision;
  STEPTURN_INLINE void first(Pack eta) { mean = eta; }
  STEPTURN_INLINE void second(Pack eta) { log_sd = eta, precision = bounded_exp(-2 * eta); }
  STEPTURN_INLINE Pack at(Pack one, Pack y, Pack square, Pack* slope) const {
    const Pack gap = y - mean * one, squares = precision * (square - mean * (y + gap));
    slope[0] = precision * gap, slope[1] = squares - one;
    return -one * (log_sd + kLogTwoPi / 2) - squares / 2;
  }
};

struct Lognormal : OfOneNumber {
  Normal normal;
  Pack log_mean, variance;
  STEPTURN_INLINE void first(Pack eta) { log_mean = eta; }
  STEPTURN_INLINE void second(Pack eta) { normal.second(eta), variance = 1 / normal.precision; }
  STEPTURN_INLINE Pack at(Pack one, Pack log_y, Pack square, Pack* slope) {
    normal.first(log_mean - variance / 2);
    const Pack log_density = normal.at(one, log_y, square, slope) - log_y;
    slope[1] -= variance * slope[0];
    return log_density;
  }
};

struct Exponential : OfOneNumber {
  Pack log_mean, rate;
  STEPTURN_INLINE void first(Pack eta) { log_mean = eta, rate = bounded_exp(-eta); }
  STEPTURN_INLINE Pack at(Pack one, Pack y, Pack, Pack* slope) const {
    slope[0] = y * rate - one;
    return -one * log_mean - y * rate;
  }
};

struct Gamma : Exponential {  // the log of the mean, and of sd / mean
  Pack shape, level, level_slope;
  STEPTURN_INLINE void second(Pack eta) {
    shape = bounded_exp(-2 * eta);
    const LogAndSlope gamma = log_gamma(shape);
    level = -2 * eta * shape - gamma.log, level_slope = 1 - 2 * eta - gamma.slope;
  }
  STEPTURN_INLINE Pack at(Pack one, Pack y, Pack log_y, Pack* slope) const {
    const Pack ratio = y * rate, each = log_y - one * log_mean - ratio;
    slope[0] = shape * (ratio - one), slope[1] = -2 * shape * (one * level_slope + each);
    return one * level + shape * each - log_y;
  }
};

struct Weibull : OfOneNumber {
  Pack log_mean, log_shape, shape;
  LogAndSlope gamma;
  STEPTURN_INLINE void first(Pack eta) { log_mean = eta; }
  STEPTURN_INLINE void second(Pack eta) {
    log_shape = eta, shape = bounded_exp(eta), gamma = log_gamma(1 + 1 / shape);
  }
  STEPTURN_INLINE Pack at(Pack one, Pack, Pack log_y, Pack* slope) const {
    const Pack power = one * shape * (log_y - log_mean + gamma.log), hazard = bounded_exp(power);
    slope[0] = one * shape * (hazard - 1);
    slope[1] = one * (1 + (1 - hazard) * (power - gamma.slope));
    return one * (log_shape + power - hazard) - log_y;
  }
};

struct StudentT {
  Pack mean, log_scale, narrowness, level, level_slope;
  double df;
  STEPTURN_INLINE void start(const double* eta) {
    df = eta[2];
    const LogAndSlope top = log_gamma(broadcast((df + 1) / 2)), below = log_gamma(broadcast(df / 2));
    level = top.log - below.log - (kLogTwoPi + std::log(df / 2)) / 2;
    level_slope = (top.slope - below.slope - 1 / df) / 2;
  }
  STEPTURN_INLINE void first(Pack eta) { mean = eta; }
  STEPTURN_INLINE void second(Pack eta) {
    log_scale = eta, narrowness = bounded_exp(-2 * eta) / df;
  }
  STEPTURN_INLINE Pack at(Pack one, Pack y, Pack, Pack* slope) const {
    const Pack gap = one * (y - mean), total = 1 + gap * gap * narrowness;
    const Pack log_total = logarithm(total);
    slope[0] = (df + 1) * gap * narrowness / total;
    slope[1] = slope[0] * gap - one;
    slope[2] = one * level_slope - log_total / 2 + slope[0] * gap * (0.5 / df);
    return one * (level - log_scale) - (df + 1) / 2 * log_total;
  }
};

struct Bernoulli : OfOneNumber {
  Odds odds;
  STEPTURN_INLINE void first(Pack eta) { odds.set(eta); }
  STEPTURN_INLINE Pack at(Pack no, Pack yes, Pack, Pack* slope) const {
    slope[0] = yes * odds.no - no * odds.yes;
    return no * odds.log_no + yes * odds.log_yes;
  }
};

struct Beta : Bernoulli {
  Pack precision;
  LogAndSlope whole;
  STEPTURN_INLINE void second(Pack eta) {
    precision = bounded_exp(eta), whole = log_gamma(precision);
  }
  STEPTURN_INLINE Pack at(Pack one, Pack log_y, Pack log_rest, Pack* slope) const {
    const Pack a = odds.yes * precision, b = odds.no * precision;
    const LogAndSlope of_a = log_gamma(a), of_b = log_gamma(b);
    const Pack along_a = log_y - one * of_a.slope, along_b = log_rest - one * of_b.slope;
    slope[0] = a * odds.no * (along_a - along_b);
    slope[1] = one * precision * whole.slope + a * along_a + b * along_b;
    return one * (whole.log - of_a.log - of_b.log) + (a - 1) * log_y + (b - 1) * log_rest;
  }
};

struct Poisson : OfOneNumber {
  Pack log_mean, mean;
  STEPTURN_INLINE void first(Pack eta) { log_mean = eta, mean = bounded_exp(eta); }
  STEPTURN_INLINE Pack at(Pack one, Pack y, Pack log_factorial, Pack* slope) const {
    slope[0] = y - one * mean;
    return y * log_mean - one * mean - log_factorial;
  }
};

struct NegativeBinomial : OfOneNumber {
  Pack log_mean, log_size, size;
  LogAndSlope of_size;
  Odds odds;
  bool stale;
  STEPTURN_INLINE void first(Pack eta) { log_mean = eta, stale = true; }
  STEPTURN_INLINE void second(Pack eta) {
    log_size = eta, size = bounded_exp(eta), of_size = log_gamma(size), stale = true;
  }
  STEPTURN_INLINE Pack at(Pack one, Pack y, Pack log_factorial, Pack* slope) {
    if (stale) odds.set(log_mean - log_size), stale = false;
    const LogAndSlope total = log_gamma(y + size);
    slope[0] = y * odds.no - one * size * odds.yes;
    slope[1] = one * size * (total.slope - of_size.slope + odds.log_no) - slope[0];
    return one * (total.log - of_size.log + size * odds.log_no) + y * odds.log_yes - log_factorial;
  }
};

// The first number is the log of what stretches the vector, and the others are its x and y.
struct Angle : OfOneNumber {
  double x, y;
  Pack stretch, square;
  STEPTURN_INLINE void start(const double* eta) { x = eta[1], y = eta[2]; }
  STEPTURN_INLINE void stretch_by(Pack eta) {
    stretch = bounded_exp(eta), square = (x * x + y * y) * stretch * stretch;
  }
  // From the slope along the vector's product with the angle, and minus that along half its square.
  STEPTURN_INLINE void slopes(Pack cosine, Pack sine, Pack along, Pack against, Pack* slope) const {
    slope[1] = stretch * (along * cosine - against * stretch * x);
    slope[2] = stretch * (along * sine - against * stretch * y);
    slope[0] = x * slope[1] + y * slope[2];
  }
};

struct VonMises : Angle {
  LogAndSlope bessel;
  STEPTURN_INLINE void first(Pack eta) { stretch_by(eta), bessel = log_bessel(square); }
  STEPTURN_INLINE Pack at(Pack one, Pack cosine, Pack sine, Pack* slope) const {
    slopes(cosine, sine, broadcast(1), one * bessel.slope, slope);
    return stretch * (x * cosine + y * sine) - one * (kLogTwoPi + bessel.log);
  }
};

struct WrappedCauchy : Angle {
  Pack inverse, height;
  STEPTURN_INLINE void first(Pack eta) {
    stretch_by(eta), inverse = inverse_root(1 + square), height = (1 + square) * inverse;
  }
  STEPTURN_INLINE Pack at(Pack one, Pack cosine, Pack sine, Pack* slope) const {
    // Rounding must not take it below its least.
    const Pack gap = larger(inverse / 2, height - stretch * (x * cosine + y * sine));
    const Pack along = one / gap;
    slopes(cosine, sine, along, along * inverse, slope);
    return -one * (kLogTwoPi + logarithm(gap));
  }
};

// Some rows of one density.
struct Rows {
  std::ptrdiff_t count;
  const double* eta;
  const Pack* statistic[3];
  const Pack* change[2];    // to the first two numbers, or null
  const Pack *cos_turn, *sin_turn;  // of the turn that would face a place, or null
  double bias;
  Pack* log_density;  // added to
  Pack* slopes;       // three for each pack
};

template <typename Kind>
void add_rows(const Rows& given) {
  const Rows rows = given;
  Kind family;
  family.start(rows.eta);
  family.first(broadcast(rows.eta[0]));
  family.second(broadcast(rows.eta[1]));
  for (std::ptrdiff_t k = 0; k < rows.count; ++k) {
    if (rows.change[0]) family.first(rows.eta[0] + rows.change[0][k]);
    if (rows.change[1]) family.second(rows.eta[1] + rows.change[1][k]);
    Pack a = rows.statistic[1][k], b = rows.statistic[2][k], slope[3] = {};
    if constexpr (std::is_base_of_v<Angle, Kind>) {
      if (rows.cos_turn) {
        // The cosine of the angle less its mean. The sine counts for nothing, as y is 0, and with
        // this in its place the slope along y is that along the bias.
        const Pack cosine = rows.cos_turn[k], sine = rows.sin_turn[k];
        const Pack ahead = 1 + rows.bias * cosine, left = rows.bias * sine;
        const Pack scale = inverse_root(ahead * ahead + left * left + kEdge);
        const Pack off = (b * ahead - a * left) * scale;
        a = (a * ahead + b * left) * scale;
        b = family.x * off * sine * scale * scale;
      }
    }
    rows.log_density[k] += family.at(rows.statistic[0][k], a, b, slope);
    for (int j = 0; j < 3; ++j) rows.slopes[3 * k + j] = slope[j];
  }
}

inline void add_rows(Family family, const Rows& rows) {
  switch (family) {
    case Family::kNormal: return add_rows<Normal>(rows);
    case Family::kGamma: return add_rows<Gamma>(rows);
    case Family::kWeibull: return add_rows<Weibull>(rows);
    case Family::kLognormal: return add_rows<Lognormal>(rows);
    case Family::kExponential: return add_rows<Exponential>(rows);
    case Family::kStudentT: return add_rows<StudentT>(rows);
    case Family::kBeta: return add_rows<Beta>(rows);
    case Family::kPoisson: return add_rows<Poisson>(rows);
    case Family::kNegativeBinomial: return add_rows<NegativeBinomial>(rows);
    case Family::kBernoulli: return add_rows<Bernoulli>(rows);
    case Family::kVonMises: case Family::kVonMisesGivenMean: return add_rows<VonMises>(rows);
    case Family::kWrappedCauchy: case Family::kWrappedCauchyGivenMean:
      return add_rows<WrappedCauchy>(rows);
  }
  unknown_family(family);
}

// A log density that is linear in its statistics has, at each unit vector, that one's coefficient.
// `slopes` gets the three slopes of each of the three.
inline void coefficients_of(Family family, const double* eta, double* coefficients, double* slopes) {
  const Pack units[5] = {Pack{}, Pack{}, broadcast(1), Pack{}, Pack{}};
  Pack found[3] = {}, found_slopes[9];
  add_rows(family, {3, eta, {units + 2, units + 1, units}, {}, {}, {}, 0, found, found_slopes});
  for (int d = 0; d < 3; ++d) coefficients[d] = found[d][0];
  for (int e = 0; e < 9; ++e) slopes[e] = found_slopes[e][0];
}
