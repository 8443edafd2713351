"""The states in the gaps between fixes, given how far the animal got across each."""
