"""From a tracking file to a checked Bayesian hidden Markov model of movement."""

__version__ = "0.1.0"
