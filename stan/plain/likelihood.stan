#include functions/densities.stan

/**
 * The log likelihood of all tracks, by the forward algorithm on the log scale.
 *
 * A state's age is the number of rows for which it has lasted, up to a greatest one.
 *
 * @param value the model's scalars. Indices count from 1, and 0 is none.
 * @param S rows × statistics, zero where a value is missing. S·C is the log densities of the parts
 *   whose coefficients all rows share.
 * @param C_start statistics × states: C before any part is added
 * @param column_of for each part, the columns of S that hold its statistics
 * @param Z rows × covariates, then three statistics for each part that is computed row by row
 * @param level for each grouping, each row's
 * @param density for each part in each state: the family, the state, the part, its first column of
 *   Z if it goes row by row, the places of its three parameters, the sums that change the first
 *   two, the place of its bias, and the first of two columns with the way to its place
 * @param first_term of each sum, and one more. The first sums add to the moves' logits.
 * @param term a column of Z, or ones; a grouping, or none; and the place of its coefficient, or of
 *   that of the grouping's first level
 * @param X rows × (terms − 1), the moves' design without its intercept
 * @param beta_at terms × moves, with moves ordered by the state left and then the state entered
 * @param ageing ages × states, added to the logits of leaving a state at each age
 * @param log_initial log δ over states and ages, age running fastest. One column, or one for each
 *   track, or with one age none, to start each track from its first row's stationary δ.
 */
real hmm_log_likelihood(vector value, data matrix S, data matrix C_start,
                        data array[,] int column_of, data matrix Z, data array[,] int level,
                        data array[,] int density, data array[] int first_term,
                        data array[,] int term, data matrix X, data array[] int beta_at,
                        matrix ageing, matrix log_initial, data array[] int track_start) {
  int T = rows(S);
  int N = cols(C_start);
  int tracks = size(track_start);
  matrix[T, N] log_density = all_log_densities(value, S, C_start, column_of, Z, level, density,
                                               first_term, term);
  int ages = rows(ageing);
  matrix[T, N * (N - 1)] logits = all_logits(value, Z, level, first_term, term, X, beta_at);
  real total = 0;
  for (track in 1 : tracks) {
    int first = track_start[track];
    int last = track < tracks ? track_start[track + 1] - 1 : T;
    matrix[ages, N] log_alpha;
    for (t in first : last) {
      row_vector[cols(logits)] own = logits[t];
      matrix[ages, N] forecast;
      if (t > first) {
        array[ages, N] int reached = rep_array(0, ages, N);
        for (a in 1 : ages) {
          row_vector[cols(logits)] aged = own;
          for (move in 1 : cols(logits)) {
            aged[move] += ageing[a, (move - 1) %/% (N - 1) + 1];
          }
          matrix[N, N] log_gamma = log_transition_matrix(aged, N);
          for (i in 1 : N) {
            for (j in 1 : N) {
              int next = i == j ? min(a + 1, ages) : 1;
              real path = log_alpha[a, i] + log_gamma[i, j];
              forecast[next, j] = reached[next, j] ? log_sum_exp(forecast[next, j], path) : path;
              reached[next, j] = 1;
            }
          }
        }
      } else if (cols(log_initial) > 0) {
        forecast = to_matrix(log_initial[ : , cols(log_initial) > 1 ? track : 1], ages, N);
      } else {
        forecast[1] = log_stationary(log_transition_matrix(own, N))';
      }
      log_alpha = forecast + rep_matrix(log_density[t], ages);
    }
    total += log_sum_exp(log_alpha);
  }
  return total;
}
