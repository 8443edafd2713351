"""Step selection: each state's step is weighted by the habitat in which it ends.

In state n, a step has the density φₙ(step, turn) exp(βₙ·x) / Z, with x the habitat at its end. Z is
the mean of exp(βₙ·x) over the steps that φₙ makes available there, and is found by quadrature.
"""
