"""The parameters shared by the protocols that sense their neighbours and take a metric."""

from typing import Any, cast

from pydantic import Field

from uavnet.routing.base import Protocol
from uavnet.routing.metrics.base import Metric
from uavnet_channels.toolkit.registry import Params


class EstimatorSettings(Params):
    """The `[routing.estimator]` table."""

    window_beacons: int = Field(default=10, ge=1, le=1000, description="Delivery is counted over this many beacons")
    memory_s: float = Field(default=200, gt=0, description="How long a channel is expected to stay as it is")
    damping: float = Field(
        default=0.1, ge=0, le=10, description="A link's cost is kept until it is out by more than this share"
    )


class MetricProtocol(Protocol):
    """A protocol whose nodes learn their links from beacons, through `Neighbours`, and price them by a metric."""

    metric: Metric = Field(default=cast(Any, "hops"), description="What a link costs")
    hello_interval_s: float = Field(
        default=1, ge=0.01, le=3600, description="Time between a node's beacons, less a jitter of up to a quarter"
    )
    hold_intervals: float = Field(
        default=3, gt=1, le=1000, description="A neighbour is lost after this many intervals of silence"
    )
    link_feedback: bool = Field(default=True, description="A neighbour is also lost when the MAC cannot reach it")
    feedback_attempts: int = Field(
        default=7, ge=1, description="With `link_feedback`: after this many tries in a row without an ACK"
    )
    estimator: EstimatorSettings = Field(default=cast(Any, {}), description="How links are estimated")

    @property
    def uses_true_values(self) -> bool:
        """Whether the nodes are told anything that they could not measure."""
        return self.metric.uses_true_values

    def tune_ranges(self) -> dict[str, Any]:
        """The metric, the beacons, and how soon a link is given up."""
        return {
            "metric": ["hops", "etx", "ber-etx"],
            "hello_interval_s": {"low": 0.1, "high": 2, "log": True},
            "hold_intervals": {"low": 2, "high": 10, "log": True},
            "feedback_attempts": {"low": 4, "high": 21},
        }
