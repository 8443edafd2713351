// A hidden Markov model whose states, families, priors and options are all data, so that one
// compiled program serves every fit. stepturn.model.for_stan writes its input.
//
// Every scalar of the model has a place in `value`: first the slots, which have bounds and a prior
// of their own, then the pooled effects. Each array named *_at holds such places.
functions {
  #include functions/bounds.stan
  #include functions/families.stan
  #include functions/pooling.stan
  #include functions/priors.stan
  #include functions/transitions.stan
  // From whichever folder of stan/ is on the include path.
  #include likelihood.stan
}
data {
  int<lower=1> N; // states
  int<lower=1> T; // rows
  int<lower=1> tracks;
  array[tracks] int<lower=1, upper=T> track_start;
  int<lower=0> groupings; // such as animal or herd
  array[groupings, T] int<lower=1> level;
  int<lower=0, upper=1> labelled;
  array[labelled * T] int<lower=0, upper=N> known_state; // 0 where it is not

  // A stream is one part or several: a mass at zero is a Bernoulli part beside a gamma one.
  int<lower=1> parts;
  array[parts] int<lower=1> family;
  array[parts] vector[T] y; // standardised; NaN where missing
  // Whether in any state all rows share its coefficients, and whether in any they do not.
  array[parts] int<lower=0, upper=1> shared;
  array[parts] int<lower=0, upper=1> by_row;
  // plain/likelihood.stan documents these tables.
  array[parts * N, 11] int<lower=0> density;
  int<lower=0> columns;
  array[columns] vector[T] covariate; // centred and scaled
  int<lower=0> sums;
  array[sums + 1] int<lower=1> first_term;
  array[first_term[sums + 1] - 1, 3] int<lower=0> term;

  int<lower=1> K; // terms of the transition formula, with the intercept
  array[K - 1] vector[T] design; // centred and scaled
  array[N * (N - 1) * K] int<lower=1> beta_at; // move by move
  int<lower=1> ages; // 1 for a Markov chain
  vector[ages] log_age; // centred
  array[ages > 1 ? N : 0] int<lower=1> dwell_shape_at;
  int<lower=1, upper=3> initial; // 1 stationary, 2 uniform, 3 estimated
  array[initial == 3 ? N - 1 : 0] int<lower=1> initial_at;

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

  // Block b of effects is normal, with slot b as its sd. See functions/pooling.stan.
  int<lower=0> blocks;
  array[blocks] int<lower=1> block_size;
  array[blocks] int<lower=0, upper=1> shares_level;
  vector[sum(block_size)] information;
  vector[sum(block_size)] pull;
  vector[sum(block_size)] weight;
  // An effect's pull is less, by these weights, for effects of coarser groups that it lies in.
  array[blocks + 1] int<lower=1> first_lean;
  array[first_lean[blocks + 1] - 1, 3] int<lower=1> lean; // in its block; the other's place, block
  vector[first_lean[blocks + 1] - 1] lean_weight;
  // A slot is sampled together with the weighted means of some blocks: their sum, or their product
  // on the log scale. The data fix that, whatever the blocks' sds.
  array[slots + 1] int<lower=1> first_tie;
  array[first_tie[slots + 1] - 1] int<lower=1, upper=blocks> tie_block;
  vector[first_tie[slots + 1] - 1] tie_weight;
  array[slots] int<lower=0, upper=1> tie_scales;

  // Coordinates that are sampled along a bend, which changes the speed and never the posterior.
  int<lower=0> bends;
  array[bends] int<lower=1> bent;
  vector[bends] bend;
  vector[bends] bend_centre;
}
transformed data {
  int moves = N * (N - 1);
  int effects = sum(block_size);
  int grouped = first_term[moves + 1] > 1;
  int free = 0;
  for (m in 1 : slots) {
    free += low[m] < high[m];
  }
  array[N] row_vector[N] weighted;
  for (i in 1 : N) {
    for (j in 1 : N) {
      weighted[i, j] = transition_weights[i, j] > 0;
    }
  }
  matrix[T, K - 1] X;
  for (k in 1 : (K - 1)) {
    X[ : , k] = design[k];
  }
  #include functions/statistics.stan
  int start_count = ages == 1 ? initial != 1 : (K > 1 || grouped ? tracks : 1);
}
parameters {
  vector[free + effects] theta;
}
transformed parameters {
  vector[slots + effects] value;
  real log_prior = 0;
  real log_jacobian = 0; // with the density of the effects, which is neither prior nor likelihood
  {
    vector[free + effects] straight = theta;
    vector[blocks] block_level;
    int f = 0;
    int e = 0;
    if (bends > 0) {
      vector[bends] v = bend .* (theta[bent] - bend_centre);
      straight[bent] = bend_centre + unbend(v) ./ bend;
      log_jacobian -= sum(asinh(v));
    }
    for (m in 1 : slots) {
      real x = low[m];
      if (low[m] < high[m]) {
        real bound = above[m] > 0 ? fmax(low[m], value[above[m]]) : low[m];
        f += 1;
        real own = straight[f];
        for (k in first_tie[m] : (first_tie[m + 1] - 1)) {
          real shift = tie_weight[k] * block_level[tie_block[k]];
          if (tie_scales[m]) {
            own *= exp(-shift);
            log_jacobian -= shift;
          } else {
            own -= shift;
          }
        }
        x = constrain(own, bound, high[m]);
        log_jacobian += constrain_log_slope(own, bound, high[m]);
        log_prior += prior_log_density(prior_origin[m] + prior_unit[m] * x, prior[m],
                                       prior_arguments[m]);
      }
      value[m] = relative_to[m] > 0 ? x * value[relative_to[m]] : x;
      if (m <= blocks) {
        int count = block_size[m];
        vector[count] reach = inv_sqrt(segment(information, e + 1, count) + inv_square(x));
        vector[count] own_pull = segment(pull, e + 1, count);
        for (k in first_lean[m] : (first_lean[m + 1] - 1)) {
          own_pull[lean[k, 1]] -= lean_weight[k] * (value[lean[k, 2]] - block_level[lean[k, 3]]);
        }
        vector[count] u = pooled(segment(straight, free + e + 1, count), x, reach, own_pull,
                                 shares_level[m]);
        log_jacobian += pooled_log_density(u, x, reach, shares_level[m]);
        block_level[m] = dot_product(segment(weight, e + 1, count), u);
        value[(slots + e + 1) : (slots + e + count)] = u;
        e += count;
      }
    }
  }
  {
    // A Dirichlet's density on logits is its density on probabilities times their product.
    row_vector[moves] intercepts;
    for (move in 1 : moves) {
      intercepts[move] = value[beta_at[(move - 1) * K + 1]];
    }
    matrix[N, N] log_gamma = log_transition_matrix(intercepts, N);
    for (i in 1 : N) {
      log_prior += dot_product(transition_weights[i] - weighted[i], log_gamma[i]);
      log_jacobian += dot_product(weighted[i], log_gamma[i]);
    }
    if (initial == 3) {
      vector[N] log_delta = log_softmax(append_row(0, value[initial_at]));
      log_prior += dot_product(initial_weights - 1, log_delta);
      log_jacobian += sum(log_delta);
    }
  }
}
model {
  matrix[ages, N] ageing = rep_matrix(0, ages, N);
  vector[initial == 1 ? 0 : N] log_delta;
  matrix[ages * N, start_count] log_initial;
  if (initial == 2) {
    log_delta = rep_vector(-log(N), N);
  } else if (initial == 3) {
    log_delta = log_softmax(append_row(0, value[initial_at]));
  }
  if (ages > 1) {
    ageing = log_age * value[dwell_shape_at]';
    for (track in 1 : start_count) {
      int t = track_start[track];
      row_vector[moves] logits = append_col(1, X[t]) * to_matrix(value[beta_at], K, moves);
      for (move in 1 : moves) {
        for (k in first_term[move] : (first_term[move + 1] - 1)) {
          real effect = value[term[k, 3] + level[term[k, 2], t] - 1];
          logits[move] += term[k, 1] > 0 ? effect * Z[t, term[k, 1]] : effect;
        }
      }
      log_initial[ : , track] = log_start_with_ages(logits, ageing, log_delta);
    }
  } else if (initial != 1) {
    log_initial[ : , 1] = log_delta;
  }

  if (ordered_angle > 0) {
    for (n in 2 : N) {
      int at = ordered_angle + 2 * (n - 1);
      if (hypot(value[at], value[at + 1]) < hypot(value[at - 2], value[at - 1])) {
        reject("the states are out of order");
      }
    }
  }
  target += log_prior + log_jacobian;
  target += hmm_log_likelihood(value, S, C_start, column_of, Z, level, density, first_term, term, X,
                               beta_at, ageing, log_initial, track_start);
}
