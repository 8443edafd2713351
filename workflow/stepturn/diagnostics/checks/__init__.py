"""Hold a fit against the data, and the fitting against simulated truths."""
