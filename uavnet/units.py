"""Physical constants, and conversions between the units of scenario files and the linear SI units used inside."""

import math

SPEED_OF_LIGHT_MPS = 299_792_458.0
EARTH_RADIUS_M = 6_371_000.0
STANDARD_K_FACTOR = 4 / 3
"""The standard atmosphere bends rays as if the Earth were this much larger."""
NEPERS_PER_DB = math.log(10) / 20
"""The natural logarithm of a ratio of amplitudes, per dB. That of a ratio of powers is twice this."""


def from_db(level_db: float) -> float:
    """The ratio of powers, not of amplitudes."""
    return 10 ** (level_db / 10)


def to_db(ratio: float) -> float:
    """Of a ratio of powers; −inf unless it is positive."""
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


def from_dbm(power_dbm: float) -> float:
    """Watts."""
    return from_db(power_dbm - 30)


def to_dbm(power_w: float) -> float:
    """Decibels over a milliwatt; −inf for no power."""
    return to_db(power_w) + 30
