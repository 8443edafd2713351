"""From a model and its rows to draws, and then to a verdict on them.

`sampling.py` has the route, and `imputations.py` runs it on each imputation. They give numbers
alone. `verdict/` turns those into findings afterwards, so that rewording one refits nothing.
"""
