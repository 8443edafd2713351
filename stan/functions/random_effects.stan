// Partial non-centring: random effects u ~ normal(0, sigma), from coordinates z in which the
// posterior is about standard normal whatever sigma is.
//
// Non-centred coordinates suit effects that the data say little of, and centred ones the opposite.
// Each gives divergences in the other case, and one study holds both. So each effect is measured
// from its posterior mean given sigma, in units of its posterior sd (`width`), both from a normal
// approximation of its likelihood: `information` is the precision of that, and `weighted_mode` the
// precision times the mode. With both 0 this is the non-centred form. Their values change the
// speed of sampling, and never the posterior.
//
// Where the effects share a level with an intercept, the data say nothing of their mean, which
// therefore stays non-centred. Where groups lie within coarser ones, as animals in herds, the coarser
// effects come first, and couplings take what they explain out of the finer ones' weighted modes.

vector random_effects(vector z, real sigma, vector width, vector weighted_mode, int shares_level) {
  real level = shares_level ? mean(z) : 0;
  return weighted_mode .* square(width) + width .* (z - level) + sigma * level;
}

/** The log density of u, with the log Jacobian of random_effects(). */
real random_effects_log_density(vector u, real sigma, vector width, int shares_level) {
  real total = sum(log(width)) - rows(u) * log(sigma * sqrt(2 * pi()))
               - 0.5 * dot_self(u) / square(sigma);
  return shares_level ? total + log(sigma * mean(inv(width))) : total;
}
