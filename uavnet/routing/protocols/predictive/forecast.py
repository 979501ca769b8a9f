"""A Kalman filter for the shadowing of each link, as the node at its receiving end measures it.

A frame's SNR in dB is the link's mean, plus shadowing, plus multipath. The mean follows the distance. The shadowing is
a smooth Gaussian process (Matérn 3/2), so the filter tracks its value and its slope. The multipath is the filter's
measurement noise. The spreads of both are learnt for each link.

`forecasts` is a square array of `Forecast`, by receiver and sender.
"""

import math
from typing import Any

from uavnet.mac.stations import Reception
from uavnet.radio.frame_loss import Array
from uavnet.routing.metrics.link import Vector
from uavnet.routing.protocols.predictive.costs import MARGINS_DB, STEP_DB
from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.records import Record, Records

AMBIENT_MPS = 0.5
"""The motion that a hovering link is taken to have."""

_PATH_LOSS_SLOPE_DB = 25 / math.log(10)
"""The slope of a path loss with exponent 2.5. What the true one differs by is tracked as shadowing."""
_MATERN_SCALE = 2.146
"""(1 + x)·exp(−x) falls to 1/e here."""
_FIRST_SHADOWING, _LEAST_SHADOWING = 16.0, 2.0
_FIRST_MULTIPATH, _LEAST_MULTIPATH, _MOST_MULTIPATH = 9.0, 0.1, 40.0
_MEMORY_S = 10.0
"""The time over which a link's mean and the spread of its shadowing are averaged."""
_MULTIPATH_WEIGHT = 0.1
_COLLISION_WEIGHT, _LEAST_COLLISION = 0.02, 0.05
_GONE_ODDS = 0.01
"""The odds, before any frame is missed, that a neighbour has failed or is suddenly blocked."""
_LOWEST_MARGIN_DB = float(MARGINS_DB[0])


class Listener(Record):
    """What a node knows of itself."""

    threshold_db: float
    """The SNR below which it loses a frame."""
    collision: float
    """The share of frames that it loses on links too strong to fade."""
    beacon_interval_s: float
    """The longest time between a neighbour's beacons."""
    shadow_distance_m: float
    """The distance over which it expects shadowing to change."""
    wavelength_m: float
    """Of the carrier."""


class Forecast(Record):
    """One node's filter for the link from another. Variances are in dB²."""

    time_s: float
    """The time that the state refers to."""
    mean_db: float
    """The level without shadowing."""
    trend_db_per_s: float
    """The rate at which the changing distance moves the mean."""
    shadow_db: float
    shadow_slope: float
    """The shadowing, and its derivative divided by `pace_hz`."""
    variance: float
    covariance: float
    slope_variance: float
    """The errors of those two."""
    pace_hz: float
    """The inverse of the shadowing's time constant."""
    coherence_s: float
    """Frames closer together than this meet the same multipath."""
    shadow_variance: float
    multipath_variance: float
    """The spreads that have been learnt."""
    first_s: float
    sampled_s: float
    """The times of the first frame decoded and of the latest."""
    beacon_due_s: float
    """If no beacon comes by then, one has been missed. It is 0 for a link that is not tracked."""
    silence: float
    """The chance that a working link would have missed all that it has since its latest frame."""
    forward_db: float
    """How much less margin the other direction has; not above 0."""


