import random
from typing import TYPE_CHECKING

from uavnet.network.packets import Flow
from uavnet.traffic.base import Traffic
from uavnet_channels.toolkit.registry import register

if TYPE_CHECKING:
    from uavnet.network.network import Network

_RETRY_S = 0.01
_START_SPREAD_S = 0.001


@register("saturated")
class Saturated(Traffic):
    """A source that always has a packet: the next is made as soon as its node has finished with the last.

    After a packet that is refused on the spot, as for want of a route, the next comes 10 ms later.
    """

    def start(self, network: "Network", flow: Flow, rng: random.Random, stop_s: float) -> None:
        env = network.env
        last_s = -1.0

        def send() -> None:
            nonlocal last_s
            if env.now < stop_s:
                last_s = env.now
                network.originate(flow, departed)

        def departed() -> None:
            network.after(_RETRY_S if env.now == last_s else 0.0, send)

        network.after(rng.random() * _START_SPREAD_S, send)
