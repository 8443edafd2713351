"""Judge a fit: its convergence, its states, its residuals and its predictions."""
