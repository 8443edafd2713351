// The likelihood for an interpreter, which pays for each operation and little for each element.
// Loops and branches that depend on data alone are resolved once, when the model is loaded.
#include functions/densities.stan
#include functions/forward.stan
#include portable/products.stan
#include portable/markov.stan
#include portable/dwell_times.stan

/** ../plain/likelihood.stan documents the arguments. */
real hmm_log_likelihood(vector value, data matrix S, data matrix C_start,
                        data array[,] int column_of, data matrix Z, data array[,] int level,
                        data array[,] int density, data array[] int first_term,
                        data array[,] int term, data matrix X, data array[] int beta_at,
                        matrix hazard, matrix log_initial, data array[] int track_start, int kind,
                        data vector clock) {
  int T = rows(S);
  int N = cols(C_start);
  int tracks = size(track_start);
  matrix[T, N] log_density = hmm_log_densities(value, S, C_start, column_of, Z, level, density,
                                               first_term, term);
  real total;
  if (N == 1) {
    total = sum(log_density);
  } else {
    matrix[T, N * (N - 1)] logits = all_logits(value, Z, level, first_term, term, X, beta_at);
    if (rows(hazard) > 1) {
      total = forward_with_dwell_times(log_density, logits, hazard, log_initial, track_start);
    } else {
      matrix[tracks, N] log_delta = log_track_starts(logits, log_initial, track_start,
                                                     cols(X) + first_term[cols(logits) + 1] - 1, N);
      total = forward_in_chunks(log_density, logits, log_delta, track_start);
    }
  }
  return total;
}

/** Whether hmm_log_likelihood knows a kind of transition. */
int fuses(int kind) {
  return kind <= TRANSITIONS_DWELL_TIMES();
}
