"""Small fields of links for tests."""

import numpy as np

from uavnet.mobility.trajectory import Trajectory
from uavnet.radio.links.field import Links, PlacedNode
from uavnet.radio.links.settings import LinkSettings
from uavnet.units import SPEED_OF_LIGHT_MPS

WAVELENGTH_M = 0.1
FREQUENCY_HZ = SPEED_OF_LIGHT_MPS / WAVELENGTH_M
NOISE_W = 1e-13
POWER_W = 0.1


def straight(start_m, velocity_mps=(0, 0, 0), duration_s=1e4):
    return Trajectory([0, duration_s], [start_m, np.add(start_m, np.multiply(velocity_mps, duration_s))])


def wandering(rng, side_m=600, legs=12, duration_s=30):
    """Every leg has another speed."""
    times_s = np.append(0, np.sort(rng.uniform(0, duration_s, legs)))
    steps_m = rng.normal(0, [10, 10, 2], (legs + 1, 3)) * np.diff(times_s, prepend=0)[:, None]
    return Trajectory(times_s, rng.uniform([0, 0, 80], [side_m, side_m, 120]) + np.cumsum(steps_m, axis=0))


def links_of(
    table, paths, seed=1, interferers=(), ground=(), noise_w=NOISE_W, duration_s=30, frequency_hz=FREQUENCY_HZ
):
    """`paths` is a list, or a dictionary by name. A node's group is its name without the digits."""
    paths = paths if isinstance(paths, dict) else {f"n{k}": path for k, path in enumerate(paths)}
    stations = [
        PlacedNode(name, name.rstrip("0123456789"), name in ground, path, POWER_W) for name, path in paths.items()
    ]
    return Links(LinkSettings.parse(table), stations, interferers, frequency_hz, noise_w, duration_s, seed)


def fade(links, times_s, a=0, b=1):
    """The gain over its mean, where nothing interferes."""
    return links.sinr(a, b, times_s) / links.mean_snr(a, b, times_s)


def crossings(gains, levels):
    low = gains < np.reshape(levels, (-1, 1))
    return np.count_nonzero(low[:, :-1] & ~low[:, 1:], axis=1)
