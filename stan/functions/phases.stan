// A slower chain of P phases, each of which adds to the logits. The sub-states are each state in
// each phase, the phase running fastest.
//
// `p` is each transition's P − 1 contrasts, and then the logits of the phases' own transitions.
// `constants` takes the contrasts to what the phases add. A row's input counts the chances that the
// phase has had to change since the row before.

int count_phases(data vector constants) {
  int P = 2;
  while (P * (P - 1) < rows(constants)) {
    P += 1;
  }
  return P;
}

int most_changes(data vector changes) {
  int most = 1;
  while (most < max(changes)) {
    most += 1;
  }
  return most;
}

/** Phases × transitions. */
matrix phase_offsets(vector p, data vector constants) {
  int P = count_phases(constants);
  int count = rows(p) - P * (P - 1);
  return to_matrix(constants, P, P - 1) * to_matrix(p[1 : count], P - 1, count %/% (P - 1));
}

matrix phase_log_gamma(vector p, int P) {
  return log_transition_matrix(tail(p, P * (P - 1))', P);
}

/** What the kernel takes: the offsets, and beside them the phases' own Γ to each power. */
matrix phase_operands(vector p, data vector constants, int most) {
  int P = count_phases(constants);
  matrix[P, P] once = exp(phase_log_gamma(p, P));
  matrix[P, P * most] powers;
  powers[ : , 1 : P] = once;
  for (k in 2 : most) {
    powers[ : , ((k - 1) * P + 1) : (k * P)] = powers[ : , ((k - 2) * P + 1) : ((k - 1) * P)] * once;
  }
  return append_col(phase_offsets(p, constants), powers);
}

matrix phases_log_gamma(matrix logits, int N, vector p, data vector constants, data vector changes) {
  int P = count_phases(constants);
  int U = rows(logits);
  int most = most_changes(changes);
  matrix[P, cols(logits) + P * most] operands = phase_operands(p, constants, most);
  matrix[U, N * P * N * P] log_gamma;
  for (q in 1 : P) {
    matrix[U, N * N] within = markov_log_gamma(logits + rep_matrix(operands[q, 1 : cols(logits)], U), N);
    for (was in 1 : P) {
      vector[U] log_change = fdim(1, changes) * (was == q ? 0 : -1e6);
      for (k in 1 : most) {
        log_change += fdim(1, abs(changes - k)) * log(operands[was, cols(logits) + (k - 1) * P + q]);
      }
      for (i in 1 : N) {
        for (j in 1 : N) {
          log_gamma[ : , (((i - 1) * P + was - 1) * N + j - 1) * P + q]
            = log_change + within[ : , (i - 1) * N + j];
        }
      }
    }
  }
  return log_gamma;
}

/**
 * For each row of the logits, a column with the phases' long run and the states' in each phase.
 * `log_delta` may give the states' shares.
 */
matrix phases_log_starts(matrix logits, int N, vector p, data vector constants, vector log_delta) {
  int P = count_phases(constants);
  int U = rows(logits);
  matrix[P, cols(logits)] offsets = phase_offsets(p, constants);
  vector[P] log_share = log_stationary(phase_log_gamma(p, P));
  matrix[U, N * P] joint;
  for (q in 1 : P) {
    matrix[U, N * N] within = markov_log_gamma(logits + rep_matrix(offsets[q], U), N);
    joint[ : , linspaced_int_array(N, q, (N - 1) * P + q)] = log_share[q] + log_stationaries(within, N);
  }
  for (n in 1 : rows(log_delta)) {
    array[P] int own = linspaced_int_array(P, (n - 1) * P + 1, n * P);
    joint[ : , own] = log_shares(joint[ : , own]) + log_delta[n];
  }
  return joint';
}
