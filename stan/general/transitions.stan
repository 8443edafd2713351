// log Γ of each kind of transition, for the general likelihood. docs/extending.md adds a kind.

// The codes of kinds that the kernel does not know, from 101, each on a line like those of
// ../functions/names.stan.

/**
 * One row for each distinct Γ. Column (m - 1) * D + d is the log probability that sub-state m takes
 * the d-th of its D ways out. For most kinds the sub-states are the N states, and so are the ways.
 *
 * @param logits matrices × transitions: the value of each transition's formula
 * @param p the parameters of the kind itself, as its Python class lists them
 * @param constants the kind's `constants`
 * @param inputs matrices × the kind's `columns`
 */
matrix general_log_gamma(int kind, int N, matrix logits, vector p, data vector constants,
                         data matrix inputs) {
  if (kind == TRANSITIONS_MARKOV()) {
    return markov_log_gamma(logits, N);
  }
  if (kind == TRANSITIONS_DWELL_TIMES()) {
    return dwell_log_gamma(logits, constants * p');
  }
  if (kind == TRANSITIONS_PHASES()) {
    return phases_log_gamma(logits, N, p, constants, inputs[ : , 1]);
  }
  if (kind == TRANSITIONS_CONTINUOUS_TIME()) {
    return continuous_log_gamma(logits, N, inputs[ : , 1]);
  }
  reject("unknown transitions code ", kind);
}
