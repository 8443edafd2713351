// What the general likelihood is given for the components in ../general/.
#include general/families.stan
#include general/transitions.stan

/** A parameter in each row, after a change on the scale of its link. */
vector shifted(real parameter, vector change, int link) {
  if (link == LINK_IDENTITY()) return parameter + change;
  if (link == LINK_LOG()) return parameter * exp(change);
  if (link == LINK_LOGIT()) return inv_logit(logit(parameter) + change);
  reject("unknown link code ", link);
}

/** The log densities of one row of the table `emission`, with 0 where its value is missing. */
vector emission_log_densities(vector value, data array[] int emission, data matrix observed,
                              data array[,] int parameter, data matrix Z, data array[,] int level,
                              data array[] int first_term, data array[,] int term) {
  int T = rows(observed);
  matrix[T, emission[EMISSION_PARAMETERS()]] p;
  for (k in 1 : cols(p)) {
    int r = emission[EMISSION_FIRST_PARAMETER()] + k - 1;
    int terms = parameter[r, PARAMETER_SUM()];
    real average = value[parameter[r, PARAMETER_AT()]];
    if (terms > 0) {
      p[ : , k] = shifted(average, sum_of_terms(value, Z, level, first_term, term, terms),
                          parameter[r, PARAMETER_LINK()]);
    } else {
      p[ : , k] = rep_vector(average, T);
    }
  }
  return observed[ : , emission[EMISSION_PRESENT()]]
         .* general_log_densities(emission[EMISSION_FAMILY()],
                                  block(observed, 1, emission[EMISSION_FIRST_COLUMN()], T,
                                        emission[EMISSION_COLUMNS()]),
                                  p);
}

/**
 * log δ over the sub-states: the stationary distribution of one Γ. Where `log_delta` gives the
 * states' shares, it only divides each among that state's sub-states.
 */
vector general_log_start(row_vector log_gamma, data array[,] int successor,
                         data array[] int state_of, vector log_delta) {
  int M = size(state_of);
  int D = cols(log_gamma) %/% M;
  real never = -1e9; // finite, so that gradients stay so
  matrix[M, M] dense = rep_matrix(never, M, M);
  for (m in 1 : M) {
    for (d in 1 : D) {
      dense[m, successor[m, d]] = log_sum_exp(dense[m, successor[m, d]], log_gamma[(m - 1) * D + d]);
    }
  }
  vector[M] log_share = log_stationary(dense);
  if (rows(log_delta) > 0) {
    vector[rows(log_delta)] of_state = rep_vector(never, rows(log_delta));
    for (m in 1 : M) {
      of_state[state_of[m]] = log_sum_exp(of_state[state_of[m]], log_share[m]);
    }
    log_share += log_delta[state_of] - of_state[state_of];
  }
  return log_share;
}
