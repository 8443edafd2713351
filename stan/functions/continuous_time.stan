// A chain in continuous time. The logits are the logs of its rates, and a row's input is the time
// since the row before.

/** The product of two N × N matrices in each row. Column (i - 1) * N + j is [i, j]. */
matrix row_products(matrix left, matrix right, int N) {
  matrix[rows(left), N * N] result = rep_matrix(0, rows(left), N * N);
  for (i in 1 : N) {
    array[N] int own = linspaced_int_array(N, (i - 1) * N + 1, i * N);
    for (k in 1 : N) {
      result[ : , own] = result[ : , own]
                         + diag_pre_multiply(left[ : , own[k]], right[ : , ((k - 1) * N + 1) : (k * N)]);
    }
  }
  return result;
}

/** log exp(QΔ), by the method of kernel/continuous_time.hpp, with a fixed number of squarings. */
matrix continuous_log_gamma(matrix logits, int N, data vector span) {
  int U = rows(logits);
  int squarings = 12;
  matrix[U, N * (N - 1)] rate = diag_pre_multiply(span / 2 ^ squarings, exp(logits));
  vector[U] total = rate * ones_vector(cols(rate));
  matrix[U, N * N] one = rep_matrix(to_row_vector(identity_matrix(N)), U);
  matrix[U, N * N] B;
  for (i in 1 : N) {
    int before = (i - 1) * (N - 1);
    B[ : , (i - 1) * N + i] = total - rate[ : , (before + 1) : (before + N - 1)] * ones_vector(N - 1);
    for (k in 1 : (N - 1)) {
      B[ : , (i - 1) * N + k + (k >= i)] = rate[ : , before + k];
    }
  }
  matrix[U, N * N] gamma = one + B / 5;
  for (k in 1 : 4) {
    gamma = one + row_products(B, gamma, N) / (5 - k);
  }
  gamma = diag_pre_multiply(inv(gamma[ : , 1 : N] * ones_vector(N)), gamma);
  for (k in 1 : squarings) {
    gamma = row_products(gamma, gamma, N);
  }
  return log(gamma + 1e-300);
}

/** For each row of the logits, a column with the stationary log δ. */
matrix continuous_log_starts(matrix logits, int N) {
  matrix[rows(logits), N * N] log_rate = rep_matrix(0, rows(logits), N * N);
  for (i in 1 : N) {
    for (k in 1 : (N - 1)) {
      log_rate[ : , (i - 1) * N + k + (k >= i)] = logits[ : , (i - 1) * (N - 1) + k];
    }
  }
  return log_stationaries(log_rate, N)';
}
