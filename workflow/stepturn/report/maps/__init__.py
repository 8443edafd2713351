"""The Earth behind the tracks: a projection, its graticule, and coasts."""
