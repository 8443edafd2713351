/** The forward algorithm of a semi-Markov chain, row by row, with a state's ages as one vector. */
real forward_with_ages(matrix log_density, matrix logits, matrix ageing, matrix log_initial,
                       data array[] int track_start) {
  int T = rows(log_density);
  int N = cols(log_density);
  int ages = rows(ageing);
  int tracks = size(track_start);
  matrix[T, N] log_odds; // of leaving, before ageing
  real total = 0;
  for (i in 1 : N) {
    vector[T] own = logits[ : , (i - 1) * (N - 1) + 1];
    for (k in 2 : (N - 1)) {
      own = log_sum_exp(own, logits[ : , (i - 1) * (N - 1) + k]);
    }
    log_odds[ : , i] = own;
  }
  for (track in 1 : tracks) {
    int first = track_start[track];
    int last = track < tracks ? track_start[track + 1] - 1 : T;
    int start = cols(log_initial) > 1 ? track : 1;
    matrix[ages, N] log_alpha = to_matrix(log_initial[ : , start], ages, N)
                                + rep_matrix(log_density[first], ages);
    for (t in (first + 1) : last) {
      matrix[ages, N] stayed = log_alpha - log1p_exp(ageing + rep_matrix(log_odds[t], ages));
      matrix[ages, N] left = stayed + ageing; // short of the move's own logit
      vector[N] leaving;
      for (i in 1 : N) {
        leaving[i] = log_sum_exp(left[ : , i]);
      }
      for (j in 1 : N) {
        vector[N - 1] from;
        for (k in 1 : (N - 1)) {
          int i = k + (k >= j);
          from[k] = leaving[i] + logits[t, (i - 1) * (N - 1) + j - (j > i)];
        }
        vector[ages] aged = append_row(log_sum_exp(from), stayed[1 : (ages - 1), j]);
        aged[ages] = log_sum_exp(aged[ages], stayed[ages, j]);
        log_alpha[ : , j] = aged + log_density[t, j];
      }
    }
    total += log_sum_exp(log_alpha);
  }
  return total;
}
