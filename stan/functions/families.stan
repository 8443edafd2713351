/**
 * The statistics of a value that its family's log density is written in: at most three. The first
 * is 1, unless the family is linear in them.
 */
matrix statistics(int family, vector y) {
  vector[rows(y)] one = ones_vector(rows(y));
  if (family == FAMILY_NORMAL()) return [one', y', square(y)']';
  if (family == FAMILY_GAMMA() || family == FAMILY_WEIBULL()) return [one', y', log(y)']';
  if (family == FAMILY_LOGNORMAL()) return [one', log(y)', square(log(y))']';
  if (family == FAMILY_EXPONENTIAL() || family == FAMILY_STUDENT_T()) return [one', y']';
  if (family == FAMILY_BETA()) return [one', log_inv_logit(y)', log1m_inv_logit(y)']'; // of logits
  if (family == FAMILY_POISSON() || family == FAMILY_NEGATIVE_BINOMIAL()) {
    return [one', y', lgamma(y + 1)']';
  }
  if (family == FAMILY_BERNOULLI()) return [1 - y', y']';
  if (family == FAMILY_VON_MISES() || family == FAMILY_VON_MISES_GIVEN_MEAN()
      || family == FAMILY_WRAPPED_CAUCHY() || family == FAMILY_WRAPPED_CAUCHY_GIVEN_MEAN()) {
    return [one', cos(y)', sin(y)']';
  }
  reject("unknown family code ", family);
}
