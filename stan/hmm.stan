// A hidden Markov model whose states, families, priors and options are all data, so that one
// compiled program serves every fit. stepturn.model.stan_data writes its input.
//
// Every scalar of the model is a slot in `value`, in this order: each stream's parameters, state
// by state; the transition coefficients, move by move; the logits of an estimated δ.
functions {
  #include functions/bounds.stan
  #include functions/families.stan
  #include functions/priors.stan
  #include functions/transitions.stan
  // From kernel/ or from plain/, whichever is on the include path.
  #include likelihood.stan
}
data {
  int<lower=1> N; // states
  int<lower=1> T; // rows
  int<lower=1> tracks;
  array[tracks] int<lower=1, upper=T> track_start;

  int<lower=1> streams;
  array[streams] int<lower=1, upper=3> family;
  array[streams] int<lower=0, upper=1> zero_mass;
  array[streams] vector[T] y; // standardised; NaN where missing

  int<lower=1> K; // terms of the transition formula, with the intercept
  array[K - 1] vector[T] design; // centred and scaled
  int<lower=1, upper=3> initial; // 1 stationary, 2 uniform, 3 estimated

  int<lower=1> slots;
  vector[slots] low; // a slot with low == high is fixed
  vector[slots] high;
  array[slots] int<lower=0, upper=slots> above; // an earlier slot that this one must exceed
  array[slots] int<lower=0, upper=slots> relative_to; // bounds and prior are on the ratio to it
  array[slots] int<lower=0> prior;
  array[slots] vector[3] prior_arguments;
  vector[slots] prior_origin; // a prior applies to origin + unit * value, in the user's units
  vector[slots] prior_unit;
  array[N] row_vector[N] transition_weights; // Dirichlet, on Γ at the average row; zeros for none
  vector[N] initial_weights;
  int<lower=0, upper=slots> ordered_angle; // first slot of an angle whose κ orders the states
}
transformed data {
  int moves = N * (N - 1);
  int free = 0;
  int D = 0;
  for (m in 1 : slots) {
    free += low[m] < high[m];
  }
  for (s in 1 : streams) {
    D += statistic_count(family[s], zero_mass[s]);
  }
  matrix[T, D] S;
  matrix[T, K - 1] X;
  {
    int d = 0;
    for (s in 1 : streams) {
      int width = statistic_count(family[s], zero_mass[s]);
      for (t in 1 : T) {
        S[t, (d + 1) : (d + width)] = statistics(y[s, t], family[s], zero_mass[s]);
      }
      d += width;
    }
  }
  for (k in 1 : (K - 1)) {
    X[ : , k] = design[k];
  }
}
parameters {
  vector[free] theta;
}
transformed parameters {
  vector[slots] value;
  real log_prior = 0;
  real log_jacobian = 0;
  {
    int f = 0;
    for (m in 1 : slots) {
      real x = low[m];
      if (low[m] < high[m]) {
        real bound = above[m] > 0 ? fmax(low[m], value[above[m]]) : low[m];
        f += 1;
        x = constrain(theta[f], bound, high[m]);
        log_jacobian += constrain_log_slope(theta[f], bound, high[m]);
        log_prior += prior_log_density(prior_origin[m] + prior_unit[m] * x, prior[m],
                                       prior_arguments[m]);
      }
      value[m] = relative_to[m] > 0 ? x * value[relative_to[m]] : x;
    }
  }
  {
    // A Dirichlet's density on logits is its density on probabilities times their product.
    int m = slots - K * moves - (initial == 3) * (N - 1);
    row_vector[moves] intercepts;
    for (move in 1 : moves) {
      intercepts[move] = value[m + (move - 1) * K + 1];
    }
    matrix[N, N] log_gamma = log_transition_matrix(intercepts, N);
    for (i in 1 : N) {
      if (transition_weights[i, i] > 0) {
        log_prior += dot_product(transition_weights[i] - 1, log_gamma[i]);
        log_jacobian += sum(log_gamma[i]);
      }
    }
    if (initial == 3) {
      vector[N] log_delta = log_softmax(append_row(0, tail(value, N - 1)));
      log_prior += dot_product(initial_weights - 1, log_delta);
      log_jacobian += sum(log_delta);
    }
  }
}
model {
  matrix[D, N] C;
  matrix[K, moves] beta;
  vector[initial == 1 ? 0 : N] log_initial;
  int m = 0;
  int d = 0;
  for (s in 1 : streams) {
    int count = parameter_count(family[s], zero_mass[s]);
    int width = statistic_count(family[s], zero_mass[s]);
    for (n in 1 : N) {
      C[(d + 1) : (d + width), n] = coefficients(segment(value, m + 1, count), family[s],
                                                 zero_mass[s]);
      m += count;
    }
    d += width;
  }
  for (move in 1 : moves) {
    beta[ : , move] = segment(value, m + (move - 1) * K + 1, K);
  }
  if (initial == 2) {
    log_initial = rep_vector(-log(N), N);
  } else if (initial == 3) {
    log_initial = log_softmax(append_row(0, tail(value, N - 1)));
  }
  if (ordered_angle > 0) {
    for (n in 2 : N) {
      int at = ordered_angle + 2 * (n - 1);
      if (hypot(value[at], value[at + 1]) < hypot(value[at - 2], value[at - 1])) {
        reject("the states are out of order");
      }
    }
  }
  target += log_prior + log_jacobian + hmm_log_likelihood(S, C, X, beta, log_initial, track_start);
}
