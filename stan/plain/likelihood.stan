#include functions/densities.stan
#include functions/forward.stan

/**
 * The log likelihood of all tracks, by the forward algorithm on the log scale. The kernel fuses
 * this with the densities and the logits.
 *
 * A state's dwell time is the number of rows for which it has lasted, up to a limit.
 *
 * @param value the model's scalars. Indices count from 1, and 0 is none.
 * @param S rows × statistics, zero where a value is missing. S·C is the log densities of the parts
 *   whose coefficients all rows share.
 * @param C_start statistics × states: C before any part is added
 * @param column_of for each part, the columns of S that hold its statistics
 * @param Z rows × covariates, then three statistics for each part that is computed row by row
 * @param level for each grouping, each row's
 * @param density one row for each part in each state, with the fields of functions/names.stan
 * @param first_term of each sum, and one more. The first sums add to the transitions' logits.
 * @param term one row for each term of a sum, likewise
 * @param X rows × (terms − 1), the transitions' design without its intercept
 * @param beta_at terms × transitions, ordered by the state left and then the state entered
 * @param hazard dwell times × states, added to the logits of leaving a state. For the kinds that only
 *   the kernel fuses, it is their operands, with a row for each sub-state of a state.
 * @param log_initial log δ over states and dwell times, the latter running fastest. One column, or
 *   one for each track, or without dwell times none, for each track's first stationary δ.
 * @param clock each row's input to those kinds
 */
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
  int dwell_limit = rows(hazard);
  matrix[T, N * (N - 1)] logits = all_logits(value, Z, level, first_term, term, X, beta_at);
  real total = 0;
  for (track in 1 : tracks) {
    int first = track_start[track];
    int last = track < tracks ? track_start[track + 1] - 1 : T;
    matrix[dwell_limit, N] log_alpha;
    for (t in first : last) {
      row_vector[cols(logits)] eta = logits[t];
      matrix[dwell_limit, N] forecast;
      if (t > first) {
        array[dwell_limit, N] int reached = rep_array(0, dwell_limit, N);
        for (a in 1 : dwell_limit) {
          row_vector[cols(logits)] shifted_eta = eta;
          for (transition in 1 : cols(logits)) {
            shifted_eta[transition] += hazard[a, (transition - 1) %/% (N - 1) + 1];
          }
          matrix[N, N] log_gamma = log_transition_matrix(shifted_eta, N);
          for (i in 1 : N) {
            for (j in 1 : N) {
              int next = i == j ? min(a + 1, dwell_limit) : 1;
              real path = log_alpha[a, i] + log_gamma[i, j];
              forecast[next, j] = reached[next, j] ? log_sum_exp(forecast[next, j], path) : path;
              reached[next, j] = 1;
            }
          }
        }
      } else if (cols(log_initial) > 0) {
        forecast = to_matrix(log_initial[ : , cols(log_initial) > 1 ? track : 1], dwell_limit, N);
      } else {
        forecast[1] = log_stationary(log_transition_matrix(eta, N))';
      }
      log_alpha = forecast + rep_matrix(log_density[t], dwell_limit);
    }
    total += log_sum_exp(log_alpha);
  }
  return total;
}

/** Whether hmm_log_likelihood knows a kind of transition. */
int fuses(int kind) {
  return kind <= TRANSITIONS_DWELL_TIMES();
}
