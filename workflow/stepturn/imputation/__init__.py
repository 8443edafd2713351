"""Imputations: regular trajectories that are drawn from irregular, noisy fixes.

Users know them as paths. `estimate.py` is the way in, and `sampler/` gives the model.
"""
