"""A model as the numbers that stan/hmm.stan takes."""
