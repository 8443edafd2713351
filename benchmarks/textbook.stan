// The baseline: the two-stream movement model as it is usually written in Stan, with a softmax
// for each row's transition matrix and a log_sum_exp for each row and state. Its priors are
// stepturn's defaults, so that both programs sample the same posterior.
data {
  int<lower=2> N;
  int<lower=1> T;
  array[T] int track;
  vector[T] steps; // in units of their median; negative where missing
  vector[T] angles; // below -pi where missing
  int<lower=1> K;
  matrix[T, K] X; // an intercept, then centred and scaled columns
  real<lower=0> mean_prior_sd;
}
parameters {
  positive_ordered[N] mu;
  vector<lower=0>[N] sigma;
  vector[N] angle_x;
  vector[N] angle_y;
  array[N, N - 1] vector[K] beta;
}
model {
  vector[N] shape = square(mu ./ sigma);
  vector[N] rate = mu ./ square(sigma);
  vector[N] direction = atan2(angle_y, angle_x);
  vector[N] kappa = hypot(angle_x, angle_y);
  vector[N] log_alpha;

  mu ~ lognormal(0, mean_prior_sd);
  sigma ~ lognormal(log(0.8 * mu), 0.6);
  angle_x ~ student_t(3, 0, 2);
  angle_y ~ student_t(3, 0, 2);
  for (i in 1 : N) {
    vector[N] log_row = log_softmax(append_row(0, to_vector(beta[i, : , 1])));
    target += 4 * log_row[1] + sum(log_row[2 : N]); // dirichlet(4, 1), with its Jacobian
    for (j in 1 : (N - 1)) {
      beta[i, j, 2 : K] ~ normal(0, 1.5);
    }
  }

  for (t in 1 : T) {
    vector[N] next;
    if (t == 1 || track[t] != track[t - 1]) {
      next = rep_vector(-log(N), N);
    } else {
      matrix[N, N] log_gamma;
      for (i in 1 : N) {
        vector[N] eta;
        for (j in 1 : N) {
          eta[j] = j == i ? 0 : X[t] * beta[i, j - (j > i)];
        }
        log_gamma[i] = log_softmax(eta)';
      }
      for (j in 1 : N) {
        next[j] = log_sum_exp(log_alpha + log_gamma[ : , j]);
      }
    }
    for (j in 1 : N) {
      if (steps[t] > 0) {
        next[j] += gamma_lpdf(steps[t] | shape[j], rate[j]);
      }
      if (angles[t] >= -pi()) {
        next[j] += von_mises_lpdf(angles[t] | direction[j], kappa[j]);
      }
    }
    log_alpha = next;
    if (t == T || track[t + 1] != track[t]) {
      target += log_sum_exp(log_alpha);
    }
  }
}
