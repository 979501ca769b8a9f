"""The base class of link metrics."""

import math
from numbers import Real
from typing import ClassVar, Literal

from uavnet.routing.metrics.link import Link
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.registry import Model

Needs = Literal["nothing", "delivery", "channel", "model"]


class Metric(Model):
    """The cost of a link. A route costs the sum over its links, and the cheapest route wins."""

    kind = "metric"
    home = "uavnet.routing.metrics"

    needs: ClassVar[Needs] = "channel"
    """What the nodes measure and report to each other for this metric, which costs air time and CPU time.

    - "nothing": every link costs the same;
    - "delivery": the share of beacons heard;
    - "channel": that, the nodes' motion, and the mean SNR, K and shadowing spread of a Loo channel;
    - "model": as "channel", but the nodes are told each link's channel model, and estimate only its mean SNR.
    """

    @property
    def uses_true_values(self) -> bool:
        """Whether the nodes are told anything that they could not measure."""
        return self.needs == "model"

    def cost(self, link: Link) -> float:
        """A positive number, or `math.inf` for a link that must not be used."""
        raise NotImplementedError


def checked_cost(metric: Metric, link: Link) -> float:
    """The metric's cost, refusing one that would make shortest paths meaningless."""
    cost = metric.cost(link)
    if type(cost) is not float:
        cost = float(cost) if isinstance(cost, Real) else math.nan
    if not cost > 0:
        message = f"routing.metric: '{metric.name}' gave a cost of {metric.cost(link)!r}"
        message += "; a cost is a positive number, or inf for an unusable link"
        if math.isnan(cost):
            message += f". It may have read a value that needs = '{metric.needs}' does not measure"
        raise InputError(message)
    return cost
