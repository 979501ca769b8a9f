"""Once this package is installed, any scenario can have flows with model = "on-off"."""

import uavnet


@uavnet.register("on-off")
class OnOff(uavnet.Traffic):
    """Bursts of evenly spaced packets, with exponentially distributed silences between them."""

    burst_packets: int = 10
    gap_s: float = 0.01
    mean_silence_s: float = 1.0

    def gaps_s(self, rng):
        while True:
            yield rng.expovariate(1 / self.mean_silence_s)
            yield from [self.gap_s] * (self.burst_packets - 1)
