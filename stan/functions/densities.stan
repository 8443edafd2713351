// The log densities in Stan, for the plain and the portable likelihood. The kernel has its own.
// The order of parameters is that of stepturn.model.families. The tiny terms let a
// parameter be fixed at 0 or 1.

/**
 * What does not vary between rows is computed once, and then repeated. With no branch, because the
 * portable engine cannot always resolve one on rows(x).
 */
vector each(vector x, int length) {
  return to_vector(rep_matrix(x, length %/% rows(x)));
}

vector normal_rows(data matrix s, vector centre, vector sigma) {
  int U = rows(s);
  vector[U] squares = s[ : , 3] - centre .* (2 * s[ : , 2] - centre .* s[ : , 1]);
  return -s[ : , 1] .* each(log(sigma * sqrt(2 * pi())), U)
         - squares .* each(0.5 * inv_square(sigma), U);
}

/** `along` is the angle's unit vector times (x, y), and `squared` that one's length squared. */
vector angle_rows(int family, data vector one, vector along, real squared, vector first) {
  int U = rows(one);
  vector[rows(first)] stretch = exp(first);
  if (family == FAMILY_VON_MISES() || family == FAMILY_VON_MISES_GIVEN_MEAN()) {
    vector[rows(first)] kappa = sqrt(squared + 1e-100) * stretch;
    return along .* each(stretch, U)
           - one .* each(log(2 * pi()) + log_modified_bessel_first_kind(0, kappa), U);
  }
  if (family == FAMILY_WRAPPED_CAUCHY() || family == FAMILY_WRAPPED_CAUCHY_GIVEN_MEAN()) {
    vector[U] height = each(sqrt(1 + squared * square(stretch)), U);
    return -one .* log(2 * pi() * (height - along .* each(stretch, U)));
  }
  reject("not the family code of an angle: ", family);
}

/** The length of an angle's vector, where its first parameter is the concentration, or else x. */
real angle_length(int family, real first) {
  return family == FAMILY_WRAPPED_CAUCHY_GIVEN_MEAN() ? 2 * first / (1 - square(first)) : first;
}

/**
 * One state's log density in each row.
 *
 * @param s the three statistics of each row's value, or zeros where it is missing
 * @param p the state's parameters
 * @param first the change that a formula makes to the first parameter, on the scale of its link:
 *   one for each row, or one 0
 * @param second the same for the second
 */
vector log_densities(int family, data matrix s, vector p, vector first, vector second) {
  int U = rows(s);
  if (family == FAMILY_NORMAL()) { // mean, sd
    return normal_rows(s, each(p[1] + first, U), p[2] * exp(second));
  }
  if (family == FAMILY_GAMMA()) { // mean, sd
    vector[rows(first)] log_mean = log(p[1]) + first;
    vector[rows(second)] shape = square(p[1] / p[2]) * exp(-2 * second);
    vector[U] rest = s[ : , 3] - s[ : , 1] .* each(log_mean, U)
                     - s[ : , 2] .* each(exp(-log_mean), U);
    return s[ : , 1] .* each(shape .* log(shape) - lgamma(shape), U) + each(shape, U) .* rest
           - s[ : , 3];
  }
  if (family == FAMILY_VON_MISES() || family == FAMILY_WRAPPED_CAUCHY()) { // x, y
    return angle_rows(family, s[ : , 1], s[ : , 2] * p[1] + s[ : , 3] * p[2],
                      square(p[1]) + square(p[2]), first);
  }
  if (family == FAMILY_VON_MISES_GIVEN_MEAN()
      || family == FAMILY_WRAPPED_CAUCHY_GIVEN_MEAN()) { // concentration, mean
    real length = angle_length(family, p[1]);
    vector[U] along = s[ : , 2] * (length * cos(p[2])) + s[ : , 3] * (length * sin(p[2]));
    return angle_rows(family, s[ : , 1], along, square(length), first);
  }
  if (family == FAMILY_WEIBULL()) { // mean, shape
    vector[rows(second)] shape = p[2] * exp(second);
    vector[U] log_scale = each(first, U) + each(log(p[1]) - lgamma(1 + inv(shape)), U);
    vector[U] power = each(shape, U) .* (s[ : , 3] - s[ : , 1] .* log_scale);
    return s[ : , 1] .* (each(log(shape), U) + power - exp(power)) - s[ : , 3];
  }
  if (family == FAMILY_LOGNORMAL()) { // mean, sdlog
    vector[rows(second)] sigma = p[2] * exp(second);
    return normal_rows(s, each(first, U) + each(log(p[1]) - square(sigma) / 2, U), sigma)
           - s[ : , 2];
  }
  if (family == FAMILY_EXPONENTIAL()) { // mean
    vector[rows(first)] log_rate = -log(p[1]) - first;
    return s[ : , 1] .* each(log_rate, U) - s[ : , 2] .* each(exp(log_rate), U);
  }
  if (family == FAMILY_STUDENT_T()) { // mean, scale, df
    vector[rows(second)] reach = p[2] * sqrt(p[3]) * exp(second);
    vector[U] z = (s[ : , 2] - each(p[1] + first, U)) ./ each(reach, U);
    real half = (p[3] + 1) / 2;
    return s[ : , 1] .* (each(lgamma(half) - lgamma(p[3] / 2) - log(sqrt(pi()) * reach), U)
                         - half * log1p(square(z)));
  }
  if (family == FAMILY_BETA()) { // mean, precision
    vector[U] log_odds = each(logit(p[1]) + first, U);
    vector[rows(second)] precision = p[2] * exp(second);
    vector[U] a = inv_logit(log_odds) .* each(precision, U);
    vector[U] b = inv_logit(-log_odds) .* each(precision, U);
    return s[ : , 1] .* (each(lgamma(precision), U) - lgamma(a) - lgamma(b))
           + s[ : , 2] .* (a - 1) + s[ : , 3] .* (b - 1);
  }
  if (family == FAMILY_POISSON()) { // mean
    vector[rows(first)] log_mean = log(p[1] + 1e-100) + first;
    return s[ : , 2] .* each(log_mean, U) - s[ : , 1] .* each(exp(log_mean), U) - s[ : , 3];
  }
  if (family == FAMILY_NEGATIVE_BINOMIAL()) { // mean, size
    vector[rows(second)] phi = p[2] * exp(second);
    vector[U] log_odds = each(first, U) + each(log(p[1] + 1e-100) - log(phi), U);
    vector[U] total = s[ : , 2] + each(phi, U);
    return s[ : , 1] .* (lgamma(total) - each(lgamma(phi), U) - total .* log1p_exp(log_odds))
           + s[ : , 2] .* log_odds - s[ : , 3];
  }
  if (family == FAMILY_BERNOULLI()) { // mean
    vector[rows(first)] log_odds = log(p[1] + 1e-100) - log(fmax(1 - p[1], 1e-100)) + first;
    return s[ : , 1] .* each(log1m_inv_logit(log_odds), U)
           + s[ : , 2] .* each(log_inv_logit(log_odds), U);
  }
  reject("unknown family code ", family);
}

