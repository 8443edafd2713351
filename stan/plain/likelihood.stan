/**
 * The log likelihood of all tracks, by the forward algorithm on the log scale.
 *
 * A state's age is the number of rows for which it has lasted, up to a greatest one.
 *
 * @param S rows × statistics, zero where a value is missing
 * @param lookup for each of the last columns of S, the row of C that it multiplies in each row.
 *   The other columns multiply the first rows of C. The products add up to the log densities.
 * @param C coefficients × states
 * @param X rows × (terms − 1), the design without its intercept
 * @param beta terms × moves, with moves ordered by the state left and then the state entered
 * @param offsets moves × animals, added to the logits; or no columns
 * @param ageing ages × states, added to the logits of leaving a state at each age
 * @param log_initial log δ over states and ages, age running fastest. One column, or one for each
 *   track, or with one age none, to start each track from its first row's stationary δ.
 */
real hmm_log_likelihood(data matrix S, data array[,] int lookup, matrix C, data matrix X,
                        matrix beta, matrix offsets, matrix ageing, matrix log_initial,
                        data array[] int track_start, data array[] int track_animal) {
  int T = rows(S);
  int N = cols(C);
  int D = cols(S) - size(lookup);
  int ages = rows(ageing);
  int tracks = size(track_start);
  matrix[T, N] log_density = rep_matrix(0, T, N);
  matrix[T, cols(beta)] logits;
  real total = 0;
  if (D > 0) {
    log_density = S[ : , 1 : D] * C[1 : D];
  }
  for (q in 1 : size(lookup)) {
    log_density += diag_pre_multiply(S[ : , D + q], C[lookup[q]]);
  }
  if (N > 1) {
    logits = append_col(ones_vector(T), X) * beta;
  }
  for (track in 1 : tracks) {
    int first = track_start[track];
    int last = track < tracks ? track_start[track + 1] - 1 : T;
    matrix[ages, N] log_alpha;
    for (t in first : last) {
      row_vector[cols(beta)] own = logits[t];
      matrix[ages, N] forecast;
      if (cols(offsets) > 0) {
        own += offsets[ : , track_animal[track]]';
      }
      if (t > first) {
        array[ages, N] int reached = rep_array(0, ages, N);
        for (a in 1 : ages) {
          row_vector[cols(beta)] aged = own;
          for (move in 1 : cols(beta)) {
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
