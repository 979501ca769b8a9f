"""A wait that can be cut short."""

import math

from simpy import Event

from uavnet.network.network import Network


class Alarm:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._event: Event | None = None

    def wait(self, seconds: float = math.inf) -> Event:
        event = self._event = self._network.env.event()
        if seconds < math.inf:
            self._network.after(seconds, lambda: event.triggered or event.succeed())
        return event

    def ring(self) -> None:
        if self._event is not None and not self._event.triggered:
            self._event.succeed()
