"""How jobs are run: what is current, what each needs, and how each is watched and stopped."""
