"""What a fit misses, how much it matters, and the models that would mend it."""
