"""exp, log and cos as plain arithmetic, which the compiler puts on vector instructions.

numpy has those for 64-bit numbers only under AVX-512, and none inside a compiled loop. Each is
within a few roundings. Numbers below the least normal one, 2e-308, count as 0.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from stepturn.arrays import Floats
from stepturn.numerics.compiling import compiled, inlined

_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
# log 2 in two parts. The first is short, so that its multiples are exact.
_LOG2_HIGH, _LOG2_LOW = float.fromhex("0x1.62e42feep-1"), float.fromhex("0x1.a39ef35793c76p-33")
_ROOT_HALF, _ONE, _TWO_TO_52 = 0x3FE6A09E667F3BCD, 0x3FF << 52, 0x433 << 52  # as bits
_TINY = float(np.finfo(float).tiny)
# Power series, from the highest term.
_EXP = tuple(1 / math.factorial(n) for n in range(13, -1, -1))
_ARTANH = tuple(2 / n for n in range(21, 0, -2))
_SINE = tuple((-1) ** (n // 2) / math.factorial(n) for n in range(21, 0, -2))


def _cast(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


_bits: Any = intrinsic(lambda context, x: (types.int64(types.float64), _cast))
_number: Any = intrinsic(lambda context, x: (types.float64(types.int64), _cast))


@inlined
def _series(terms: tuple[float, ...], x: float) -> float:
    total = 0.0
    for term in terms:
        total = total * x + term
    return total


@inlined
def exp(x: float) -> float:
    """For x up to 709."""
    shifted = x * (1 / math.log(2)) + _ROUNDER
    k = shifted - _ROUNDER
    value = _series(_EXP, x - k * _LOG2_HIGH - k * _LOG2_LOW)
    return 0.0 if x < -708 else value * _number((_bits(shifted) + 1023) << 52)


@inlined
def log(x: float) -> float:
    """For x from 0."""
    bits = _bits(x) + (_ONE - _ROOT_HALF)
    k = _number(((bits >> 52) & 0x7FF) | _TWO_TO_52) - (2.0**52 + 1023)
    mantissa = _number((bits & (2**52 - 1)) + _ROOT_HALF)
    s = (mantissa - 1) / (mantissa + 1)
    value = k * _LOG2_HIGH + (s * _series(_ARTANH, s * s) + k * _LOG2_LOW)
    return -np.inf if x < _TINY else value if x < np.inf else x


@inlined
def cos(x: float) -> float:
    """For an angle of a few turns at most."""
    turns = (x * (1 / math.tau) + _ROUNDER) - _ROUNDER
    rest = math.pi / 2 - abs(x - turns * math.tau)
    return rest * _series(_SINE, rest * rest)


@compiled
def exp_in_place(x: Floats) -> None:
    for e in range(len(x)):
        x[e] = exp(x[e])


@compiled
def log_in_place(x: Floats) -> None:
    for e in range(len(x)):
        x[e] = log(x[e])


@compiled
def _cos_in_place(x: Floats) -> None:
    for e in range(len(x)):
        x[e] = cos(x[e])


def _of_copy(change: Any, x: Floats) -> Floats:
    x = np.array(x, float, order="C")
    change(x.reshape(-1))
    return x


exps, logs, cosines = (partial(_of_copy, f) for f in (exp_in_place, log_in_place, _cos_in_place))
