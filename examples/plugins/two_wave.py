"""A channel: uavnet run swarm --plugin two_wave.py --set link.channel=two-wave"""

import numpy as np

import uavnet


@uavnet.register("two-wave")
class TwoWave(uavnet.Channel):
    """A direct and a reflected wave, which beat at the Doppler frequency."""

    doppler_hz: float = 10.0
    delta: float = 0.9

    def series(self, times_s, seed=None):
        phase = np.random.default_rng(seed).uniform(0, 2 * np.pi)
        return 1 + self.delta * np.cos(2 * np.pi * self.doppler_hz * np.asarray(times_s) + phase)
