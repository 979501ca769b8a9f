"""The `[selection]` table."""

from typing import Any

from uavnet.network.roster import Roster
from uavnet_channels._models import Params


class SelectionSettings(Params):
    def check(self, roster: Roster) -> None:
        raise NotImplementedError

    def start(self, network: Any, *, record: bool) -> Any:
        raise NotImplementedError
