"""What the link layer is given for the radios of one name, and whom it tells of their frames."""

from dataclasses import replace
from typing import Any, NamedTuple, Protocol

from uavnet.mac.base import AccessRules, Mac
from uavnet.radio.settings import RadioSettings
from uavnet.sensors import LevelSensors


class Client(Protocol):
    """The layer above."""

    def control_heard(self, sender: int, payload: Any, receivers: list[int], snrs: list[float]) -> None:
        """A control frame was decoded: by its addressee, for the first time, or by those a broadcast reached."""

    def data_heard(self, receiver: int, payload: Any) -> None:
        """A data frame was decoded: by its addressee, for the first time, or by one of those a broadcast reached."""

    def frame_finished(
        self, sender: int, addressee: int, payload: Any, acked: bool | None, attempts: int, loss: str
    ) -> None:
        """A unicast or data frame is finished with. `acked` is None without ACKs; `loss` is empty if it arrived."""


class Manager(Protocol):
    """Whoever sends management frames, such as those of scanning and reassociation."""

    def management_heard(self, sender: int, payload: Any, receivers: list[int]) -> None:
        """As `Client.control_heard`. Few of the receivers want the level, so it is not read for them."""

    def management_finished(self, sender: int, addressee: int, payload: Any, acked: bool | None) -> None:
        """A frame is finished with. `acked` is None for a broadcast, and without ACKs."""


class Interface(NamedTuple):
    """What the link layer needs to know of the radios of one name."""

    client: Client
    radio: RadioSettings
    mac: Mac
    levels: LevelSensors | None = None

    def rules(self, largest_payload_bytes: int) -> AccessRules:
        """For a run whose packets are up to this size. They leave no room for those that this radio cannot send."""
        phy = self.radio.phy
        rules = self.mac.rules(phy, min(largest_payload_bytes, self.mac.max_packet_bytes(phy)))
        return replace(rules, duty_cycle=self.radio.duty_cycle)
