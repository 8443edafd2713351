// The codes and the tables' fields that the kernel knows. stepturn.model.for_stan.names reads them
// from here, each from one line of this form. kernel/names.hpp repeats them, and a test holds the
// two equal. Components that the kernel does not know have their codes in ../general/.

int FAMILY_NORMAL() { return 1; }
int FAMILY_GAMMA() { return 2; }
int FAMILY_VON_MISES() { return 3; }
int FAMILY_WEIBULL() { return 4; }
int FAMILY_LOGNORMAL() { return 5; }
int FAMILY_EXPONENTIAL() { return 6; }
int FAMILY_STUDENT_T() { return 7; }
int FAMILY_WRAPPED_CAUCHY() { return 8; }
int FAMILY_BETA() { return 9; }
int FAMILY_POISSON() { return 10; }
int FAMILY_NEGATIVE_BINOMIAL() { return 11; }
int FAMILY_BERNOULLI() { return 12; }
int FAMILY_VON_MISES_GIVEN_MEAN() { return 13; }
int FAMILY_WRAPPED_CAUCHY_GIVEN_MEAN() { return 14; }

int TRANSITIONS_MARKOV() { return 1; }
int TRANSITIONS_DWELL_TIMES() { return 2; }
int TRANSITIONS_PHASES() { return 3; }
int TRANSITIONS_CONTINUOUS_TIME() { return 4; }

int INITIAL_STATIONARY() { return 1; }
int INITIAL_UNIFORM() { return 2; }
int INITIAL_ESTIMATED() { return 3; }

int PRIOR_FLAT() { return 0; } // between the slot's bounds
int PRIOR_NORMAL() { return 1; }
int PRIOR_STUDENT_T() { return 2; }
int PRIOR_CAUCHY() { return 3; }
int PRIOR_LOGISTIC() { return 4; }
int PRIOR_DOUBLE_EXPONENTIAL() { return 5; }
int PRIOR_LOGNORMAL() { return 6; }
int PRIOR_GAMMA() { return 7; }
int PRIOR_INV_GAMMA() { return 8; }
int PRIOR_EXPONENTIAL() { return 9; }
int PRIOR_WEIBULL() { return 10; }
int PRIOR_BETA() { return 11; }

int LINK_IDENTITY() { return 1; }
int LINK_LOG() { return 2; }
int LINK_LOGIT() { return 3; }

// In all tables, numbers count from 1 and 0 is none. A field that ends in AT is a place in `value`.

// One part of a stream in one state, of a family that the kernel knows.
int FIELDS_OF_DENSITY() { return 11; }
int DENSITY_FAMILY() { return 1; }
int DENSITY_STATE() { return 2; }
int DENSITY_PART() { return 3; }
int DENSITY_STATISTICS() { return 4; } // its first of three columns of Z, if it goes row by row
int DENSITY_FIRST_AT() { return 5; } // its parameters; a family with fewer repeats them
int DENSITY_SECOND_AT() { return 6; }
int DENSITY_THIRD_AT() { return 7; }
int DENSITY_FIRST_SUM() { return 8; } // the sum of terms that changes its first parameter
int DENSITY_SECOND_SUM() { return 9; }
int DENSITY_BIAS_AT() { return 10; } // of an angle, towards a place
int DENSITY_TURN() { return 11; } // in Z, the cosine and then the sine of the turn to that place

// One term of a sum.
int FIELDS_OF_TERM() { return 3; }
int TERM_COLUMN() { return 1; } // of Z, or none for a column of ones
int TERM_GROUPING() { return 2; } // of a random effect
int TERM_AT() { return 3; } // its coefficient, or that of the grouping's first level

// One part of a stream in one state, of any other family.
int FIELDS_OF_EMISSION() { return 7; }
int EMISSION_FAMILY() { return 1; }
int EMISSION_STATE() { return 2; }
int EMISSION_PRESENT() { return 3; } // the column of `observed` that is 0 where it is missing
int EMISSION_FIRST_COLUMN() { return 4; } // its values, in `observed`
int EMISSION_COLUMNS() { return 5; }
int EMISSION_FIRST_PARAMETER() { return 6; } // its rows of `emission_parameter`
int EMISSION_PARAMETERS() { return 7; }

// One parameter of such a part.
int FIELDS_OF_PARAMETER() { return 3; }
int PARAMETER_AT() { return 1; }
int PARAMETER_SUM() { return 2; } // of the terms that change it
int PARAMETER_LINK() { return 3; } // the scale on which they do

// A random effect, and one of a coarser group that it lies in. See random_effects.stan.
int FIELDS_OF_COUPLING() { return 3; }
int COUPLING_EFFECT() { return 1; } // within its block
int COUPLING_COARSER_AT() { return 2; }
int COUPLING_COARSER_BLOCK() { return 3; }
