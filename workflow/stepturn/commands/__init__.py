"""What each command of `stepturn.cli` does."""
