"""A run as a whole: which jobs are due and what they need, its lock, and its first check."""
