"""From draws and rows to intervals, curves and groups."""
