// Part of the transformed data: S, the statistics whose coefficients all rows share, and Z, which
// holds the covariates and then the statistics of the parts that are computed row by row.
array[parts, 3] int column_of = rep_array(0, parts, 3);
int D = labelled * N;
matrix[T, D + 3 * sum(shared)] gathered;
matrix[T, columns + 3 * sum(by_row)] Z = rep_matrix(0, T, columns + 3 * sum(by_row));
for (n in 1 : D) {
  for (t in 1 : T) {
    gathered[t, n] = known_state[t] > 0 && known_state[t] != n;
  }
}
for (column in 1 : columns) {
  Z[ : , column] = covariate[column];
}
for (p in 1 : parts) {
  vector[T] present;
  vector[T] filled;
  for (t in 1 : T) {
    present[t] = !is_nan(y[p, t]);
    filled[t] = is_nan(y[p, t]) ? 0.5 : y[p, t];
  }
  int count = cols(statistics(family[p], [0.5]'));
  matrix[T, count] s = diag_pre_multiply(present, statistics(family[p], filled));
  for (d in 1 : (by_row[p] * count)) {
    Z[ : , columns + 3 * (sum(by_row[1 : p]) - 1) + d] = s[ : , d];
  }
  for (d in 1 : (shared[p] * count)) {
    // Parts that are present in the same rows can share a column.
    for (other in (labelled * N + 1) : D) {
      if (max(abs(gathered[ : , other] - s[ : , d])) == 0) {
        column_of[p, d] = other;
      }
    }
    if (column_of[p, d] == 0) {
      D += 1;
      column_of[p, d] = D;
      gathered[ : , D] = s[ : , d];
    }
  }
}
matrix[T, D] S;
for (d in 1 : D) {
  S[ : , d] = gathered[ : , d];
}
matrix[D, N] C_start = rep_matrix(0, D, N);
for (n in 1 : (labelled * N)) {
  C_start[n, n] = -1e9; // RULED_OUT in stepturn.model.series
}
