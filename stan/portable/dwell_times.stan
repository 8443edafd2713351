/** The forward algorithm row by row, with a state's dwell times as one vector. */
real forward_with_dwell_times(matrix log_density, matrix logits, matrix hazard, matrix log_initial,
                              data array[] int track_start) {
  int T = rows(log_density);
  int N = cols(log_density);
  int dwell_limit = rows(hazard);
  int tracks = size(track_start);
  matrix[T, N] log_odds; // of leaving, before the hazard
  real total = 0;
  for (i in 1 : N) {
    vector[T] total_odds = logits[ : , (i - 1) * (N - 1) + 1];
    for (k in 2 : (N - 1)) {
      total_odds = log_sum_exp(total_odds, logits[ : , (i - 1) * (N - 1) + k]);
    }
    log_odds[ : , i] = total_odds;
  }
  for (track in 1 : tracks) {
    int first = track_start[track];
    int last = track < tracks ? track_start[track + 1] - 1 : T;
    int start = cols(log_initial) > 1 ? track : 1;
    matrix[dwell_limit, N] log_alpha = to_matrix(log_initial[ : , start], dwell_limit, N)
                                + rep_matrix(log_density[first], dwell_limit);
    for (t in (first + 1) : last) {
      matrix[dwell_limit, N] stayed = log_alpha
                                      - log1p_exp(hazard + rep_matrix(log_odds[t], dwell_limit));
      matrix[dwell_limit, N] left = stayed + hazard; // short of the transition's logit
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
        vector[dwell_limit] next = append_row(log_sum_exp(from), stayed[1 : (dwell_limit - 1), j]);
        next[dwell_limit] = log_sum_exp(next[dwell_limit], stayed[dwell_limit, j]);
        log_alpha[ : , j] = next + log_density[t, j];
      }
    }
    total += log_sum_exp(log_alpha);
  }
  return total;
}
