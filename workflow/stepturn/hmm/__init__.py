"""The mathematics of a hidden Markov chain: arrays in, arrays out.

T is the number of rows, N of states and K of design columns. States count from 0 here.
"""
