"""A `[flows.NAME]` table: who sends to whom, and when."""

import random
from collections.abc import Iterator
from typing import TYPE_CHECKING, Self

from pydantic import Field, model_validator

from uavnet.network.packets import Flow
from uavnet.network.roster import Roster
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.registry import Model

if TYPE_CHECKING:
    from uavnet.network.network import Network

MAX_FLOWS = 10_000


class Traffic(Model):
    """One or more flows with the same timing. A model gives the gaps between a flow's packets."""

    kind = "traffic"
    home = "uavnet.traffic.models"
    default_model = "cbr"

    sources: str | list[str] = Field(alias="from", min_length=1, description="A node, a group, or a list of them")
    destinations: str | list[str] = Field(alias="to", min_length=1, description="A node, a group, or a list of them")
    count: int | None = Field(
        default=None,
        ge=1,
        le=MAX_FLOWS,
        description="Draw this many random pairs, using no node of a group twice; for a broadcast, this many sources",
    )
    broadcast: bool = Field(
        default=False, description="Each source sends one frame to all of `to`, with no routing, ACK or retry"
    )
    size_bytes: int = Field(default=512, ge=1, le=65_535, description="Payload of a packet")
    start_s: float | None = Field(default=None, ge=0, description="When the flow starts, if later than `warmup_s`")
    stop_s: float | None = Field(default=None, gt=0, description="When it stops, if before the run ends")

    @model_validator(mode="after")
    def _starts_before_it_stops(self) -> Self:
        if self.start_s is not None and self.stop_s is not None and self.stop_s <= self.start_s:
            raise InputError(f"stop_s ({self.stop_s:g}) must come after start_s ({self.start_s:g})")
        return self

    def gaps_s(self, rng: random.Random) -> Iterator[float]:
        """The wait before the first packet, and then before each next one."""
        raise NotImplementedError

    def offered_pps(self) -> float | None:
        """One flow's mean packet rate, where it is known beforehand."""
        return None

    def start(self, network: "Network", flow: Flow, rng: random.Random, stop_s: float) -> None:
        """Send the flow's packets from now until `stop_s`."""
        gaps_s = self.gaps_s(rng)
        env = network.env

        def wait() -> None:
            gap_s = next(gaps_s, stop_s)
            if env.now + gap_s < stop_s:
                network.after(gap_s, send)

        def send() -> None:
            network.originate(flow)
            wait()

        wait()

    def pairs(self, roster: Roster, key: str, rng: random.Random) -> list[tuple[int, int]]:
        """Each flow's source and destination. `key` names the table in errors."""
        sources, destinations = roster.find(self.sources, f"{key}.from"), roster.find(self.destinations, f"{key}.to")
        if self.broadcast:
            return self._broadcast_pairs(sources, destinations, key, rng)
        if len(sources) == 1 or len(destinations) == 1:
            pairs = [(a, b) for a in sources for b in destinations if a != b]
            if not pairs:
                raise InputError(f"{key}: `from` and `to` are the same node, '{roster.names[sources[0]]}'")
        elif self.count is not None:
            pairs = _random_disjoint_pairs(sources, destinations, rng)
        elif len(sources) == len(destinations) and all(a != b for a, b in zip(sources, destinations, strict=True)):
            pairs = list(zip(sources, destinations, strict=True))
        else:
            raise InputError(f"{key}: between these groups, give `count`, the number of random pairs")
        if self.count is None:
            return pairs
        if self.count > len(pairs):
            raise InputError(
                f"{key}.count: {self.count} is more than the {len(pairs)} pairs that these nodes can form "
                "with no node of a group used twice"
            )
        return rng.sample(pairs, len(pairs))[: self.count]

    def _broadcast_pairs(
        self, sources: list[int], members: list[int], key: str, rng: random.Random
    ) -> list[tuple[int, int]]:
        sources = [source for source in sources if members != [source]]
        if not sources:
            raise InputError(f"{key}: `from` and `to` are the same node")
        if self.count is not None:
            if self.count > len(sources):
                raise InputError(f"{key}.count: {self.count} is more than the {len(sources)} nodes that can broadcast")
            sources = rng.sample(sources, self.count)
        if (pairs := len(sources) * len(members) - len(set(sources) & set(members))) > MAX_FLOWS:
            raise InputError(
                f"{key}: each source and member of a broadcast count as one flow, and {pairs:,} are more than the "
                f"limit of {MAX_FLOWS:,}. Name fewer nodes in `to`; the same frames will be sent"
            )
        return [(source, member) for source in sources for member in members if source != member]


class RatedTraffic(Traffic):
    """Traffic with a mean rate."""

    rate_pps: float = Field(ge=1e-6, le=1e6, description="Packets a second, for each flow")

    def offered_pps(self) -> float:
        return self.rate_pps


def _random_disjoint_pairs(sources: list[int], destinations: list[int], rng: random.Random) -> list[tuple[int, int]]:
    """As many pairs as can be formed with no node used twice. Nodes on both sides make up for the smaller side."""
    common = set(sources) & set(destinations)
    both, senders, receivers = (
        rng.sample(nodes, len(nodes))
        for nodes in (sorted(common), sorted(set(sources) - common), sorted(set(destinations) - common))
    )
    for node in both:
        min(senders, receivers, key=len).append(node)
    return list(zip(senders, receivers, strict=False))
