"""From a model to judged draws: starts, sampling, and the verdict."""
