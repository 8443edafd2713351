/**
 * The statistics of a value that its family's log density is written in: at most three. The first
 * is 1, unless the family is linear in them. Codes are those of stepturn.model.families.
 */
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