/** Of angles whose mean is drawn towards a place. `turn` has the cosine and sine of that way. */
vector biased_log_densities(int family, data matrix s, real length, vector first, real bias,
                            data matrix turn) {
  vector[rows(s)] ahead = 1 + bias * turn[ : , 1];
  vector[rows(s)] left = bias * turn[ : , 2];
  vector[rows(s)] cosine = (s[ : , 2] .* ahead + s[ : , 3] .* left)
                           .* inv_sqrt(square(ahead) + square(left) + 1e-100);
  return angle_rows(family, s[ : , 1], length * cosine, square(length), first);
}

/** rows × states, of the families that the kernel knows. See ../plain/likelihood.stan. */
matrix hmm_log_densities(vector value, data matrix S, data matrix C_start,
                         data array[,] int column_of, data matrix Z, data array[,] int level,
                         data array[,] int density, data array[] int first_term,
                         data array[,] int term) {
  int T = rows(S);
  int N = cols(C_start);
  matrix[T, N] log_density;
  vector[1] none = [0]';
  for (n in 1 : N) {
    vector[cols(S)] c = C_start[ : , n];
    vector[T] total = zeros_vector(T);
    for (d in 1 : size(density)) {
      if (density[d, DENSITY_STATE()] == n) {
        int family = density[d, DENSITY_FAMILY()];
        int part = density[d, DENSITY_PART()];
        int column = density[d, DENSITY_STATISTICS()];
        vector[3] p = [value[density[d, DENSITY_FIRST_AT()]], value[density[d, DENSITY_SECOND_AT()]],
                       value[density[d, DENSITY_THIRD_AT()]]]';
        if (column == 0) {
          // It is linear in its statistics, so at each unit vector it has that one's coefficient.
          vector[3] coefficients = log_densities(family, identity_matrix(3), p, none, none);
          for (k in 1 : 3) {
            if (column_of[part, k] > 0) {
              c[column_of[part, k]] += coefficients[k];
            }
          }
        } else {
          int first_sum = density[d, DENSITY_FIRST_SUM()];
          int second_sum = density[d, DENSITY_SECOND_SUM()];
          int bias_at = density[d, DENSITY_BIAS_AT()];
          vector[first_sum > 0 ? T : 1] first;
          vector[second_sum > 0 ? T : 1] second;
          if (first_sum > 0) {
            first = sum_of_terms(value, Z, level, first_term, term, first_sum);
          } else {
            first = none;
          }
          if (second_sum > 0) {
            second = sum_of_terms(value, Z, level, first_term, term, second_sum);
          } else {
            second = none;
          }
          if (bias_at > 0) {
            total += biased_log_densities(family, block(Z, 1, column, T, 3),
                                          angle_length(family, p[1]), first, value[bias_at],
                                          block(Z, 1, density[d, DENSITY_TURN()], T, 2));
          } else {
            total += log_densities(family, block(Z, 1, column, T, 3), p, first, second);
          }
        }
      }
    }
    if (cols(S) > 0) {
      total += S * c;
    }
    log_density[ : , n] = total;
  }
  return log_density;
}

/** ../kernel/likelihood.stan documents it. Stan's own language cannot read the file. */
matrix choice_log_densities(matrix coefficients, int states, data array[] int group,
                            data matrix node, int barred, data array[] int name) {
  reject("step selection needs the kernel");
  return rep_matrix(0, size(group), states);
}
