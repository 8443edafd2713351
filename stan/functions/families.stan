// A family's log density is a dot product: statistics of the value, which are data, times
// coefficients, which depend on the parameters. Where it cannot be split so, the family is not
// `linear`, and its one coefficient is the log density itself. Codes and the order of parameters
// are those of stepturn.model.families.

/** At most three for each value. The first is 1, unless the family is linear. */
matrix statistics(int family, vector y) {
  vector[rows(y)] one = ones_vector(rows(y));
  if (family == 1) return [one', y', square(y)']'; // normal
  if (family == 2 || family == 4) return [one', y', log(y)']'; // gamma, Weibull
  if (family == 5) return [one', log(y)', square(log(y))']'; // log-normal
  if (family == 6 || family == 7) return [one', y']'; // exponential, Student t
  if (family == 9) return [one', log_inv_logit(y)', log1m_inv_logit(y)']'; // beta, from logits
  if (family == 10 || family == 11) return [one', y', lgamma(y + 1)']'; // counts
  if (family == 12) return [1 - y', y']'; // Bernoulli
  return [one', cos(y)', sin(y)']'; // angles
}

/**
 * What does not vary between cells is computed once, and then repeated. With no branch, because the
 * portable engine cannot always resolve one on rows(x).
 */
vector each(vector x, int cells) {
  return to_vector(rep_matrix(x, cells %/% rows(x)));
}

matrix beside(vector a, vector b, vector c, int cells) {
  matrix[cells, 3] all;
  all[ : , 1] = each(a, cells);
  all[ : , 2] = each(b, cells);
  all[ : , 3] = each(c, cells);
  return all;
}

matrix normal_coefficients(vector centre, vector sigma, int U) {
  vector[rows(sigma)] precision = inv_square(sigma);
  vector[U] slope = each(precision, U) .* each(centre, U);
  return beside(each(-log(sigma * sqrt(2 * pi())), U) - 0.5 * slope .* each(centre, U), slope,
                -0.5 * precision, U);
}

/**
 * One state's coefficients: cells × statistics, or one column if the family is not linear.
 *
 * @param s the statistics of each cell's value, for a family that is not linear
 * @param p the state's parameters
 * @param first the change that a formula makes to the first parameter, on the scale of its link:
 *   one for each cell, or one 0
 * @param second the same for the second
 */
matrix coefficients(int family, data matrix s, vector p, vector first, vector second) {
  int U = rows(s);
  if (family == 1) { // normal: mean, sd
    return normal_coefficients(p[1] + first, p[2] * exp(second), U);
  }
  if (family == 2) { // gamma: mean, sd
    vector[U] log_mean = each(log(p[1]) + first, U);
    vector[rows(second)] shape = square(p[1] / p[2]) * exp(-2 * second);
    return beside(each(shape .* log(shape) - lgamma(shape), U) - each(shape, U) .* log_mean,
                  each(-shape, U) ./ exp(log_mean), shape - 1, U);
  }
  if (family == 3 || family == 13) { // von Mises: x, y; or concentration, mean
    real x = family == 3 ? p[1] : p[1] * cos(p[2]);
    real y = family == 3 ? p[2] : p[1] * sin(p[2]);
    vector[rows(first)] stretch = exp(first);
    // The tiny term keeps the gradient of κ finite at the origin.
    vector[rows(first)] kappa = sqrt(square(x) + square(y) + 1e-100) * stretch;
    return beside(-log(2 * pi()) - log_modified_bessel_first_kind(0, kappa), x * stretch,
                  y * stretch, U);
  }
  if (family == 4) { // Weibull: mean, shape
    vector[rows(second)] shape = p[2] * exp(second);
    vector[U] log_scale = each(first, U) + each(log(p[1]) - lgamma(1 + inv(shape)), U);
    vector[U] power = each(shape, U) .* (s[ : , 3] - log_scale);
    return to_matrix(each(log(shape), U) + power - exp(power) - s[ : , 3]);
  }
  if (family == 5) { // log-normal: mean, sdlog
    vector[rows(second)] sigma = p[2] * exp(second);
    matrix[U, 3] c = normal_coefficients(each(first, U) + each(log(p[1]) - square(sigma) / 2, U),
                                         sigma, U);
    c[ : , 2] = c[ : , 2] - 1;
    return c;
  }
  if (family == 6) { // exponential: mean
    vector[U] log_rate = each(-log(p[1]) - first, U);
    return append_col(log_rate, -exp(log_rate));
  }
  if (family == 7) { // Student t: mean, scale, df
    vector[rows(second)] reach = p[2] * sqrt(p[3]) * exp(second);
    vector[U] z = (s[ : , 2] - each(p[1] + first, U)) ./ each(reach, U);
    real half = (p[3] + 1) / 2;
    return to_matrix(each(lgamma(half) - lgamma(p[3] / 2) - log(sqrt(pi()) * reach), U)
                     - half * log1p(square(z)));
  }
  if (family == 8 || family == 14) { // wrapped Cauchy: x, y; or concentration, mean
    real x = family == 8 ? p[1] : 2 * p[1] / (1 - square(p[1])) * cos(p[2]);
    real y = family == 8 ? p[2] : 2 * p[1] / (1 - square(p[1])) * sin(p[2]);
    vector[rows(first)] stretch = exp(first);
    vector[rows(first)] height = sqrt(1 + (square(x) + square(y)) * square(stretch));
    vector[U] along = s[ : , 2 : 3] * [x, y]';
    if (rows(first) > 1) {
      along = along .* stretch;
    } else {
      along = along * stretch[1];
    }
    return to_matrix(-log(2 * pi()) - log(each(height, U) - along));
  }
  if (family == 9) { // beta: mean, precision
    vector[U] log_odds = each(logit(p[1]) + first, U);
    vector[rows(second)] precision = p[2] * exp(second);
    vector[U] a = inv_logit(log_odds) .* each(precision, U);
    vector[U] b = inv_logit(-log_odds) .* each(precision, U);
    return beside(each(lgamma(precision), U) - lgamma(a) - lgamma(b), a - 1, b - 1, U);
  }
  if (family == 10) { // Poisson: mean
    vector[rows(first)] log_mean = log(p[1]) + first;
    return beside(-exp(log_mean), log_mean, [-1]', U);
  }
  if (family == 11) { // negative binomial: mean, size
    vector[rows(second)] phi = p[2] * exp(second);
    vector[U] log_odds = each(first, U) + each(log(p[1]) - log(phi), U);
    vector[U] total = s[ : , 2] + each(phi, U);
    return to_matrix(lgamma(total) - each(lgamma(phi), U) - s[ : , 3] + s[ : , 2] .* log_odds
                     - total .* log1p_exp(log_odds));
  }
  // Bernoulli: mean
  vector[U] log_odds = each(logit(p[1]) + first, U);
  return append_col(log1m_inv_logit(log_odds), log_inv_logit(log_odds));
}

/** What a formula adds to a parameter in each of `length` cells. */
vector change(vector value, int length, data matrix Z, int first_column, int columns,
              array[] int slope_at, int animal_at, array[] int cell_animal, int first_cell) {
  vector[length] total = zeros_vector(length);
  if (columns > 0) {
    total = block(Z, 1, first_column + 1, length, columns)
            * value[segment(slope_at, first_column + 1, columns)];
  }
  for (u in 1 : (animal_at > 0 ? length : 0)) {
    total[u] += value[animal_at + cell_animal[first_cell + u] - 1];
  }
  return total;
}
