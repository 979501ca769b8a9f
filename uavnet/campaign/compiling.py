"""The first run on a machine compiles the simulator. This tells when that starts, and spreads it over two cores."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

from uavnet.simulation.run import Simulation
from uavnet.simulation.scenario import Scenario


@contextmanager
def watching(on_start: Callable[[], object]) -> Iterator[None]:
    """Calls `on_start` whenever one of the simulator's functions is not in the cache and has to be compiled."""

    class Listener(event.Listener):
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"].py_func.__module__.startswith("uavnet"):
                on_start()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def load_mac() -> None:
    """The MAC takes longest to compile, and a run comes to it late. So one worker starts with it."""
    nodes = {"a": {"position_m": [0, 0, 50]}, "b": {"position_m": [100, 0, 50]}}
    _ = Simulation(Scenario.parse({"duration_s": 1, "nodes": nodes})).network.link_layer
