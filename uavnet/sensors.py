"""What nodes measure: the levels that their radios read, and the positions that their GPS receivers give.

An error is a function of the seed, the node and the time. It does not depend on who asked before, so one frame has one
reading, and variants under one seed meet the same errors of position and the same biases.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from pydantic import Field

from uavnet import streams
from uavnet.radio.links.field import Links
from uavnet_channels.toolkit.compiled import bind, inline_kernel, kernel
from uavnet_channels.toolkit.integers import splitmix64
from uavnet_channels.toolkit.records import Record, Records
from uavnet_channels.toolkit.registry import Params

_POSITION_DRAW_S = 60.0
"""The time between independent errors of position. Those of GPS drift over about a minute."""


class SensorSettings(Params):
    """The errors in what nodes measure. Velocities, and so Dopplers, and the mean noise floor are read exactly."""

    level_error_db: float = Field(default=0, ge=0, le=50, description="Standard deviation of each level reading")
    level_bias_db: float = Field(
        default=0, ge=0, le=50, description="Standard deviation of the fixed offset in all readings of one radio"
    )
    level_step_db: float = Field(default=0, ge=0, le=50, description="Readings are rounded to this step; 0 for none")
    position_error_m: float = Field(
        default=0, ge=0, le=1e4, description="Standard deviation on each axis; the error drifts over about a minute"
    )


class Meter(Record):
    """One radio's measurement of levels."""

    key: np.uint64
    """Seeds its errors."""
    error_db: float
    bias_db: float
    step_db: float


class Sensors:
    """What each node measures of itself, as `network.sensors`.

    Levels need no call: every SNR that a router, policy or controller is given is already its radio's reading.

    Attributes:
        settings: The `[sensors]` table.
        motion: `motion(node, time_s)` is the node's own fix: its position and its velocity, as six floats.
    """

    def __init__(self, settings: SensorSettings, links: Links, seed: int) -> None:
        self.settings = settings
        self.motion: Callable[[int, float], tuple[float, ...]] = links.motion
        self._links = links
        if settings.position_error_m:
            keys = [streams.key(seed, "position error", station.name) for station in links.stations]
            self._keys = np.array(keys, np.uint64)
            self._drift = bind(_drift, self._keys, 0, 0.0)
            self.motion = self._motion_with_error

    def position_m(self, node: int, time_s: float) -> tuple[float, ...]:
        """Where the node takes itself to be: east, north and up."""
        return self.motion(node, time_s)[:3]

    def _motion_with_error(self, node: int, time_s: float) -> tuple[float, ...]:
        x, y, z, u, v, w = self._links.motion(node, time_s)
        east, north, up = self._drift(self._keys, node, float(time_s))
        spread_m = self.settings.position_error_m
        return x + spread_m * east, y + spread_m * north, z + spread_m * up, u, v, w


class LevelSensors:
    """Turns true SNRs into readings, for the radios of one name. Both are linear."""

    def __init__(self, settings: SensorSettings, names: Sequence[str], radio: str, seed: int) -> None:
        self.meters = Meter.zeros(len(names))
        self.meters["error_db"] = settings.level_error_db
        self.meters["step_db"] = settings.level_step_db
        for meter, name in zip(self.meters, names, strict=True):
            meter.key = np.uint64(streams.key(seed, "level error", name, radio))
            meter.bias_db = streams.scalar_generator(seed, "level bias", name, radio).gauss(0, settings.level_bias_db)
        self._reading = bind(reading, self.meters, 0, 0, 0.0, 0.0)

    def read(self, sender: int, receiver: int, snr: float, time_s: float) -> float:
        """What `receiver` reads of a signal that ends at this time. No signal, an SNR of 0, is read as 0."""
        return self._reading(self.meters, sender, receiver, snr, time_s)


def level_sensors(settings: SensorSettings, names: Sequence[str], radio: str, seed: int) -> LevelSensors | None:
    """The meters in these nodes' radios of this name; None if they are exact, and so cost nothing."""
    has_errors = settings.level_error_db or settings.level_bias_db or settings.level_step_db
    return LevelSensors(settings, names, radio, seed) if has_errors else None


@kernel
def reading(meters: Records[Meter], sender: int, receiver: int, snr: float, time_s: float) -> float:
    """As `LevelSensors.read`, for compiled code."""
    if not snr > 0:
        return snr
    meter = meters[receiver]
    nanosecond = np.uint64(time_s * 1e9 + 0.5)
    error = _normal(meter.key + splitmix64(meters[sender].key + nanosecond))
    level_db = 10 * math.log10(snr) + meter.bias_db + meter.error_db * error
    if meter.step_db > 0:
        level_db = meter.step_db * np.rint(level_db / meter.step_db)
    return math.exp(level_db * (math.log(10) / 10))


@kernel
def _drift(keys: np.ndarray, node: int, time_s: float) -> tuple[float, float, float]:
    """Three slow Gaussian processes of unit variance. Each turns from one draw to the next, on a quarter circle."""
    key = keys[node]
    place = time_s / _POSITION_DRAW_S + _uniform(key)  # so that the nodes are out of step
    angle = (place - int(place)) * math.pi / 2
    last, coming = math.cos(angle), math.sin(angle)
    first = key + np.uint64(3 * int(place) + 1)
    return (
        last * _normal(first) + coming * _normal(first + np.uint64(3)),
        last * _normal(first + np.uint64(1)) + coming * _normal(first + np.uint64(4)),
        last * _normal(first + np.uint64(2)) + coming * _normal(first + np.uint64(5)),
    )


@inline_kernel
def _uniform(key: np.uint64) -> float:
    return float((splitmix64(key) >> np.uint64(12)) + 0.5) * 2.0**-52


@inline_kernel
def _normal(key: np.uint64) -> float:
    """The standard normal draw of this key, by the method of Box and Muller."""
    return math.sqrt(-2 * math.log(_uniform(key))) * math.cos(2 * math.pi * _uniform(splitmix64(key)))
