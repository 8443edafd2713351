"""Score the fits of a dataset, weigh their priors, and recommend one."""
