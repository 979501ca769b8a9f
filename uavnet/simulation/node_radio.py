"""One radio of one node, as that node sets it."""

import math
from numbers import Real

from uavnet.network.network import Network
from uavnet.units import from_dbm, to_db
from uavnet_channels.toolkit.errors import InputError


class Radio:
    """A node's radio, from `Node.radio`. A new channel or power holds from its next frame on.

    A frame that it is sending or receiving goes on as it began. Nobody tells the other nodes of a change.

    Attributes:
        name: The radio's name in the scenario.

    Example:
        >>> import uavnet
        >>> radio = uavnet.Simulation(uavnet.Scenario.load("relay")).node("relay").radio("main")
        >>> radio.tx_power_dbm = 14
        >>> radio.tx_power_dbm
        14.0
    """

    __slots__ = ("_group", "_network", "_node", "name")  # so that a misspelt setting is refused

    def __init__(self, network: Network, node: int, name: str) -> None:
        self.name = name
        self._network = network
        self._node = node
        self._group = network.radio_of(node, name)

    def __repr__(self) -> str:
        return f"<Radio {self.name} at {self.frequency_hz / 1e6:g} MHz, {self.tx_power_dbm:g} dBm>"

    @property
    def frequency_hz(self) -> float:
        """The centre of its channel. It cannot be set while the radio hops."""
        return self._group.links.setting(self._node, self._network.env.now)[0]

    @frequency_hz.setter
    def frequency_hz(self, frequency_hz: float) -> None:
        if self._group.radio.channels_hz:
            raise self._error("frequency_hz", "the radio hops through channels_hz, so its channel cannot be set")
        frequency_hz = self._checked("frequency_hz", frequency_hz, 1e6, 1e12)
        self._group.links.retune(self._node, self._network.env.now, frequency_hz=frequency_hz)

    @property
    def tx_power_dbm(self) -> float:
        """Its transmit power, which can be set up to the scenario's `max_tx_power_dbm`."""
        return round(to_db(self._group.links.setting(self._node, self._network.env.now)[1]) + 30, 9)

    @tx_power_dbm.setter
    def tx_power_dbm(self, tx_power_dbm: float) -> None:
        tx_power_dbm = self._checked("tx_power_dbm", tx_power_dbm, -100, 100)
        try:
            self._group.radio.check_power(tx_power_dbm)
        except InputError as error:
            raise self._error("tx_power_dbm", str(error)) from None
        self._group.links.retune(self._node, self._network.env.now, power_w=from_dbm(tx_power_dbm))

    def _checked(self, key: str, value: object, low: float, high: float) -> float:
        number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
        if not low <= number <= high:
            raise self._error(key, f"must be a number from {low:g} to {high:g} (got {value!r})")
        return number

    def _error(self, key: str, fault: str) -> InputError:
        return InputError(f"{key} of the radio {self.name} of '{self._network.roster.names[self._node]}': {fault}")