@kernel
def hear_beacon(
    forecasts: Any,
    listeners: Records[Listener],
    node: int,
    sender: int,
    now: float,
    snr: float,
    offset_m: Vector,
    own_mps: Vector,
    other_mps: Vector,
    forward_db: float,
) -> None:
    """Take in a beacon, with the sender's position less the node's, and both velocities.

    `hear_frames` has already measured it, unless it is the first on this link.
    """
    link, listener = forecasts[node, sender], listeners[node]
    squared_m, parting, squared_mps = 0.0, 0.0, AMBIENT_MPS**2
    for axis in range(3):
        squared_m += offset_m[axis] ** 2
        parting += offset_m[axis] * (other_mps[axis] - own_mps[axis])
        squared_mps += own_mps[axis] ** 2 + other_mps[axis] ** 2
    link.pace_hz = _MATERN_SCALE * math.sqrt(squared_mps) / listener.shadow_distance_m
    link.coherence_s = 0.4 * listener.wavelength_m / math.sqrt(squared_mps)
    if link.beacon_due_s == 0:
        link.time_s = link.first_s = link.sampled_s = now
        link.mean_db, link.shadow_db, link.shadow_slope, link.covariance = 10 * math.log10(snr), 0.0, 0.0, 0.0
        link.silence = 1.0
        link.variance = link.multipath_variance = _FIRST_MULTIPATH
        link.slope_variance = link.shadow_variance = _FIRST_SHADOWING
    else:
        _count_collision(link, listener, False)
    link.trend_db_per_s = -_PATH_LOSS_SLOPE_DB * parting / max(squared_m, 4 * squared_mps)
    link.beacon_due_s, link.forward_db = now + 1.1 * listener.beacon_interval_s, forward_db


@kernel
def hear_frames(forecasts: Any, listeners: Records[Listener], receptions: Records[Reception]) -> None:
    """Take in rows of the link layer's log of decoded frames."""
    for k in range(receptions.size):
        frame = receptions[k]
        link = forecasts[frame.receiver, frame.sender]
        if link.beacon_due_s > 0:
            _count_missed_beacons(link, listeners[frame.receiver], frame.time_s)
            _measure(link, listeners[frame.receiver].threshold_db, frame)


@kernel
def miss_frame(forecasts: Any, listeners: Records[Listener], node: int, other: int, now: float) -> None:
    """Take in a frame that the MAC gave up on. It counts as one miss, since its tries mostly fail for one reason."""
    link = forecasts[node, other]
    if link.beacon_due_s > 0:
        _advance(link, now)
        _miss(link, listeners[node], listeners[node].threshold_db - link.forward_db)


@kernel
def price_links(
    forecasts: Any, listeners: Records[Listener], node: int, table: Array, now: float, ahead_s: float, costs: Array
) -> None:
    """Fill in the cost of a hop over each of a node's tracked links, `ahead_s` from now. `table` is `hop_costs`."""
    listener = listeners[node]
    for other in range(costs.size):
        link = forecasts[node, other]
        if link.beacon_due_s > 0:
            _count_missed_beacons(link, listener, now)
            step_s = max(now + ahead_s - link.time_s, 0.0)
            shadow_db, _, variance, _, _ = _predicted(link, step_s)
            level_db = link.mean_db + link.trend_db_per_s * step_s + shadow_db
            place = (level_db + link.forward_db - listener.threshold_db - _LOWEST_MARGIN_DB) / STEP_DB
            place = min(max(place, 0.0), table.shape[2] - 1.001)
            row = table[_spread(link.multipath_variance, table), _spread(variance, table)]
            costs[other] = row[int(place)] + (place - int(place)) * (row[int(place) + 1] - row[int(place)])
            costs[other] *= 1 + _GONE_ODDS / link.silence


@inline_kernel
def _spread(variance: float, table: Array) -> int:
    return min(int(math.sqrt(variance) / STEP_DB + 0.5), table.shape[0] - 1)


@inline_kernel
def _predicted(link: Forecast, step_s: float) -> tuple[float, float, float, float, float]:
    """The shadowing, its slope, and their variance, covariance and slope variance, this much later."""
    x = link.pace_hz * step_s
    decay = math.exp(-x)
    a, b, c, d = decay * (1 + x), decay * x, -decay * x, decay * (1 - x)
    # The errors relax to the process's own covariance, which is its variance times the identity.
    own = link.shadow_variance
    p, q, r = link.variance - own, link.covariance, link.slope_variance - own
    return (
        a * link.shadow_db + b * link.shadow_slope,
        c * link.shadow_db + d * link.shadow_slope,
        max(own + a * a * p + 2 * a * b * q + b * b * r, 1e-6),
        a * c * p + (a * d + b * c) * q + b * d * r,
        own + c * c * p + 2 * c * d * q + d * d * r,
    )


