/** The log density of a prior. */
real prior_log_density(real x, int code, data vector a) {
  if (code == PRIOR_NORMAL()) return normal_lpdf(x | a[1], a[2]);
  if (code == PRIOR_STUDENT_T()) return student_t_lpdf(x | a[1], a[2], a[3]);
  if (code == PRIOR_CAUCHY()) return cauchy_lpdf(x | a[1], a[2]);
  if (code == PRIOR_LOGISTIC()) return logistic_lpdf(x | a[1], a[2]);
  if (code == PRIOR_DOUBLE_EXPONENTIAL()) return double_exponential_lpdf(x | a[1], a[2]);
  if (code == PRIOR_LOGNORMAL()) return lognormal_lpdf(x | a[1], a[2]);
  if (code == PRIOR_GAMMA()) return gamma_lpdf(x | a[1], a[2]);
  if (code == PRIOR_INV_GAMMA()) return inv_gamma_lpdf(x | a[1], a[2]);
  if (code == PRIOR_EXPONENTIAL()) return exponential_lpdf(x | a[1]);
  if (code == PRIOR_WEIBULL()) return weibull_lpdf(x | a[1], a[2]);
  if (code == PRIOR_BETA()) return beta_lpdf(x | a[1], a[2]);
  if (code == PRIOR_FLAT()) return 0;
  reject("unknown prior code ", code);
}
