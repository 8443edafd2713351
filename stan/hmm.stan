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
  int<lower=1> animals;
  array[tracks] int<lower=1, upper=animals> track_animal;
  int<lower=0, upper=1> labelled;
  array[labelled * T] int<lower=0, upper=N> known_state; // 0 where it is not

  // A stream is one part or several: a mass at zero is a Bernoulli part beside a gamma one.
  int<lower=1> parts;
  array[parts] int<lower=1> family;
  array[parts] int<lower=0, upper=1> linear;
  array[parts] vector[T] y; // standardised; NaN where missing
  array[parts, N, 3] int<lower=1> parameter_at;
  // Rows that share their coefficients form a cell. With no cells, all rows share them.
  array[parts] int<lower=0> cells;
  array[sum(cells)] int<lower=1, upper=T> cell_row; // any one row of each
  array[sum(cells)] int<lower=1, upper=animals> cell_animal;
  int<lower=0> celled;
  array[celled, T] int<lower=1> cell; // for each part that has cells
  // Formulas on a part's first two parameters.
  int<lower=0> columns;
  array[columns] vector[T] covariate; // centred and scaled
  array[parts, 2] int<lower=0> first_column; // less 1
  array[parts, 2] int<lower=0> column_count;
  array[N, columns] int<lower=1> slope_at;
  array[parts, 2, N] int<lower=0> animal_at; // the first animal's, or 0 for none

  int<lower=1> K; // terms of the transition formula, with the intercept
  array[K - 1] vector[T] design; // centred and scaled
  array[N * (N - 1) * K] int<lower=1> beta_at; // move by move
  array[N * (N - 1)] int<lower=0> offset_at; // as animal_at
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
  // A slot is sampled together with the weighted mean of this block: their sum, or for a negative
  // number their product on the log scale. The data fix that, whatever the block's sd.
  array[slots] int<lower=-blocks, upper=blocks> sampled_with;
}
transformed data {
  int moves = N * (N - 1);
  int effects = sum(block_size);
  int by_animal = moves > 0 ? max(offset_at) > 0 : 0;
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
  array[parts, 2] int has_formula;
  for (p in 1 : parts) {
    for (k in 1 : 2) {
      has_formula[p, k] = column_count[p, k] > 0 || animal_at[p, k, 1] > 0;
    }
  }
  // The portable engine cannot index a third dimension in the model block.
  array[parts, N] int first_animal_at = animal_at[ : , 1];
  array[parts, N] int second_animal_at = animal_at[ : , 2];
  matrix[T, K - 1] X;
  for (k in 1 : (K - 1)) {
    X[ : , k] = design[k];
  }
  #include functions/statistics.stan
  int start_count = ages == 1 ? initial != 1 : (K > 1 || by_animal ? tracks : 1);
}
parameters {
  vector[free + effects] theta;
}
transformed parameters {
  vector[slots + effects] value;
  real log_prior = 0;
  real log_jacobian = 0; // with the density of the effects, which is neither prior nor likelihood
  {
    vector[blocks] level;
    int f = 0;
    int e = 0;
    for (m in 1 : slots) {
      real x = low[m];
      if (low[m] < high[m]) {
        real bound = above[m] > 0 ? fmax(low[m], value[above[m]]) : low[m];
        f += 1;
        real own = theta[f];
        if (sampled_with[m] > 0) {
          own -= level[sampled_with[m]];
        } else if (sampled_with[m] < 0) {
          own *= exp(-level[-sampled_with[m]]);
          log_jacobian -= level[-sampled_with[m]];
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
        vector[count] u = pooled(segment(theta, free + e + 1, count), x, reach,
                                 segment(pull, e + 1, count), shares_level[m]);
        log_jacobian += pooled_log_density(u, x, reach, shares_level[m]);
        level[m] = dot_product(segment(weight, e + 1, count), u);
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
  matrix[C_rows, N] C;
  vector[1] no_change = [0]';
  C[1 : D] = C_start;
  for (p in 1 : parts) {
    int U = max(cells[p], 1);
    for (n in 1 : N) {
      matrix[U, width[p]] c = coefficients(
        family[p], block(cell_statistics, first_cell[p] + 1, 1, U, 3), value[parameter_at[p, n]],
        has_formula[p, 1] ? change(value, U, Z, first_column[p, 1], column_count[p, 1], slope_at[n],
                                   first_animal_at[p, n], cell_animal, first_cell[p]) : no_change,
        has_formula[p, 2] ? change(value, U, Z, first_column[p, 2], column_count[p, 2], slope_at[n],
                                   second_animal_at[p, n], cell_animal, first_cell[p]) : no_change);
      if (cells[p] > 0) {
        C[(first_row[p] + 1) : (first_row[p] + U * width[p]), n] = to_vector(c);
      } else {
        for (d in 1 : width[p]) {
          C[column_of[p, d], n] += c[1, d];
        }
      }
    }
  }

  matrix[K, moves] beta = to_matrix(value[beta_at], K, moves);
  matrix[moves, by_animal * animals] offsets;
  for (move in 1 : (by_animal * moves)) {
    if (offset_at[move] > 0) {
      offsets[move] = segment(value, offset_at[move], animals)';
    } else {
      offsets[move] = zeros_row_vector(animals);
    }
  }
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
      row_vector[moves] logits = append_col(1, X[track_start[track]]) * beta;
      if (by_animal) {
        logits += offsets[ : , track_animal[track]]';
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
  target += hmm_log_likelihood(S, lookup, C, X, beta, offsets, ageing, log_initial, track_start,
                               track_animal);
}
