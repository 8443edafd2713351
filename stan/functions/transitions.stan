/**
 * log Γ from the logits of the transitions, ordered by the state left and then the state entered.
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

/** The same for many rows of logits. Column (i - 1) * N + j is log Γ[i, j]. */
matrix markov_log_gamma(matrix logits, int N) {
  matrix[rows(logits), N * N] log_gamma;
  for (i in 1 : N) {
    int before = (i - 1) * (N - 1);
    vector[rows(logits)] log_total = zeros_vector(rows(logits));
    for (k in 1 : (N - 1)) {
      log_total += log1p_exp(logits[ : , before + k] - log_total);
    }
    log_gamma[ : , (i - 1) * N + i] = -log_total;
    for (k in 1 : (N - 1)) {
      log_gamma[ : , (i - 1) * N + k + (k >= i)] = logits[ : , before + k] - log_total;
    }
  }
  return log_gamma;
}

/** The same with a sub-state for each state and dwell time, the dwell time running fastest. */
matrix dwell_log_gamma(matrix logits, matrix hazard) {
  int limit = rows(hazard);
  int N = cols(hazard);
  matrix[rows(logits), N * limit * N] log_gamma;
  for (dwell in 1 : limit) {
    row_vector[cols(logits)] change = to_row_vector(rep_matrix(hazard[dwell], N - 1));
    matrix[rows(logits), N * N] of_dwell
        = markov_log_gamma(logits + rep_matrix(change, rows(logits)), N);
    for (i in 1 : N) {
      for (j in 1 : N) {
        log_gamma[ : , ((i - 1) * limit + dwell - 1) * N + j] = of_dwell[ : , (i - 1) * N + j];
      }
    }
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

/** The log of each row's shares. */
matrix log_shares(matrix log_weights) {
  vector[rows(log_weights)] log_total = log_weights[ : , 1];
  for (k in 2 : cols(log_weights)) {
    log_total += log1p_exp(log_weights[ : , k] - log_total);
  }
  return log_weights - rep_matrix(log_total, cols(log_weights));
}

/** log_stationary for many chains at once, each a row as markov_log_gamma gives it. */
matrix log_stationaries(matrix log_gamma, int N) {
  matrix[rows(log_gamma), N * N] P = log_gamma;
  matrix[rows(P), N] x = rep_matrix(0, rows(P), N);
  for (step in 1 : (N - 1)) {
    int n = N + 1 - step;
    vector[rows(P)] out = P[ : , (n - 1) * N + 1];
    for (j in 2 : (n - 1)) {
      out = log_sum_exp(out, P[ : , (n - 1) * N + j]);
    }
    for (i in 1 : (n - 1)) {
      P[ : , (i - 1) * N + n] = P[ : , (i - 1) * N + n] - out;
      for (j in 1 : (n - 1)) {
        if (j != i) {
          vector[rows(P)] round_by = P[ : , (i - 1) * N + n] + P[ : , (n - 1) * N + j];
          P[ : , (i - 1) * N + j] = log_sum_exp(P[ : , (i - 1) * N + j], round_by);
        }
      }
    }
  }
  for (n in 2 : N) {
    vector[rows(P)] total = P[ : , n];
    for (i in 2 : (n - 1)) {
      total = log_sum_exp(total, x[ : , i] + P[ : , (i - 1) * N + n]);
    }
    x[ : , n] = total;
  }
  return log_shares(x);
}

/**
 * The log probability of each state and dwell time, for a track that starts in the middle of a
 * bout. `log_delta` gives the states' shares, or is empty for the stationary ones.
 */
vector dwell_log_start(row_vector logits, matrix hazard, vector log_delta) {
  int dwell_limit = rows(hazard);
  int N = cols(hazard);
  matrix[dwell_limit, N] log_time; // spent at each dwell time, as a share of the bout
  matrix[N, N] log_rate = rep_matrix(0, N, N);
  for (i in 1 : N) {
    real log_odds = log_sum_exp(segment(logits, (i - 1) * (N - 1) + 1, N - 1));
    vector[dwell_limit - 1] lost = log1p_exp(log_odds + hazard[1 : (dwell_limit - 1), i]);
    vector[dwell_limit] reached = append_row(0, -cumulative_sum(lost));
    reached[dwell_limit] -= log_inv_logit(log_odds + hazard[dwell_limit, i]);
    real log_dwell = log_sum_exp(reached);
    log_time[ : , i] = reached - log_dwell;
    for (j in 1 : N) {
      if (j != i) {
        log_rate[i, j] = logits[(i - 1) * (N - 1) + j - (j > i)] - log_odds - log_dwell;
      }
    }
  }
  vector[N] log_share = rows(log_delta) > 0 ? log_delta : log_stationary(log_rate);
  return to_vector(log_time + rep_matrix(log_share', dwell_limit));
}
