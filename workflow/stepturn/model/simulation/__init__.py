"""Draw parameters, states and tracks from a model."""
