"""From fixes to steps, angles and covariates."""
