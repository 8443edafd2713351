// Maps from the sampler's coordinates to a slot's value.
// Bounds are data, and either may be infinite, so the program applies them itself.

/** Map a real number into (low, high). */
real constrain(real theta, real low, data real high) {
  if (is_inf(low)) {
    return is_inf(high) ? theta : high - exp(theta);
  }
  return is_inf(high) ? low + exp(theta) : low + (high - low) * inv_logit(theta);
}

/** The log of the absolute derivative of constrain() with respect to theta. */
real constrain_log_slope(real theta, real low, data real high) {
  if (is_inf(low) && is_inf(high)) {
    return 0;
  }
  if (is_inf(low) || is_inf(high)) {
    return theta;
  }
  return log(high - low) + log_inv_logit(theta) + log1m_inv_logit(theta);
}

/**
 * The log odds of a rare event have a long tail on one side and a wall on the other, which no one
 * step size suits. This map of v has the slope exp(-asinh(v)), so it opens out the wall and draws in
 * the tail. See stepturn.inference.reparameterisation.
 */
vector skew_map(vector v) {
  return (2 * asinh(v) - expm1(-2 * asinh(v))) / 4;
}
