"""A selection policy: uavnet run selection --plugin two_strikes.py --set selection.policy=two-strikes"""

import uavnet


@uavnet.register("two-strikes")
class TwoStrikes(uavnet.Policy):
    """Watch the serving UAV alone, and look at the others only after it is in outage twice in a row."""

    interval_wavelengths: float = 0.7

    def run(self, terminal):
        strikes = 2  # so that it starts by looking at all
        while True:
            if strikes == 2:
                terminal.select(terminal.best(terminal.probe()))
                strikes = 0
            yield terminal.wait(wavelengths=self.interval_wavelengths)
            (snr,) = terminal.probe([terminal.serving])
            strikes = strikes + 1 if snr < terminal.outage_snr else 0
