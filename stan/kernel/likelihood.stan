// Defined in likelihood.hpp. ../plain/likelihood.stan documents it, and defines it in Stan.
real hmm_log_likelihood(vector value, data matrix S, data matrix C_start,
                        data array[,] int column_of, data matrix Z, data array[,] int level,
                        data array[,] int density, data array[] int first_term,
                        data array[,] int term, data matrix X, data array[] int beta_at,
                        matrix ageing, matrix log_initial, data array[] int track_start);
