"""A run as a whole: its lock, its check before the first job, and what each job needs."""
