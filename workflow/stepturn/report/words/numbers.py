"""Numbers as text, rounded no further than their uncertainty allows."""

import math
from dataclasses import dataclass

MINUS = "−"
MAX_DIGITS = 15  # that a float holds
_HAIR = 1e-6  # so near to 0 or 1, the end of a wide interval has no digits worth giving
_PLAIN = (1e-5, 1e9)  # magnitudes outside these get an exponent


@dataclass(frozen=True)
class Estimate:
    """An estimate as text, with its interval and any true value."""

    value: str
    interval: str | None  # None where the prior fixed the value
    truth: str | None = None


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def _rounded(value: float, place: int) -> str:
    """To the digit worth 10**place, but for whole numbers, which keep their units digit."""
    if not math.isfinite(value):
        return "undefined" if math.isnan(value) else f"{MINUS if value < 0 else ''}∞"
    if value == 0:
        return "0"
    digits = min(max(_exponent(value) - place, 0), MAX_DIGITS - 1)
    if _PLAIN[0] <= abs(value) < _PLAIN[1]:
        text = f"{value:,.{max(digits - _exponent(value), 0)}f}"
    else:
        mantissa, power = f"{value:.{digits}e}".split("e")
        text = f"{mantissa}e{int(power)}"
    return text.replace("-", MINUS)


def significant(value: float, digits: int = 3) -> str:
    """Write a number to so many significant digits, with no trailing zeros."""
    if value == 0 or not math.isfinite(value):
        return _rounded(value, 0)
    mantissa, mark, power = _rounded(value, _exponent(value) - digits + 1).partition("e")
    return (mantissa.rstrip("0").rstrip(".") if "." in mantissa else mantissa) + mark + power


def estimate(
    value: float, low: float, high: float, truth: float | None = None, probability: bool = False
) -> Estimate:
    """Write an estimate to two digits of its interval's width.

    Nothing is rounded to 0, nor a probability to 1.
    """
    fixed = math.isclose(low, high, rel_tol=1e-13)  # what follows from a fixed value is rounded
    if fixed or not math.isfinite(high - low):
        interval = None if fixed else f"{significant(low)} to {significant(high)}"
        true = None if truth is None else significant(truth, 6)
        return Estimate(significant(value, 6), interval, true)

    def show(number: float) -> str:
        if probability and high - low > 0.1 and 0 <= min(number, 1 - number) < _HAIR:
            return f"nearly {round(number)}"
        place = _exponent(high - low) - 1
        if number != 0 and math.isfinite(number):
            # An interval over orders of magnitude says little about the digits of its lower end.
            place = min(place, _exponent(number) - (low > 0 or high < 0))
        if probability and 0 < number < 1:
            place = min(place, _exponent(1 - number))
        return _rounded(number, place)

    true = None if truth is None else show(truth)
    return Estimate(show(value), f"{show(low)} to {show(high)}", true)


def percent(share: float) -> str:
    """Write a share so that only none is 0%, and only all is 100%."""
    digits = max(2, 1 - _exponent(1 - share)) if 0.99 < share < 1 else 2
    return f"{significant(100 * share, digits)}%"


def coverage(interval: float) -> str:
    """Write the probability of an interval as a percentage."""
    return f"{100 * interval:.6g}%"


def r_hat(value: float) -> str:
    """Round an R-hat up, so that a value over the limit never looks within it."""
    return f"{math.ceil(round(value * 1000, 9)) / 1000:,.3f}"


def count(value: float) -> str:
    """Round down, so that an effective sample size under the limit never looks enough."""
    return f"{math.floor(value):,}"


def time_unit(seconds: float) -> tuple[float, str]:
    """Return the seconds and the name of the largest unit no longer than `seconds`."""
    units = ((86400.0, "days"), (3600.0, "h"), (60.0, "min"))
    return next((unit for unit in units if seconds >= unit[0]), (1.0, "s"))


def time_span(seconds: float) -> str:
    """Write a duration in the largest unit that suits it."""
    length, name = time_unit(seconds)
    return "1 day" if seconds == 86400 else f"{significant(seconds / length, 5)} {name}"


def score(value: float) -> str:
    """Write a score to one decimal."""
    return f"{value:,.1f}".replace("-", MINUS)
