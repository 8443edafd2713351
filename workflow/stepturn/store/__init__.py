"""The results on disk: safe writing, a fit's folder in each format, and reading them back."""
