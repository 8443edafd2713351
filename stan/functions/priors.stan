/**
 * The log density of a prior. Codes follow the order of DISTRIBUTIONS in stepturn.config.priors.
 * Code 0 is flat, or uniform between the slot's bounds.
 */
real prior_log_density(real x, int code, data vector a) {
  if (code == 1) return normal_lpdf(x | a[1], a[2]);
  if (code == 2) return student_t_lpdf(x | a[1], a[2], a[3]);
  if (code == 3) return cauchy_lpdf(x | a[1], a[2]);
  if (code == 4) return logistic_lpdf(x | a[1], a[2]);
  if (code == 5) return double_exponential_lpdf(x | a[1], a[2]);
  if (code == 6) return lognormal_lpdf(x | a[1], a[2]);
  if (code == 7) return gamma_lpdf(x | a[1], a[2]);
  if (code == 8) return inv_gamma_lpdf(x | a[1], a[2]);
  if (code == 9) return exponential_lpdf(x | a[1]);
  if (code == 10) return weibull_lpdf(x | a[1], a[2]);
  if (code == 11) return beta_lpdf(x | a[1], a[2]);
  return 0;
}
