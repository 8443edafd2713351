// Defined in likelihood.hpp. ../plain/likelihood.stan documents it, and defines it in Stan.
real hmm_log_likelihood(data matrix S, matrix C, data matrix X, matrix beta,
                        vector log_initial, data array[] int track_start);
