// Linear predictors. names.stan documents the fields of `term`.

/** Sum number `which` of the terms, in every row. */
vector sum_of_terms(vector value, data matrix Z, data array[,] int level,
                    data array[] int first_term, data array[,] int term, int which) {
  vector[rows(Z)] total = zeros_vector(rows(Z));
  for (k in first_term[which] : (first_term[which + 1] - 1)) {
    int column = term[k, TERM_COLUMN()];
    int grouping = term[k, TERM_GROUPING()];
    int at = term[k, TERM_AT()];
    if (grouping == 0) {
      total += Z[ : , column] * value[at];
    } else {
      vector[max(level[grouping])] effects = segment(value, at, max(level[grouping]));
      if (column == 0) {
        total += effects[level[grouping]];
      } else {
        total += effects[level[grouping]] .* Z[ : , column];
      }
    }
  }
  return total;
}

/** rows × transitions. ../plain/likelihood.stan documents the arguments. */
matrix all_logits(vector value, data matrix Z, data array[,] int level, data array[] int first_term,
                  data array[,] int term, data matrix X, data array[] int beta_at) {
  int K = cols(X) + 1;
  matrix[rows(X), size(beta_at) %/% K] logits;
  for (transition in 1 : cols(logits)) {
    vector[K] beta = value[segment(beta_at, (transition - 1) * K + 1, K)];
    vector[rows(X)] total = rep_vector(beta[1], rows(X));
    if (K > 1) {
      total += X * beta[2 : K];
    }
    if (first_term[transition + 1] > first_term[transition]) {
      total += sum_of_terms(value, Z, level, first_term, term, transition);
    }
    logits[ : , transition] = total;
  }
  return logits;
}
