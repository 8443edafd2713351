// The likelihood for an interpreter, which pays for each operation and little for each element.
// Loops and branches that depend on data alone are resolved once, when the model is loaded.
#include portable/products.stan
#include portable/markov.stan
#include portable/ages.stan

/** ../plain/likelihood.stan documents the arguments. */
real hmm_log_likelihood(data matrix S, data array[,] int lookup, matrix C, data matrix X,
                        matrix beta, matrix offsets, matrix ageing, matrix log_initial,
                        data array[] int track_start, data array[] int track_animal) {
  int T = rows(S);
  int N = cols(C);
  int D = cols(S) - size(lookup);
  int tracks = size(track_start);
  matrix[T, N] log_density;
  real total;
  for (n in 1 : N) {
    vector[T] own = zeros_vector(T);
    vector[rows(C)] c = C[ : , n];
    if (D > 0) {
      own = block(S, 1, 1, T, D) * c[1 : D];
    }
    for (q in 1 : size(lookup)) {
      own += S[ : , D + q] .* c[lookup[q]];
    }
    log_density[ : , n] = own;
  }
  if (N == 1) {
    total = sum(log_density);
  } else {
    matrix[T, cols(beta)] logits;
    for (move in 1 : cols(beta)) {
      vector[T] own = rep_vector(beta[1, move], T);
      if (cols(X) > 0) {
        own += X * beta[2 : rows(beta), move];
      }
      for (track in 1 : (cols(offsets) > 0 ? tracks : 0)) {
        int first = track_start[track];
        int last = track < tracks ? track_start[track + 1] - 1 : T;
        own[first : last] = own[first : last] + offsets[move, track_animal[track]];
      }
      logits[ : , move] = own;
    }
    if (rows(ageing) > 1) {
      total = forward_with_ages(log_density, logits, ageing, log_initial, track_start);
    } else {
      matrix[tracks, N] log_delta = log_track_starts(logits, log_initial, track_start,
                                                     cols(X) + cols(offsets), N);
      total = forward_in_chunks(log_density, logits, log_delta, track_start);
    }
  }
  return total;
}
