"""The sun's height in the sky."""

import numpy as np

from stepturn.arrays import Floats

_J2000 = 946_728_000  # noon on 1 January 2000, in seconds since 1970


def sun_elevation(seconds: Floats, longitude: Floats, latitude: Floats) -> Floats:
    """Return the degrees of the sun's centre above the horizon, without refraction.

    By the Astronomical Almanac's low-precision formulas, good to 0.02° from 1950 to 2050.
    """
    days = (seconds - _J2000) / 86400
    anomaly = np.radians(357.528 + 0.9856003 * days)
    mean = 280.460 + 0.9856474 * days
    along = np.radians(mean + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    tilt = np.radians(23.439 - 4e-7 * days)
    sidereal = np.radians(280.46061837 + 360.98564736629 * days + longitude)
    # The product of two unit vectors: to the sun, and to the zenith.
    level = np.cos(along) * np.cos(sidereal) + np.sin(along) * np.cos(tilt) * np.sin(sidereal)
    north = np.radians(latitude)
    height = np.cos(north) * level + np.sin(north) * np.sin(along) * np.sin(tilt)
    return np.degrees(np.arcsin(np.clip(height, -1, 1)))
