"""From observed behaviours to a calibrated probability of each in every row, and its validation.

One state for each behaviour is sure and wrong, so the fitted models have no part in this. A stack
of classifiers reads the track at several time scales, and makes its choices on hidden animals.
"""
