"""A model of one dataset: its streams, formulas, priors and parameters."""
