"""The study's settings, validated. Every job imports this through the Snakefile: keep it light."""
