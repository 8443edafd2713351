// Defined in likelihood.hpp. ../plain/likelihood.stan leads to their twins in Stan, which document
// them.
real hmm_log_likelihood(vector value, data matrix S, data matrix C_start,
                        data array[,] int column_of, data matrix Z, data array[,] int level,
                        data array[,] int density, data array[] int first_term,
                        data array[,] int term, data matrix X, data array[] int beta_at,
                        matrix hazard, matrix log_initial, data array[] int track_start, int kind,
                        data vector clock);

matrix hmm_log_densities(vector value, data matrix S, data matrix C_start,
                         data array[,] int column_of, data matrix Z, data array[,] int level,
                         data array[,] int density, data array[] int first_term,
                         data array[,] int term);

real hmm_general_log_likelihood(matrix log_delta, matrix log_gamma, matrix log_density,
                                data array[] int gamma_of, data array[,] int successor,
                                data array[] int state_of, data array[] int track_start);

/**
 * What step selection adds to the log densities, rows × states. Only the kernel has this.
 *
 * @param coefficients those of choice_coefficients, and a last row that is added as it is
 * @param group for each row, or 0 if it tells no preference
 * @param node available steps × their four statistics, and the log of their cell's size
 * @param barred whether a cell of unknown habitat is closed to the animal
 * @param name the bytes of the name of a file of floats: the `terms` of stepturn.model.selection
 */
matrix choice_log_densities(matrix coefficients, int states, data array[] int group,
                            data matrix node, int barred, data array[] int name);

/** Whether hmm_log_likelihood knows a kind of transition. */
int fuses(int kind) {
  return kind <= TRANSITIONS_CONTINUOUS_TIME();
}
