"""Find, build and call Stan."""
