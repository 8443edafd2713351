// Each family's log density is a dot product: statistics of the value, which are data, times
// coefficients, which depend on the state's parameters. Codes and the order of parameters are
// those of stepturn.model.families:
//   1 normal (mean, sd)   2 gamma (mean, sd)   3 von Mises (κ cos μ, κ sin μ)
// A zero mass adds one last parameter, and one last statistic that marks a zero.

int parameter_count(int family, int zero_mass) {
  return 2 + zero_mass;
}

int statistic_count(int family, int zero_mass) {
  return 3 + zero_mass;
}

/** The statistics of one value. The first is 1. A missing value gives zeros. */
row_vector statistics(real y, int family, int zero_mass) {
  int D = statistic_count(family, zero_mass);
  row_vector[D] s = zeros_row_vector(D);
  if (is_nan(y)) {
    return s;
  }
  if (zero_mass && y == 0) {
    s[D] = 1;
  } else if (family == 1) {
    s[1 : 3] = [1, y, square(y)];
  } else if (family == 2) {
    s[1 : 3] = [1, y, log(y)];
  } else {
    s[1 : 3] = [1, cos(y), sin(y)];
  }
  return s;
}

/** The coefficients of one state, from its parameters p. */
vector coefficients(vector p, int family, int zero_mass) {
  int D = statistic_count(family, zero_mass);
  vector[D] c;
  if (family == 1) {
    real precision = inv_square(p[2]);
    c[1] = -0.5 * (log(2 * pi()) + precision * square(p[1])) - log(p[2]);
    c[2] = precision * p[1];
    c[3] = -0.5 * precision;
  } else if (family == 2) {
    real rate = p[1] / square(p[2]);
    real shape = p[1] * rate;
    c[1] = shape * log(rate) - lgamma(shape);
    c[2] = -rate;
    c[3] = shape - 1;
  } else {
    // The tiny term keeps the gradient of κ finite at the origin.
    real kappa = sqrt(square(p[1]) + square(p[2]) + 1e-100);
    c[1] = -log(2 * pi()) - log_modified_bessel_first_kind(0, kappa);
    c[2] = p[1];
    c[3] = p[2];
  }
  if (zero_mass) {
    c[1] += log1m(p[size(p)]);
    c[D] = log(p[size(p)]);
  }
  return c;
}
