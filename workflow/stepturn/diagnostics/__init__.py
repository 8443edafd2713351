"""Judge fits: checks against the data, misfits, scores, and data that deceive a fit."""
