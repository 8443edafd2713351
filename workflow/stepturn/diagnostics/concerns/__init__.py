"""Find data that deceive a converged fit, and name the config line that deals with each."""
