"""Keep trajectories on their own side of the coast.

`raster.py` maps the coast, `barrier.py` decides what is avoided and where, and `detours.py` finds
the ways round that the sampler's small moves would never find.
"""
