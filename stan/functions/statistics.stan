// Part of the transformed data: the statistics S, and where each finds its coefficient in C.
//
// The first D columns of S go with the first D rows of C, in every row. Each later column belongs
// to a part with cells, and `lookup` says which row of C it goes with in each row.
array[parts] int width;
array[parts, 3] int column_of = rep_array(0, parts, 3);
array[parts] int first_cell;
array[parts] int first_row;
int D = labelled * N;
int lookups = 0;
int shared_columns = D;
for (p in 1 : parts) {
  width[p] = linear[p] ? cols(statistics(family[p], [0.5]')) : 1;
  if (cells[p] > 0) {
    lookups += width[p];
  } else {
    shared_columns += width[p];
  }
}
matrix[T, shared_columns + lookups] gathered;
array[lookups, T] int lookup;
matrix[sum(cells) + 1, 3] cell_statistics = rep_matrix(0, sum(cells) + 1, 3);
matrix[max(cells), columns] Z = rep_matrix(0, max(cells), columns);
for (n in 1 : D) {
  for (t in 1 : T) {
    gathered[t, n] = known_state[t] > 0 && known_state[t] != n;
  }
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
  first_cell[p] = p > 1 ? first_cell[p - 1] + cells[p - 1] : 0;
  if (cells[p] > 0) {
    array[cells[p]] int at = segment(cell_row, first_cell[p] + 1, cells[p]);
    int q = 0;
    for (earlier in 1 : (p - 1)) {
      q += (cells[earlier] > 0) * width[earlier];
    }
    gathered[ : , (shared_columns + q + 1) : (shared_columns + q + width[p])] = s[ : , 1 : width[p]];
    cell_statistics[(first_cell[p] + 1) : (first_cell[p] + cells[p]), 1 : count] = s[at];
    for (k in 1 : 2) {
      for (column in (first_column[p, k] + 1) : (first_column[p, k] + column_count[p, k])) {
        Z[1 : cells[p], column] = covariate[column, at];
      }
    }
  } else {
    for (d in 1 : width[p]) {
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
}
matrix[T, D + lookups] S;
for (d in 1 : (D + lookups)) {
  S[ : , d] = gathered[ : , d <= D ? d : shared_columns + d - D];
}
int C_rows = D;
{
  int q = 0;
  int which = 0;
  for (p in 1 : parts) {
    first_row[p] = C_rows;
    which += cells[p] > 0;
    for (d in 1 : ((cells[p] > 0) * width[p])) {
      q += 1;
      for (t in 1 : T) {
        lookup[q, t] = C_rows + cell[which, t];
      }
      C_rows += cells[p];
    }
  }
}
matrix[D, N] C_start = rep_matrix(0, D, N);
for (n in 1 : (labelled * N)) {
  C_start[n, n] = -1e9; // RULED_OUT in stepturn.model.series
}
