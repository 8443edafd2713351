"""For notebooks and scripts. `stepturn` itself exports these names; see docs/python.md."""
