// Defined in likelihood.hpp. ../plain/likelihood.stan documents it, and defines it in Stan.
real hmm_log_likelihood(data matrix S, data array[,] int lookup, matrix C, data matrix X,
                        matrix beta, matrix offsets, matrix ageing, matrix log_initial,
                        data array[] int track_start, data array[] int track_animal);
