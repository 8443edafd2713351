"""The interval, and the tracks that keep to it."""
