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
