"""Recursions on δ, Γ and log densities, and nothing else.

T is the number of rows, N of states and U of distinct transition matrices. M is the number of
sub-states and D of the ways out of each, and both are N in a plain chain. States count from 0 here.
"""
