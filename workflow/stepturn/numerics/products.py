"""Products of a tall matrix and a tiny one, on which BLAS spends most of its time packing."""

import numpy as np

from stepturn.arrays import Floats
from stepturn.numerics.compiling import Sized, compiled, sized

_LARGEST = 4, 8


@compiled
def _times(tall: Floats, tiny: Floats, inner: Sized, columns: Sized) -> Floats:
    found = np.empty((len(tall), len(columns)))
    for t in range(len(tall)):
        for n in range(len(columns)):
            total = 0.0
            for d in range(len(inner)):
                total += tall[t, d] * tiny[d, n]
            found[t, n] = total
    return found


def times(tall: Floats, tiny: Floats) -> Floats:
    inner, columns = tiny.shape
    if len(tall) < 1000 or inner > _LARGEST[0] or columns > _LARGEST[1]:
        return tall @ tiny
    return _times(tall, tiny, sized(inner), sized(columns))