@inline_kernel
def _advance(link: Forecast, time_s: float) -> None:
    step_s = time_s - link.time_s
    if step_s <= 0:
        return
    link.shadow_db, link.shadow_slope, link.variance, link.covariance, link.slope_variance = _predicted(link, step_s)
    weight = min(step_s / min(_MEMORY_S, time_s - link.first_s + 1), 0.5)
    seen = link.shadow_db**2 + link.variance
    link.shadow_variance = max(link.shadow_variance + weight * (seen - link.shadow_variance), _LEAST_SHADOWING)
    link.mean_db += link.trend_db_per_s * step_s + weight * link.shadow_db
    link.shadow_db -= weight * link.shadow_db
    link.time_s = time_s


@inline_kernel
def _correct(link: Forecast, score: float, information: float) -> None:
    """The Kalman update, from the slope and the negative curvature of a measurement's log-likelihood."""
    link.shadow_db += link.variance * score
    link.shadow_slope += link.covariance * score
    link.slope_variance -= link.covariance**2 * information
    link.covariance -= link.variance * link.covariance * information
    link.variance -= link.variance**2 * information


@kernel
def _measure(link: Forecast, threshold_db: float, frame: Reception) -> None:
    _advance(link, frame.time_s)
    level_db, total = link.mean_db + link.shadow_db, link.variance + link.multipath_variance
    surprise_db = 10 * math.log10(frame.snr) - level_db
    # Only frames above the threshold are decoded, so the samples follow a truncated normal law.
    z = min((threshold_db - level_db) / math.sqrt(total), 3.0)
    lift = math.exp(-0.5 * z * z) / math.sqrt(math.pi / 2) / math.erfc(z / math.sqrt(2))
    seen = surprise_db**2 - total * z * lift - link.variance
    # A frame that follows another within the coherence time says little that is new.
    novelty = min(max(frame.time_s - link.sampled_s, 1e-9) / link.coherence_s, 1.0)
    weight = 1 / (link.variance + link.multipath_variance / novelty)
    if frame.is_broadcast:  # a beacon, whose misses are counted and make up for the truncation
        _correct(link, surprise_db * weight, weight)
    else:
        _correct(link, (surprise_db - math.sqrt(total) * lift) * weight, (1 - lift * (lift - z)) * weight)
    learnt = link.multipath_variance + _MULTIPATH_WEIGHT * novelty * (seen - link.multipath_variance)
    link.multipath_variance = min(max(learnt, 0.8 * link.multipath_variance, _LEAST_MULTIPATH), _MOST_MULTIPATH)
    link.sampled_s, link.silence = frame.time_s, 1.0


@inline_kernel
def _count_collision(link: Forecast, listener: Listener, is_missed: bool) -> None:
    """A beacon that is missed on a link too strong to fade has collided."""
    if link.mean_db + link.shadow_db - listener.threshold_db > 3 * math.sqrt(link.variance + link.multipath_variance):
        share = listener.collision + _COLLISION_WEIGHT * (is_missed - listener.collision)
        listener.collision = max(share, _LEAST_COLLISION)


@kernel
def _miss(link: Forecast, listener: Listener, threshold_db: float) -> None:
    """A frame was lost: its level was below the threshold, or else it collided."""
    spread_db = math.sqrt(link.variance + link.multipath_variance)
    z = (threshold_db - link.mean_db - link.shadow_db) / spread_db
    chance = listener.collision + (1 - listener.collision) * 0.5 * math.erfc(-z / math.sqrt(2))
    link.silence = max(link.silence * chance, 1e-9)
    pull = (1 - listener.collision) * math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi) / chance
    _correct(link, -pull / spread_db, max(pull * (pull + z), 0.0) / spread_db**2)


@inline_kernel
def _count_missed_beacons(link: Forecast, listener: Listener, now: float) -> None:
    while link.beacon_due_s < now:
        _advance(link, link.beacon_due_s)
        _count_collision(link, listener, True)
        _miss(link, listener, listener.threshold_db)
        link.beacon_due_s += listener.beacon_interval_s
