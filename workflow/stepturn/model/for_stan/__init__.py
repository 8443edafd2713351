"""Turn a model and its rows into the input of stan/hmm.stan, and Stan's output into parameters.

`slots.Layout` gives each scalar its place in Stan's vector `value`, and `data.stan_data` writes the
input. Places count from 0 here, and from 1 in that input. A new component needs no change here.
"""
