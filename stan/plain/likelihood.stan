/**
 * The log stationary distribution of a chain, by Grassmann, Taksar and Heyman's elimination,
 * which stays accurate where Γ is close to the identity.
 */
vector log_stationary(matrix log_gamma) {
  int N = rows(log_gamma);
  matrix[N, N] P = log_gamma;
  vector[N] x = zeros_vector(N);
  for (step in 1 : (N - 1)) {
    int n = N + 1 - step;
    real out = log_sum_exp(P[n, 1 : (n - 1)]);
    for (i in 1 : (n - 1)) {
      P[i, n] -= out;
      for (j in 1 : (n - 1)) {
        P[i, j] = log_sum_exp(P[i, j], P[i, n] + P[n, j]);
      }
    }
  }
  for (n in 2 : N) {
    x[n] = log_sum_exp(x[1 : (n - 1)] + P[1 : (n - 1), n]);
  }
  return x - log_sum_exp(x);
}

/**
 * The log likelihood of all tracks, by the forward algorithm on the log scale.
 *
 * @param S rows × statistics, zero where a value is missing
 * @param C statistics × states, so that S * C holds the log densities
 * @param X rows × (terms − 1), the design without its intercept
 * @param beta terms × moves, with moves ordered by the state left and then the state entered
 * @param log_initial log δ, or empty to start each track from its first row's stationary δ
 * @param track_start the first row of each track
 */
real hmm_log_likelihood(data matrix S, matrix C, data matrix X, matrix beta,
                        vector log_initial, data array[] int track_start) {
  int T = rows(S);
  int N = cols(C);
  int tracks = size(track_start);
  matrix[T, N] log_density = S * C;
  matrix[T, cols(beta)] logits;
  real total = 0;
  if (N > 1) {
    logits = append_col(ones_vector(T), X) * beta;
  }
  for (track in 1 : tracks) {
    int first = track_start[track];
    int last = track < tracks ? track_start[track + 1] - 1 : T;
    vector[N] log_alpha;
    for (t in first : last) {
      matrix[N, N] log_gamma = log_transition_matrix(logits[t], N);
      vector[N] forecast;
      if (t > first) {
        for (j in 1 : N) {
          forecast[j] = log_sum_exp(log_alpha + log_gamma[ : , j]);
        }
      } else if (size(log_initial) > 0) {
        forecast = log_initial;
      } else {
        forecast = log_stationary(log_gamma);
      }
      log_alpha = forecast + log_density[t]';
    }
    total += log_sum_exp(log_alpha);
  }
  return total;
}
