/** log δ, tracks × states. */
matrix log_track_starts(matrix logits, matrix log_initial, data array[] int track_start, int varies,
                        int N) {
  int tracks = size(track_start);
  matrix[tracks, N] log_delta;
  if (cols(log_initial) > 1) {
    log_delta = log_initial';
  } else if (cols(log_initial) == 1) {
    log_delta = rep_matrix(log_initial[ : , 1]', tracks);
  } else {
    for (track in 1 : tracks) {
      if (varies || track == 1) {
        log_delta[track] = log_stationary(log_transition_matrix(logits[track_start[track]], N))';
      } else {
        log_delta[track] = log_delta[1];
      }
    }
  }
  return log_delta;
}

/**
 * A track's first row gets the logits that make every row of Γ equal to δ. That forgets the state
 * before it, so all tracks join into one chain. Rows that observe nothing fill up the last chunk.
 */
real forward_in_chunks(matrix log_density, matrix logits, matrix log_delta,
                       data array[] int track_start) {
  int T = rows(log_density);
  int N = cols(log_density);
  int length = T < 256 ? T %/% 8 + 1 : 32;
  int chunks = (T + length - 1) %/% length;
  matrix[length * chunks, N * N] by_row = rep_matrix(0, length * chunks, N * N);
  real widest = 0;
  for (i in 1 : N) {
    by_row[1 : T, i] = log_density[ : , i];
    for (k in 1 : (N - 1)) {
      vector[T] logit_column = logits[ : , (i - 1) * (N - 1) + k];
      logit_column[track_start] = log_delta[ : , k + (k >= i)] - log_delta[ : , i];
      by_row[1 : T, N + (i - 1) * (N - 1) + k] = logit_column;
      widest = fmax(widest, fmax(max(logit_column), -min(logit_column)));
    }
  }
  matrix[chunks * N * N, length] steps = to_matrix(by_row, length, chunks * N * N)';
  real squares = dot_self(to_vector(log_density));
  // An `if` on a parameter would be run element by element. So the scaled product always runs, on
  // zeros if it would not be exact, which give 0, and a `while` stands in for the other branch.
  real mild = widest < 30 && squares < 1e28;
  matrix[chunks * N * N, length] safe = mild * steps;
  real total = scaled_product(safe, chunks, N);
  int pending = mild == 0;
  while (pending) {
    total = log_product(steps, chunks, N);
    pending = 0;
  }
  return total;
}
