"""Rows and positions that cannot be used, or that look wrong."""
