// The families that the kernel does not know. docs/extending.md adds one.

// Their codes, from 101, each on a line like those of ../functions/names.stan.

/**
 * One state's log density in each row.
 *
 * @param y rows × values, standardised, with nothing missing. A family has one column.
 * @param p rows × parameters, in the order of the Python class, after any formulas
 */
vector general_log_densities(int family, data matrix y, matrix p) {
  reject("unknown family code ", family);
  // Never reached. The portable engine's optimiser would run on past an early return that is alone.
  return zeros_vector(rows(y));
}
