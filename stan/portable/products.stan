// The likelihood of a Markov chain as the product of every row's Γ P, twice: quickly, and on the
// log scale. The rows are cut into chunks, whose products advance together as vectors.
//
// Column s of `steps` holds row s of each chunk: all chunks' log densities of state 1, then of the
// other states, and then their logits, transition by transition.

/**
 * Exact if no logit is beyond ±30 and no log density beyond ±1e14. Every transition then has a
 * probability over 1e-27 / N, so four steps cannot underflow. A density that does is negligible.
 */
real scaled_product(matrix steps, int chunks, int N) {
  array[N * N] vector[chunks] product;
  real total = 0;
  for (s in 1 : cols(steps)) {
    array[N * N] vector[chunks] next;
    vector[chunks] top = steps[1 : chunks, s];
    for (j in 2 : N) { // fmax is several times slower, and rounding here does no harm
      vector[chunks] other = steps[((j - 1) * chunks + 1) : (j * chunks), s];
      top = 0.5 * (top + other + abs(top - other));
    }
    total += sum(top);
    for (k in 1 : N) {
      int before = (N + (k - 1) * (N - 1)) * chunks;
      vector[(N - 1) * chunks] odds = exp(steps[(before + 1) : (before + (N - 1) * chunks), s]);
      vector[chunks] all = 1 + odds[1 : chunks];
      for (transition in 2 : (N - 1)) {
        all += segment(odds, (transition - 1) * chunks + 1, chunks);
      }
      for (i in 1 : N) {
        vector[chunks] stay;
        if (s > 1) {
          stay = product[i + N * (k - 1)] ./ all;
        } else {
          stay = (i == k) ./ all;
        }
        for (j in 1 : N) {
          vector[chunks] path = stay;
          if (j != k) {
            path = stay .* segment(odds, (j - (j > k) - 1) * chunks + 1, chunks);
          }
          if (k > 1) {
            path += next[i + N * (j - 1)];
          }
          next[i + N * (j - 1)] = path;
        }
      }
    }
    for (j in 1 : N) {
      vector[chunks] density = exp(steps[((j - 1) * chunks + 1) : (j * chunks), s] - top);
      for (i in 1 : N) {
        product[i + N * (j - 1)] = next[i + N * (j - 1)] .* density;
      }
    }
    if (s % 4 == 0) {
      vector[chunks] scale = product[1];
      for (j in 2 : N) {
        scale += product[1 + N * (j - 1)];
      }
      for (entry in 1 : (N * N)) {
        product[entry] = product[entry] ./ scale;
      }
      total += sum(log(scale));
    }
  }
  matrix[chunks, N * N] all_chunks;
  for (entry in 1 : (N * N)) {
    all_chunks[ : , entry] = product[entry];
  }
  row_vector[N] alpha = rep_row_vector(1.0 / N, N);
  for (c in 1 : chunks) {
    alpha = alpha * to_matrix(all_chunks[c], N, N);
    real scale = sum(alpha);
    alpha = alpha / scale;
    total += log(scale);
  }
  return total;
}

/**
 * Exact for any finite input. It runs inside a `while`, where stanli keeps vectors whole only if
 * no slice has a varying start, and no branch changes a shape.
 */
real log_product(matrix steps, int chunks, int N) {
  matrix[chunks, N * N] product;
  for (s in 1 : cols(steps)) {
    matrix[chunks, N * N] step = to_matrix(steps[ : , s], chunks, N * N);
    matrix[chunks, N * N] factor;
    for (i in 1 : N) {
      int before = N + (i - 1) * (N - 1);
      vector[chunks] log_all = log1p_exp(step[ : , before + 1]);
      for (transition in 2 : (N - 1)) {
        log_all = log_sum_exp(log_all, step[ : , before + transition]);
      }
      factor[ : , i + N * (i - 1)] = step[ : , i] - log_all;
      for (transition in 1 : (N - 1)) {
        int j = transition + (transition >= i);
        factor[ : , i + N * (j - 1)] = step[ : , before + transition] - log_all + step[ : , j];
      }
    }
    if (s == 1) {
      product = factor;
    } else {
      matrix[chunks, N * N] next;
      for (j in 1 : N) {
        for (i in 1 : N) {
          vector[chunks] paths = product[ : , i] + factor[ : , 1 + N * (j - 1)];
          for (k in 2 : N) {
            paths = log_sum_exp(paths,
                                product[ : , i + N * (k - 1)] + factor[ : , k + N * (j - 1)]);
          }
          next[ : , i + N * (j - 1)] = paths;
        }
      }
      product = next;
    }
  }
  vector[N] log_alpha = rep_vector(-log(N), N);
  for (c in 1 : chunks) {
    matrix[N, N] paths = to_matrix(product[c], N, N) + rep_matrix(log_alpha, N);
    for (j in 1 : N) {
      log_alpha[j] = log_sum_exp(paths[ : , j]);
    }
  }
  return log_sum_exp(log_alpha);
}
