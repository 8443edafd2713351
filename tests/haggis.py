"""The posterior of the wild haggis of Leos-Barajas and Michelot (2018), on the public tracks."""

import math

COEFFICIENT = "transition.coefficient"
# Mean and sd, in the order of summary.csv.
POSTERIOR = {
    "step.mean": [(0.9972, 0.0096), (4.960, 0.053)],
    "step.sd": [(0.4975, 0.0083), (2.980, 0.048)],
    "step.shape": [(4.019, 0.108), (2.772, 0.070)],
    "step.rate": [(4.031, 0.116), (0.5589, 0.015)],
    "angle.concentration": [(1.011, 0.035), (8.009, 0.197)],
    COEFFICIENT: [
        *[(-0.823, 0.079), (0.015, 0.063), (-1.249, 0.090), (-1.038, 0.076)],
        *[(-3.217, 0.108), (-0.012, 0.058), (0.746, 0.063), (1.211, 0.070)],
    ],
}
MEAN_TURNS = [math.pi, -0.2964]
