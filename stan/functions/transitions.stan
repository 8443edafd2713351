/**
 * log Γ from the logits of the moves, ordered by the state left and then the state entered.
 * Staying is the reference in each row.
 */
matrix log_transition_matrix(row_vector logits, int N) {
  matrix[N, N] log_gamma;
  for (i in 1 : N) {
    row_vector[N] eta = zeros_row_vector(N);
    for (j in 1 : N) {
      if (j != i) {
        eta[j] = logits[(i - 1) * (N - 1) + j - (j > i)];
      }
    }
    log_gamma[i] = eta - log_sum_exp(eta);
  }
  return log_gamma;
}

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
 * The log probability of each state and age, age running fastest, for a track that starts in the
 * middle of a bout. `log_delta` gives the states' shares, or is empty for the stationary ones.
 */
vector log_start_with_ages(row_vector logits, matrix ageing, vector log_delta) {
  int ages = rows(ageing);
  int N = cols(ageing);
  matrix[ages, N] log_time; // spent at each age, as a share of the bout
  matrix[N, N] log_rate = rep_matrix(0, N, N);
  for (i in 1 : N) {
    real log_odds = log_sum_exp(segment(logits, (i - 1) * (N - 1) + 1, N - 1));
    vector[ages] log_stay = log1m_inv_logit(log_odds + ageing[ : , i]);
    vector[ages] reached = append_row(0, cumulative_sum(log_stay[1 : (ages - 1)]));
    reached[ages] -= log_inv_logit(log_odds + ageing[ages, i]);
    real log_dwell = log_sum_exp(reached);
    log_time[ : , i] = reached - log_dwell;
    for (j in 1 : N) {
      if (j != i) {
        log_rate[i, j] = logits[(i - 1) * (N - 1) + j - (j > i)] - log_odds - log_dwell;
      }
    }
  }
  vector[N] log_share = rows(log_delta) > 0 ? log_delta : log_stationary(log_rate);
  return to_vector(log_time + rep_matrix(log_share', ages));
}
