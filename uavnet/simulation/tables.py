"""The scenario's tables for nodes, interferers and traces."""

from typing import Annotated, Any, Literal, Self, cast

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from uavnet.mobility.base import Coordinate, Mobility
from uavnet.radio.antennas.base import Antenna
from uavnet.radio.links.ends import MAIN
from uavnet.radio.path_loss.base import PathLoss
from uavnet_channels.channel import Channel
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.registry import ANY_CASE, Params

MAX_NODES = 5_000


def _check_span(span: list[float]) -> list[float]:
    if not 0 <= span[0] < (span[1] if len(span) == 2 else float("inf")):
        raise InputError(f"a span is [start] or [start, end] with 0 ≤ start < end (got {span})")
    return span


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Position = Annotated[list[Coordinate], Field(min_length=3, max_length=3)]
Span = Annotated[list[float], Field(min_length=1, max_length=2), AfterValidator(_check_span)]


def merged_spans(spans: list[list[float]]) -> list[tuple[float, float]]:
    """The union of the spans, in order. One with no end lasts for ever."""
    merged: list[tuple[float, float]] = []
    for start, *rest in sorted(spans):
        end = rest[0] if rest else float("inf")
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], end)
        else:
            merged.append((start, end))
    return merged


class Placed(Params):
    """What nodes and interferers have in common."""

    kind: Annotated[Literal["uav", "ground"], ANY_CASE] = Field(
        default="uav", description="`uav` or `ground`; it decides which `[link]` rule applies"
    )
    position_m: Position | None = Field(
        default=None,
        description="[east, north, up]; random in the area if absent. A ground node's up counts from the terrain",
    )
    mobility: Mobility | None = Field(default=None, description="How it moves; static if absent")
    antenna: Antenna = Field(default=cast(Any, "isotropic"), description="Its gain by direction, to send and receive")


class NodeSettings(Placed):
    """A `[nodes.NAME]` table: one node, or with `count` a group."""

    count: int | None = Field(default=None, ge=1, le=MAX_NODES, description="Makes NAME0, NAME1 and so on")
    tx_power_dbm: float | None = Field(
        default=None,
        ge=-100,
        le=100,
        description="Overrides that of its radio `main`, or of all its radios without one",
    )
    radios: Annotated[list[str], BeforeValidator(_listed)] = Field(
        default=[MAIN], min_length=1, description="The radios that it carries, the preferred one first"
    )
    down_s: list[Span] = Field(
        default=[], description="When its radios are off, as [[start, end], ...]; [start] alone is for good"
    )
    battery_wh: float | None = Field(default=None, gt=0, description="It fails for good once it has used this much")

    def own_power_dbm(self, radio: str) -> float | None:
        """The power that this table sets for one of its radios."""
        return self.tx_power_dbm if radio == MAIN or MAIN not in self.radios else None

    def members(self, name: str) -> list[str]:
        """The names of its nodes."""
        return [name] if self.count is None else [f"{name}{number}" for number in range(self.count)]


class InterfererSettings(Placed):
    """An `[interferers.NAME]` table: an outside transmitter that adds to the noise, and is never carrier-sensed."""

    tx_power_dbm: float = Field(ge=-100, le=100, description="Its whole power; without a band, that in every radio's")
    frequency_hz: float | None = Field(
        default=None, ge=1e6, le=1e12, description="The centre of its band; that of `[radio]` if only the rest is given"
    )
    bandwidth_hz: float | None = Field(
        default=None, ge=1, le=1e12, description="The width of its band; that of `[radio]` if only the rest is given"
    )
    follow_after_s: float | None = Field(
        default=None, ge=0, le=1e6, description="It moves to the channel of each frame that it hears, this much later"
    )
    channel: Channel | None = Field(default=None, description="Its fading; by default that of `[link]`")
    path_loss: PathLoss | None = Field(default=None, description="Its path loss; by default that of `[link]`")
    active_s: list[Span] | None = Field(default=None, description="When it sends, as [[start, end], ...]; else always")

    @model_validator(mode="after")
    def _is_somewhere(self) -> Self:
        if self.position_m is None and self.mobility is None:
            raise InputError("give the interferer a position_m or a mobility")
        if self.mobility and self.mobility.top_speed_mps() is not None:
            raise InputError("an interferer cannot be steered. Give it a fixed path")
        return self


class TraceSettings(Params):
    """The `[trace]` table: what to record beyond the metrics."""

    packets: bool = Field(default=False, description="Record each packet's every hop, and why it was chosen")
    topology_s: list[Annotated[float, Field(ge=0)]] = Field(
        default=[], max_length=1000, description="Times at which to save the topology as GraphML"
    )
