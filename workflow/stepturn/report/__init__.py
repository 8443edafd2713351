"""Figures and the page, from tables and arrays. Nothing here knows where results are kept."""
