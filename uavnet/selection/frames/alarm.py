"""A wait that can be cut short."""

import math

from simpy import Event

from uavnet.network.network import Network


class Alarm:
    """One process waits on it at a time."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._event: Event | None = None

    def wait(self, seconds: float = math.inf) -> Event:
        """The event that comes after this time, or when the alarm is rung."""
        event = self._event = self._network.env.event()
        if seconds < math.inf:
            self._network.after(seconds, _trigger, event)
        return event

    def ring(self, value: object = None) -> None:
        """End the wait, if there is one, with this value."""
        if self._event is not None:
            _trigger(self._event, value)


def _trigger(event: Event, value: object = None) -> None:
    if not event.triggered:
        event.succeed(value)
