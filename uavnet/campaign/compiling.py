"""The first run on a machine compiles the simulator. This says when that starts, and spreads it over two cores."""

import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from uavnet.mac.contention import submit
from uavnet.mac.exchange import advance
from uavnet.mac.stations import build_stations
from uavnet.radio.building import build_medium
from uavnet.simulation.scenario import Scenario
from uavnet.simulation.world import build_links
from uavnet_channels.toolkit.compiled import bind, compile_watchers

_HELPER = (
    "import gc, os, sys; gc.disable(); sys.path[:] = sys.argv[1:]; "  # its life is short, so it tidies nothing up
    "from uavnet.campaign.compiling import compile_mac; compile_mac(); os._exit(0)"
)


class Compilation:
    """What a campaign does when the first function turns out not to be in the cache."""

    def __init__(self, say: Callable[[str], None], *, has_spare_core: bool) -> None:
        self._say, self._has_spare_core = say, has_spare_core
        self._has_started = False
        self._helper: subprocess.Popen[bytes] | None = None

    def started(self) -> None:
        """Say so once, and have a spare core compile the MAC meanwhile."""
        if self._has_started:
            return
        self._has_started = True
        self._say("Compiling the simulator. This takes up to half a minute, and later runs use the saved code.")
        if self._has_spare_core:
            silent: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            self._helper = subprocess.Popen([sys.executable, "-P", "-c", _HELPER, *map(str, sys.path)], **silent)
            threading.Thread(target=self._helper.wait, daemon=True).start()

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Inside this, the first compilation in this process calls `started`."""
        try:
            with watching(self.started):
                yield
        finally:
            if self._helper:
                self._helper.kill()


@contextmanager
def watching(on_start: Callable[[], object]) -> Iterator[None]:
    """Calls `on_start` whenever this process has to compile one of the simulator's functions."""
    compile_watchers.append(on_start)
    try:
        yield
    finally:
        compile_watchers.remove(on_start)


def compile_mac() -> None:
    """The MAC is half of all there is to compile, and a run comes to it last. Its types never change."""
    scenario = Scenario.parse({"duration_s": 1, "nodes": {"a": {"position_m": [0, 0, 50]}}})
    links = build_links(scenario, 1)
    phy = scenario.radio.phy
    stations = build_stations(links, [(scenario.mac.rules(phy, 1), 1, phy)], 1)
    medium = build_medium(links, [scenario.radio], 1)
    bind(submit, stations, medium, 0, 0.0, 0, 0, 0, 0, 0)
    bind(advance, stations, medium, links.uncompiled_state, 0.0, 0.0)
