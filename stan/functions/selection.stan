// Step selection. A state's step and turn have a log density that is linear in four statistics, and
// selection adds terms of the habitat at the step's end. So the choice among available steps is a
// multinomial logit. Rows share its coefficients within a group: those of one level of each random
// effect, with or without a last heading.

/**
 * One column for each group and state, the state running fastest: the coefficients of the four
 * statistics, and then those of the terms.
 *
 * @param movement_at states × the two parameters of the step, and then the two of the angle
 * @param at depth × (terms × columns): the places whose values add up to each term's coefficient
 * @param turned for each group, whether its rows have a last heading
 */
matrix choice_coefficients(vector value, int step_family, int angle_family,
                           data array[,] int movement_at, data array[,] int at,
                           data array[] int turned) {
  int N = size(movement_at);
  int columns = N * size(turned);
  vector[size(at[1])] slopes = value[at[1]];
  matrix[4, columns] movement;
  for (depth in 2 : size(at)) {
    slopes += value[at[depth]];
  }
  for (n in 1 : N) {
    vector[4] p = value[movement_at[n]];
    vector[4] own = p; // an angle's x and y are the coefficients of its cosine and sine
    if (step_family == FAMILY_LOGNORMAL()) { // of log y and its square
      own[1] = log(p[1]) / square(p[2]) - 1.5;
      own[2] = -0.5 / square(p[2]);
    } else { // of log y and y
      real shape = step_family == FAMILY_GAMMA() ? square(p[1] / p[2]) : 1;
      own[1] = shape - 1;
      own[2] = -shape / p[1];
    }
    if (angle_family == FAMILY_VON_MISES_GIVEN_MEAN()) {
      own[3] = p[3] * cos(p[4]);
      own[4] = p[3] * sin(p[4]);
    }
    for (g in 1 : size(turned)) {
      for (k in 1 : 4) {
        movement[k, (g - 1) * N + n] = k <= 2 || turned[g] ? own[k] : 0;
      }
    }
  }
  return append_row(movement, to_matrix(slopes, rows(slopes) %/% columns, columns));
}

/**
 * What corrects each row's log density for the coarseness of the quadrature: a plane through the
 * mode. It levels off far beyond the posterior, so that it can never outweigh the data.
 */
row_vector choice_correction(matrix coefficients, data matrix errors, data matrix centre) {
  return 0.1 * tanh(columns_dot_product(errors, coefficients - centre) / 0.1);
}
