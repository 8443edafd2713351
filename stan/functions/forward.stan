/**
 * The log likelihood of all tracks from δ, Γ and the log densities, by the forward algorithm on the
 * log scale. The kernel has its own. The chain runs on M sub-states, each with D ways out and at
 * least one way in.
 *
 * @param log_delta sub-states × tracks, or one column for all
 * @param log_gamma one row for each distinct Γ, as ../general/transitions.stan gives them
 * @param log_density rows × states
 * @param gamma_of for each row, the Γ that leads into it
 * @param successor M × D: the sub-state to which each way leads
 * @param state_of for each sub-state, the state whose densities it has
 */
real hmm_general_log_likelihood(matrix log_delta, matrix log_gamma, matrix log_density,
                                data array[] int gamma_of, data array[,] int successor,
                                data array[] int state_of, data array[] int track_start) {
  int M = size(state_of);
  int D = cols(log_gamma) %/% M;
  int tracks = size(track_start);
  array[M, M * D] int way_in = rep_array(0, M, M * D);
  array[M] int ways_in = rep_array(0, M);
  for (m in 1 : M) {
    for (d in 1 : D) {
      ways_in[successor[m, d]] += 1;
      way_in[successor[m, d], ways_in[successor[m, d]]] = (m - 1) * D + d;
    }
  }
  // By columns, which the portable engine slices quickly.
  matrix[M * D, rows(log_gamma)] gammas = log_gamma';
  matrix[M, rows(log_density)] densities = log_density[ : , state_of]';
  real total = 0;
  for (track in 1 : tracks) {
    int first = track_start[track];
    int last = track < tracks ? track_start[track + 1] - 1 : rows(log_density);
    int start = cols(log_delta) > 1 ? track : 1;
    vector[M] log_alpha = log_delta[ : , start] + densities[ : , first];
    for (t in (first + 1) : last) {
      vector[M * D] paths = to_vector(rep_matrix(log_alpha', D)) + gammas[ : , gamma_of[t]];
      vector[M] forecast;
      for (m in 1 : M) {
        forecast[m] = log_sum_exp(paths[way_in[m, 1 : ways_in[m]]]);
      }
      log_alpha = forecast + densities[ : , t];
    }
    total += log_sum_exp(log_alpha);
  }
  return total;
}
