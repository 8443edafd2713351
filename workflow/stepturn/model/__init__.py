"""A model of one dataset: its families, formula and priors, and its numbers for Stan."""
