"""Loops over rows that numpy and scipy take too long for, and the threads to run them on."""
