"""From tracking files to regular series of steps and turning angles."""
