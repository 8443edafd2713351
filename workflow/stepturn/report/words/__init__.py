"""Results in words, for the page, the figures and recommendation.json."""
