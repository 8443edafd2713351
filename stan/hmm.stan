// A hidden Markov model whose states, families, priors and options are all data, so that one
// compiled program serves every fit. stepturn.model.for_stan writes its input.
//
// Every scalar of the model has a place in `value`: first the slots, which have bounds and a prior
// of their own, then the random effects. Each array named *_at holds such places.
//
// The likelihood is fused if the kernel knows every component. Otherwise it is general: δ, Γ and
// the log densities are made here, with the functions of general/.
functions {
  #include functions/names.stan
  #include functions/families.stan
  #include functions/predictors.stan
  #include functions/priors.stan
  #include functions/random_effects.stan
  #include functions/reparameterisation.stan
  #include functions/selection.stan
  #include functions/transitions.stan
  #include functions/phases.stan
  #include functions/continuous_time.stan
  #include functions/general.stan
  // From whichever of kernel/, plain/ and portable/ is on the include path.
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

  int<lower=0> columns;
  array[columns] vector[T] covariate; // centred and scaled
  int<lower=0> sums;
  array[sums + 1] int<lower=1> first_term;
  array[first_term[sums + 1] - 1, FIELDS_OF_TERM()] int<lower=0> term;

  // A stream is one part or several: a mass at zero is a Bernoulli part beside a gamma one.
  // These are the parts whose families the kernel knows.
  int<lower=0> parts;
  array[parts] int<lower=1> family;
  array[parts] vector[T] y; // standardised; NaN where missing
  // Whether in any state all rows share its coefficients, and whether in any they do not.
  array[parts] int<lower=0, upper=1> shared;
  array[parts] int<lower=0, upper=1> by_row;
  array[parts * N, FIELDS_OF_DENSITY()] int<lower=0> density;
  // And these are the others.
  int<lower=0> emissions;
  array[emissions, FIELDS_OF_EMISSION()] int<lower=1> emission;
  int<lower=0> emission_parameters;
  array[emission_parameters, FIELDS_OF_PARAMETER()] int<lower=0> emission_parameter;
  int<lower=0> observations;
  array[observations] vector[T] observation;

  // functions/selection.stan and kernel/likelihood.stan document step selection.
  int<lower=0> choice_groups; // 0 for none
  array[choice_groups > 0 ? T : 0] int<lower=0, upper=choice_groups> choice_group;
  array[choice_groups] int<lower=0, upper=1> choice_turned;
  int<lower=0> choice_terms;
  int<lower=0> choice_depth;
  array[choice_depth, choice_groups * N * choice_terms] int<lower=1> choice_at;
  int<lower=0> step_family;
  int<lower=0> angle_family;
  array[choice_groups > 0 ? N : 0, 4] int<lower=1> movement_at;
  int<lower=0> nodes;
  array[nodes > 0 ? 5 : 0] vector[nodes] node;
  int<lower=0, upper=1> barred;
  int<lower=0> choice_name_length;
  array[choice_name_length] int choice_name;
  int<lower=0, upper=1> corrected;
  vector[corrected * choice_groups * N * (4 + choice_terms)] choice_error;

  int<lower=1> K; // terms of the transition formula, with the intercept
  array[K - 1] vector[T] design; // centred and scaled
  array[N * (N - 1) * K] int<lower=1> beta_at; // transition by transition
  // general/transitions.stan documents what a kind of transition is given.
  int<lower=1> kind;
  int<lower=0> kind_parameters;
  array[kind_parameters] int<lower=1> kind_at;
  int<lower=0> kind_constants;
  vector[kind_constants] kind_constant;
  int<lower=N> M; // sub-states
  int<lower=1> ways; // out of each
  array[M, ways] int<lower=1, upper=M> successor;
  array[M] int<lower=1, upper=N> state_of;
  int<lower=INITIAL_STATIONARY(), upper=INITIAL_ESTIMATED()> initial;
  array[initial == INITIAL_ESTIMATED() ? N - 1 : 0] int<lower=1> initial_at;

  int<lower=0, upper=1> general; // even if the fused likelihood knows the kind
  int<lower=0, upper=T> matrices; // the distinct Γ, or 0 if every engine would fuse them
  array[matrices] int<lower=1, upper=T> gamma_row; // a row that has each
  array[matrices > 0 ? T : 0] int<lower=1, upper=matrices> gamma_of;
  int<lower=0> kind_inputs;
  array[kind_inputs] vector[matrices] kind_input;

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

  // Block b of random effects is normal, with slot b as its sd. See functions/random_effects.stan.
  int<lower=0> blocks;
  array[blocks] int<lower=1> block_size;
  array[blocks] int<lower=0, upper=1> shares_level;
  vector[sum(block_size)] information;
  vector[sum(block_size)] weighted_mode;
  vector[sum(block_size)] level_weight;
  array[blocks + 1] int<lower=1> first_coupling;
  array[first_coupling[blocks + 1] - 1, FIELDS_OF_COUPLING()] int<lower=1> coupling;
  vector[first_coupling[blocks + 1] - 1] coupling_weight;
  // A slot is sampled together with the weighted means of some blocks: their sum, or their product
  // on the log scale. The data fix that, whatever the blocks' sds.
  array[slots + 1] int<lower=1> first_tie;
  array[first_tie[slots + 1] - 1] int<lower=1, upper=blocks> tie_block;
  vector[first_tie[slots + 1] - 1] tie_weight;
  array[slots] int<lower=0, upper=1> tie_scales;

  vector[corrected * (slots + sum(block_size))] choice_centre; // the mode's `value`

  // Coordinates that are sampled through skew_map, which changes the speed and never the posterior.
  int<lower=0> skewed;
  array[skewed] int<lower=1> skewed_at;
  vector[skewed] skew;
  vector[skewed] skew_centre;
}
transformed data {
  int transitions = N * (N - 1);
  int effects = sum(block_size);
  int is_general = general || !fuses(kind);
  int has_phases = kind == TRANSITIONS_PHASES();
  int is_continuous = kind == TRANSITIONS_CONTINUOUS_TIME();
  int has_dwell_times = kind == TRANSITIONS_DWELL_TIMES();
  if (is_general ? matrices == 0 : emissions > 0) {
    reject("the fused likelihood cannot take transitions code ", kind, " with ", emissions,
           " general emissions");
  }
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
  matrix[T, observations] observed;
  for (k in 1 : observations) {
    observed[ : , k] = observation[k];
  }

  matrix[nodes, size(node)] node_table;
  for (k in 1 : size(node)) {
    node_table[ : , k] = node[k];
  }
  matrix[4 + choice_terms, choice_groups * N] errors = rep_matrix(0, 4 + choice_terms,
                                                                  choice_groups * N);
  matrix[rows(errors), cols(errors)] centre = errors;
  if (corrected) {
    errors = to_matrix(choice_error, rows(errors), cols(errors));
    centre = choice_coefficients(choice_centre, step_family, angle_family, movement_at, choice_at,
                                 choice_turned);
  }

  // The kernel finds a stationary δ itself. Any other is found here: one for all tracks, or one for
  // each where it follows from the first row's Γ and that may differ.
  int needs_start = initial != INITIAL_STATIONARY() || is_general || kind != TRANSITIONS_MARKOV();
  int follows_gamma = initial == INITIAL_STATIONARY() || M > N;
  int gamma_varies = K > 1 || first_term[transitions + 1] > 1
                     || (kind_inputs > 0 && !has_phases && !is_continuous);
  int starts = needs_start * (follows_gamma && gamma_varies ? tracks : 1);
  // The rows whose logits are needed here. There is always one, as the portable engine wants that.
  int chosen = is_general ? matrices : max(starts, 1);
  array[chosen] int chosen_row = is_general ? gamma_row : track_start[1 : chosen];
  array[starts] int first; // the place among those of each start's row
  for (track in 1 : starts) {
    first[track] = is_general ? gamma_of[track_start[track]] : track;
  }
  matrix[chosen, K - 1] chosen_X = X[chosen_row];
  matrix[chosen, cols(Z)] chosen_Z = Z[chosen_row];
  array[groupings, chosen] int chosen_level;
  for (g in 1 : groupings) {
    for (u in 1 : chosen) {
      chosen_level[g, u] = level[g, chosen_row[u]];
    }
  }
  matrix[matrices, kind_inputs] inputs;
  for (k in 1 : kind_inputs) {
    inputs[ : , k] = kind_input[k];
  }
  vector[has_phases || is_continuous ? T : 0] clock;
  int operands = N;
  if (has_phases || is_continuous) {
    clock = kind_input[1][gamma_of];
  }
  if (has_phases) {
    operands = transitions + (M %/% N) * most_changes(clock);
  }
}
parameters {
  vector[free + effects] theta;
}
transformed parameters {
  vector[slots + effects] value;
  real log_prior = 0;
  real log_jacobian = 0; // with the density of the effects, which is neither prior nor likelihood
  {
    vector[free + effects] unskewed = theta;
    vector[blocks] block_level;
    int f = 0;
    int e = 0;
    if (skewed > 0) {
      vector[skewed] v = skew .* (theta[skewed_at] - skew_centre);
      unskewed[skewed_at] = skew_centre + skew_map(v) ./ skew;
      log_jacobian -= sum(asinh(v));
    }
    for (m in 1 : slots) {
      real x = low[m];
      if (low[m] < high[m]) {
        real bound = above[m] > 0 ? fmax(low[m], value[above[m]]) : low[m];
        f += 1;
        real unbounded = unskewed[f];
        for (k in first_tie[m] : (first_tie[m + 1] - 1)) {
          real shift = tie_weight[k] * block_level[tie_block[k]];
          if (tie_scales[m]) {
            unbounded *= exp(-shift);
            log_jacobian -= shift;
          } else {
            unbounded -= shift;
          }
        }
        x = constrain(unbounded, bound, high[m]);
        log_jacobian += constrain_log_slope(unbounded, bound, high[m]);
        log_prior += prior_log_density(prior_origin[m] + prior_unit[m] * x, prior[m],
                                       prior_arguments[m]);
      }
      value[m] = relative_to[m] > 0 ? x * value[relative_to[m]] : x;
      if (m <= blocks) {
        int count = block_size[m];
        vector[count] width = inv_sqrt(segment(information, e + 1, count) + inv_square(x));
        vector[count] coupled = segment(weighted_mode, e + 1, count);
        for (k in first_coupling[m] : (first_coupling[m + 1] - 1)) {
          real coarser = value[coupling[k, COUPLING_COARSER_AT()]]
                         - block_level[coupling[k, COUPLING_COARSER_BLOCK()]];
          coupled[coupling[k, COUPLING_EFFECT()]] -= coupling_weight[k] * coarser;
        }
        vector[count] u = random_effects(segment(unskewed, free + e + 1, count), x, width, coupled,
                                         shares_level[m]);
        log_jacobian += random_effects_log_density(u, x, width, shares_level[m]);
        block_level[m] = dot_product(segment(level_weight, e + 1, count), u);
        value[(slots + e + 1) : (slots + e + count)] = u;
        e += count;
      }
    }
  }
  {
    // A Dirichlet's density on logits is its density on probabilities times their product.
    row_vector[transitions] intercepts;
    for (transition in 1 : transitions) {
      intercepts[transition] = value[beta_at[(transition - 1) * K + 1]];
    }
    matrix[N, N] log_gamma = log_transition_matrix(intercepts, N);
    for (i in 1 : N) {
      log_prior += dot_product(transition_weights[i] - weighted[i], log_gamma[i]);
      log_jacobian += dot_product(weighted[i], log_gamma[i]);
    }
    if (initial == INITIAL_ESTIMATED()) {
      vector[N] log_delta = log_softmax(append_row(0, value[initial_at]));
      log_prior += dot_product(initial_weights - 1, log_delta);
      log_jacobian += sum(log_delta);
    }
  }
}
model {
  vector[initial == INITIAL_STATIONARY() ? 0 : N] log_delta;
  matrix[M, starts] log_initial;
  matrix[has_dwell_times || has_phases ? M %/% N : 1, operands] hazard;
  matrix[is_general * matrices, M * ways] log_gamma;
  if (initial == INITIAL_UNIFORM()) {
    log_delta = rep_vector(-log(N), N);
  } else if (initial == INITIAL_ESTIMATED()) {
    log_delta = log_softmax(append_row(0, value[initial_at]));
  }
  if (has_dwell_times) {
    hazard = kind_constant * value[kind_at]';
  } else if (has_phases) {
    hazard = phase_operands(value[kind_at], kind_constant, ((operands - transitions) * N) %/% M);
  } else {
    hazard = rep_matrix(0, 1, N);
  }
  if (is_general || kind != TRANSITIONS_MARKOV()) {
    matrix[chosen, transitions] logits = all_logits(value, chosen_Z, chosen_level, first_term, term,
                                                    chosen_X, beta_at);
    if (is_general) {
      log_gamma = general_log_gamma(kind, N, logits, value[kind_at], kind_constant, inputs);
    }
    if (has_phases) {
      log_initial = phases_log_starts(logits[first], N, value[kind_at], kind_constant, log_delta);
    } else if (is_continuous && follows_gamma) {
      log_initial = continuous_log_starts(logits[first], N);
    } else {
      for (track in 1 : (starts * follows_gamma)) {
        if (has_dwell_times) {
          log_initial[ : , track] = dwell_log_start(logits[first[track]], hazard, log_delta);
        } else {
          log_initial[ : , track] = general_log_start(log_gamma[first[track]], successor, state_of,
                                                      log_delta);
        }
      }
    }
  }
  if (!follows_gamma) {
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
  if (is_general) {
    matrix[T, N] log_density = hmm_log_densities(value, S, C_start, column_of, Z, level, density,
                                                 first_term, term);
    for (e in 1 : emissions) {
      int n = emission[e, EMISSION_STATE()];
      log_density[ : , n] = log_density[ : , n]
                            + emission_log_densities(value, emission[e], observed,
                                                     emission_parameter, Z, level, first_term, term);
    }
    if (choice_groups > 0) {
      matrix[rows(errors), cols(errors)] coefficients
        = choice_coefficients(value, step_family, angle_family, movement_at, choice_at, choice_turned);
      matrix[rows(errors) + 1, cols(errors)] with_correction
        = append_row(coefficients, choice_correction(coefficients, errors, centre));
      log_density += choice_log_densities(with_correction, N, choice_group, node_table, barred,
                                          choice_name);
    }
    target += hmm_general_log_likelihood(log_initial, log_gamma, log_density, gamma_of, successor,
                                         state_of, track_start);
  } else {
    target += hmm_log_likelihood(value, S, C_start, column_of, Z, level, density, first_term, term,
                                 X, beta_at, hazard, log_initial, track_start, kind, clock);
  }
}
