"""A Kalman filter for the shadowing of each link, as the node at its receiving end measures it.

A reading in dB is the link's mean, plus shadowing, plus noise. The mean follows the distance. The shadowing has an
exponential correlation. The noise is the multipath and the radio's own error together. Each link learns the spreads of
both. Each node learns two more things from all its links at once, by recursive maximum likelihood:

- The distance over which shadowing changes. A filter that takes it for too long lags behind, so that its surprises
  keep their sign, and one that takes it for too short chases the noise. A smooth shadowing is given a long distance.
- The reading below which it hears no beacons, which is out by its radio's bias. Collisions and errors of reading move
  that edge too, but at all nodes alike, so a node takes as its bias only what it differs by from its neighbours.

`forecasts` is a square array of `Forecast`, by receiver and sender. Variances are in dB².
"""

import math
from typing import Annotated, Any, NamedTuple

from uavnet.mac.stations import Reception
from uavnet.radio.frame_loss import Array
from uavnet.routing.protocols.predictive.costs import MARGINS_DB, STEP_DB
from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.records import Floats, Integers, Record, Records

AMBIENT_MPS = 0.5
"""The motion that a hovering link is taken to have: a multirotor drifts about this fast."""

_PATH_LOSS_SLOPE_DB = 25 / math.log(10)
"""That of an exponent of 2.5, between free space and a suburb. What the true one differs by passes for shadowing."""
_NEAR_S = 2.0
"""Within this much flight of each other, two nodes pass too quickly for a straight trend, so it is held down."""
_COHERENCE_WAVELENGTHS = 0.4
"""Multipath decorrelates over this flight: J0 has its first zero at 0.38 wavelengths."""
_FIRST_SHADOWING, _FIRST_NOISE = 4.0**2, 3.0**2
"""What a node expects before it has heard anything: a middling shadowing, and Rice fading with a K of about 6 dB."""
_LEAST_SHADOWING = 2.0
"""With no shadowing at all, the filter would stop following the errors of its mean."""
_LEAST_NOISE, _MOST_NOISE = 0.1, 40.0
"""The least keeps the filter's gain below 1. The most is Rayleigh fading (31 dB²) read with an error of 3 dB."""
_NOISE_WEIGHT = 0.1
"""The noise is averaged over about 20 independent readings, which gives its spread to a sixth."""
_STEEPEST_NOISE_FALL = 0.8
"""One reading's evidence of the noise can be far below 0, so it may take no more than a fifth off the estimate."""
_MEMORY_S, _FIRST_MEMORY_S = 10.0, 1.0
"""A link's mean and spread of shadowing are averaged over many shadows, but less than its life. At first, over one."""
_LONGEST_STEP = 0.5
"""A reading after a long silence is still a single sample, and may replace no more than half of an average."""
_NODE_WEIGHT = 0.02
"""What a node knows of its links in general is averaged over about 100 beacons, which is several from each."""
_FIRST_DISTANCE_EVIDENCE, _MOST_DISTANCE_EVIDENCE = 1 / 0.7**2, 1 / 0.15**2
"""The first guess is good to a factor of 2. The estimate stays 15% in doubt, so that it can follow the terrain."""
_DISTANCE_RANGE = 30.0
"""The distance stays within this factor of the first guess. Without shadowing, nothing else would hold it."""
_FIRST_EDGE_EVIDENCE, _MOST_EDGE_EVIDENCE = 1 / 2.0**2, 1 / 0.3**2
"""A radio is calibrated to about 2 dB. The estimate stays 0.3 dB in doubt, which is finer than the table of costs."""
_EDGE_BLUR_DB = 1.5
"""The width of that edge: the error of a usual reading, and the slope of a frame error curve."""
_FIRST_COLLISION, _LEAST_COLLISION = 0.2, 0.05
"""The shares of beacons that collide on a busy channel and on a quiet one. At 0, one miss would condemn a link."""
_SURE_DEVIATIONS = 3.0
"""A normal law is taken to end here. What lies beyond has a chance of a thousandth, and real tails are not normal."""
_LATE_INTERVALS = 1.1
"""A beacon counts as missed after this many intervals. The tenth is for its wait in the sender's MAC."""
_GONE_ODDS = 0.01
"""The odds that a neighbour has failed or is suddenly blocked. If a tenth of all beacons collide, two misses in a row
then double the cost of a strong link, and three multiply it by 11."""
_LOWEST_MARGIN_DB = float(MARGINS_DB[0])


class RadioReport(NamedTuple):
    """What a beacon says of its sender's radio."""

    balance_db: float
    """Its power plus the power that it needs to receive. Two of these tell how a link's directions differ."""
    edge_db: float
    """As `Listener.edge_db`."""


class Listener(Record):
    """What a node knows of itself, and of its links in general. Each `evidence` is a Fisher information."""

    motion: Annotated[Floats, 6]
    motion_s: float
    """Its position and velocity, and when it read them."""
    wavelength_m: float
    needed_db: float
    """The true SNR below which it loses a frame."""
    balance_db: float
    """As in `RadioReport`."""
    edge_db: float
    edge_evidence: float
    """How far above `needed_db` lies the reading below which it hears no beacons."""
    usual_edge_db: float
    """The mean of its neighbours' edges."""
    collision: float
    """The share of beacons that it loses on links too strong to fade."""
    first_distance_m: float
    distance_m: float
    distance_evidence: float
    """The distance over which shadowing changes, as first guessed and as learnt. The evidence is for its logarithm."""
    shadow_variance: float
    noise_variance: float
    speed_mps: float
    """Those of its typical link."""


class Forecast(Record):
    """One node's filter for the link from another."""

    time_s: float
    """The time that the state refers to."""
    mean_db: float
    """The level without shadowing."""
    trend_db_per_s: float
    """The rate at which the changing distance moves the mean."""
    shadow_db: float
    variance: float
    """The shadowing, and its error."""
    shadow_if_rougher: float
    variance_if_rougher: float
    """The derivatives of those two by −ln `Listener.distance_m`."""
    speed_mps: float
    """How fast the link moves through its shadowing and multipath."""
    shadow_variance: float
    noise_variance: float
    """The spreads that have been learnt."""
    first_s: float
    sampled_s: float
    """The times of the first frame decoded and of the latest."""
    beacon_interval_s: float
    beacon_due_s: float
    """The sender's longest time between beacons, and when the next will count as missed."""
    silence: float
    """The chance that a working link would have missed all that it has since its latest frame."""
    forward_db: float
    """How much less margin the other direction has; not above 0."""
    is_tracked: bool
    """If not, only `mean_db` is kept: it is the latest reading."""


def first_listener(wavelength_m: float, distance_m: float) -> Listener:
    """A node that has heard nothing yet."""
    listener = Listener.zeros(1)[0]
    listener.wavelength_m = wavelength_m
    listener.edge_evidence = _FIRST_EDGE_EVIDENCE
    listener.collision = _FIRST_COLLISION
    listener.first_distance_m = listener.distance_m = distance_m
    listener.distance_evidence = _FIRST_DISTANCE_EVIDENCE
    listener.shadow_variance = _FIRST_SHADOWING
    listener.noise_variance = _FIRST_NOISE
    return listener


@kernel
def measure_self(
    listeners: Records[Listener], node: int, now: float, motion: Any, needed_db: float, balance_db: float
) -> tuple[float, float]:
    """Renew what a node knows of itself. Returns its `edge_db`, and how fast its typical link changes, in dB²/s."""
    listener = listeners[node]
    for axis in range(6):
        listener.motion[axis] = motion[axis]
    listener.motion_s = now
    listener.needed_db = needed_db
    listener.balance_db = balance_db
    return listener.edge_db, 2 * listener.shadow_variance * listener.speed_mps / listener.distance_m


@kernel
def hear_beacon(
    forecasts: Any,
    listeners: Records[Listener],
    sender: int,
    receivers: Integers,
    now: float,
    motion: Any,
    interval_s: float,
    balance_db: float,
    edge_db: float,
) -> None:
    """Take in the sender's motion, its interval and its `RadioReport`. `hear_frames` has already had the level."""
    for node in receivers:
        link, listener = forecasts[node, sender], listeners[node]
        if not link.is_tracked:
            _start(link, listener, now)
        _follow_motion(link, listener, now, motion)
        link.beacon_interval_s = interval_s
        link.beacon_due_s = now + _LATE_INTERVALS * interval_s
        link.forward_db = min(0.0, listener.balance_db - balance_db)
        _count_collision(link, listener, False)
        listener.usual_edge_db += _NODE_WEIGHT * (edge_db - listener.usual_edge_db)
        listener.speed_mps += _NODE_WEIGHT * (link.speed_mps - listener.speed_mps)
        listener.shadow_variance += _NODE_WEIGHT * (link.shadow_variance - listener.shadow_variance)
        listener.noise_variance += _NODE_WEIGHT * (link.noise_variance - listener.noise_variance)


@kernel
def hear_frames(forecasts: Any, listeners: Records[Listener], receptions: Records[Reception]) -> None:
    """Take in rows of the link layer's log of decoded frames."""
    for k in range(receptions.size):
        frame = receptions[k]
        link = forecasts[frame.receiver, frame.sender]
        if link.is_tracked:
            _measure(link, listeners[frame.receiver], frame)
        else:
            link.mean_db = 10 * math.log10(frame.snr)


@kernel
def miss_frame(forecasts: Any, listeners: Records[Listener], node: int, other: int, now: float) -> None:
    """Take in a frame that the MAC gave up on. It counts as one miss, since its tries mostly fail for one reason."""
    link, listener = forecasts[node, other], listeners[node]
    if link.is_tracked:
        _advance(link, listener, now)
        _miss(link, listener, _threshold_db(listener) - link.forward_db)


@kernel
def price_links(
    forecasts: Any, listeners: Records[Listener], node: int, table: Array, now: float, ahead_s: float, costs: Array
) -> None:
    """Fill in the cost of a hop over each of a node's tracked links, `ahead_s` from now. `table` is `hop_costs`."""
    listener = listeners[node]
    for other in range(costs.size):
        link = forecasts[node, other]
        if link.is_tracked:
            _count_missed_beacons(link, listener, now)
            step_s = max(now + ahead_s - link.time_s, 0.0)
            kept = math.exp(-step_s * link.speed_mps / listener.distance_m)
            level_db = link.mean_db + link.trend_db_per_s * step_s + kept * link.shadow_db
            variance = link.shadow_variance + kept**2 * (link.variance - link.shadow_variance)
            place = (level_db + link.forward_db - _threshold_db(listener) - _LOWEST_MARGIN_DB) / STEP_DB
            place = min(max(place, 0.0), table.shape[2] - 1.001)
            row = table[_spread(link.noise_variance, table), _spread(variance, table)]
            costs[other] = row[int(place)] + (place - int(place)) * (row[int(place) + 1] - row[int(place)])
            costs[other] *= 1 + _GONE_ODDS / link.silence


@inline_kernel
def _spread(variance: float, table: Array) -> int:
    return min(int(math.sqrt(variance) / STEP_DB + 0.5), table.shape[0] - 1)


@inline_kernel
def _threshold_db(listener: Listener) -> float:
    """The node's reading of the SNR that it needs."""
    return listener.needed_db + listener.edge_db - listener.usual_edge_db


@inline_kernel
def _start(link: Forecast, listener: Listener, now: float) -> None:
    """Until it knows better, a link has the level of its first beacon and the spreads of the node's other links."""
    link.is_tracked = True
    link.time_s = link.first_s = link.sampled_s = now
    link.shadow_db = link.shadow_if_rougher = link.variance_if_rougher = 0.0
    link.variance = link.noise_variance = listener.noise_variance
    link.shadow_variance = listener.shadow_variance
    link.silence = 1.0


@inline_kernel
def _follow_motion(link: Forecast, listener: Listener, now: float, motion: Any) -> None:
    squared_m = parting = 0.0
    squared_mps = AMBIENT_MPS**2
    for axis in range(3):
        own_mps = listener.motion[3 + axis]
        offset_m = motion[axis] - listener.motion[axis] - own_mps * (now - listener.motion_s)
        squared_m += offset_m**2
        parting += offset_m * (motion[3 + axis] - own_mps)
        squared_mps += own_mps**2 + motion[3 + axis] ** 2
    link.speed_mps = math.sqrt(squared_mps)
    link.trend_db_per_s = -_PATH_LOSS_SLOPE_DB * parting / max(squared_m, _NEAR_S**2 * squared_mps)


@kernel
def _advance(link: Forecast, listener: Listener, time_s: float) -> None:
    step_s = time_s - link.time_s
    if step_s <= 0:
        return
    shadows = step_s * link.speed_mps / listener.distance_m
    kept = math.exp(-shadows)
    known = link.shadow_variance - link.variance
    link.shadow_if_rougher = kept * (link.shadow_if_rougher - shadows * link.shadow_db)
    link.variance_if_rougher = kept**2 * (link.variance_if_rougher + 2 * shadows * known)
    link.shadow_db *= kept
    link.variance = link.shadow_variance - kept**2 * known
    weight = min(step_s / min(_MEMORY_S, time_s - link.first_s + _FIRST_MEMORY_S), _LONGEST_STEP)
    seen = link.shadow_db**2 + link.variance
    link.shadow_variance = max(link.shadow_variance + weight * (seen - link.shadow_variance), _LEAST_SHADOWING)
    link.mean_db += link.trend_db_per_s * step_s + weight * link.shadow_db
    link.shadow_db -= weight * link.shadow_db
    link.time_s = time_s


@kernel
def _correct(link: Forecast, listener: Listener, score: float, information: float) -> None:
    """The Kalman update, from the slope and the negative curvature of a measurement's log-likelihood."""
    rougher = score * link.shadow_if_rougher + 0.5 * (score**2 - information) * link.variance_if_rougher
    evidence = information * link.shadow_if_rougher**2 + 0.5 * (information * link.variance_if_rougher) ** 2
    listener.distance_evidence = min(listener.distance_evidence + evidence, _MOST_DISTANCE_EVIDENCE)
    distance_m = listener.distance_m * math.exp(-rougher / listener.distance_evidence)
    first_m = listener.first_distance_m
    listener.distance_m = min(max(distance_m, first_m / _DISTANCE_RANGE), first_m * _DISTANCE_RANGE)
    doubt_left = 1 - link.variance * information
    link.shadow_db += link.variance * score
    link.variance *= doubt_left
    link.shadow_if_rougher = doubt_left * (link.shadow_if_rougher + link.variance_if_rougher * score)
    link.variance_if_rougher *= doubt_left**2


@inline_kernel
def _move_edge(listener: Listener, score: float) -> None:
    listener.edge_evidence = min(listener.edge_evidence + score**2, _MOST_EDGE_EVIDENCE)
    listener.edge_db += score / listener.edge_evidence


@kernel
def _mean_above(z: float) -> float:
    """The mean of the standard normal values that exceed z."""
    if z < -_SURE_DEVIATIONS:
        return 0.0
    return math.exp(-0.5 * z * z) / math.sqrt(math.pi / 2) / math.erfc(z / math.sqrt(2))


@kernel
def _measure(link: Forecast, listener: Listener, frame: Reception) -> None:
    _count_missed_beacons(link, listener, frame.time_s)
    _advance(link, listener, frame.time_s)
    reading_db = 10 * math.log10(frame.snr)
    level_db = link.mean_db + link.shadow_db
    surprise_db = reading_db - level_db
    # Only frames above the threshold are decoded, so the readings follow a truncated normal law.
    spread_db = math.sqrt(link.variance + link.noise_variance)
    z = min((_threshold_db(listener) - level_db) / spread_db, _SURE_DEVIATIONS)
    lift = _mean_above(z)
    seen = surprise_db**2 - spread_db**2 * z * lift - link.variance
    # A frame that follows another within the coherence time says little that is new.
    flown_m = link.speed_mps * max(frame.time_s - link.sampled_s, 1e-9)
    novelty = min(flown_m / (_COHERENCE_WAVELENGTHS * listener.wavelength_m), 1.0)
    weight = 1 / (link.variance + link.noise_variance / novelty)
    if frame.is_broadcast:  # a beacon, whose misses are counted and make up for the truncation
        _correct(link, listener, surprise_db * weight, weight)
        below_edge = (listener.needed_db + listener.edge_db - reading_db) / _EDGE_BLUR_DB
        _move_edge(listener, -_mean_above(min(below_edge, _SURE_DEVIATIONS)) / _EDGE_BLUR_DB)
    else:
        _correct(link, listener, (surprise_db - spread_db * lift) * weight, (1 - lift * (lift - z)) * weight)
    learnt = link.noise_variance + _NOISE_WEIGHT * novelty * (seen - link.noise_variance)
    link.noise_variance = min(max(learnt, _STEEPEST_NOISE_FALL * link.noise_variance, _LEAST_NOISE), _MOST_NOISE)
    link.sampled_s = frame.time_s
    link.silence = 1.0


@inline_kernel
def _count_collision(link: Forecast, listener: Listener, is_missed: bool) -> None:
    """A beacon that is missed on a link too strong to fade has collided."""
    margin_db = link.mean_db + link.shadow_db - _threshold_db(listener)
    if margin_db > _SURE_DEVIATIONS * math.sqrt(link.variance + link.noise_variance):
        listener.collision = max(listener.collision + _NODE_WEIGHT * (is_missed - listener.collision), _LEAST_COLLISION)


@kernel
def _odds_of_miss(link: Forecast, listener: Listener, threshold_db: float) -> tuple[float, float, float]:
    """The chance that a frame is too weak or collides; and its log's slope and negative curvature in the threshold."""
    spread_db = math.sqrt(link.variance + link.noise_variance)
    z = (threshold_db - link.mean_db - link.shadow_db) / spread_db
    chance = listener.collision + (1 - listener.collision) * 0.5 * math.erfc(-z / math.sqrt(2))
    pull = (1 - listener.collision) * math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi) / chance
    return chance, pull / spread_db, max(pull * (pull + z), 0.0) / spread_db**2


@inline_kernel
def _miss(link: Forecast, listener: Listener, threshold_db: float) -> None:
    chance, slope, information = _odds_of_miss(link, listener, threshold_db)
    link.silence = max(link.silence * chance, 1e-9)
    _correct(link, listener, -slope, information)


@kernel
def _count_missed_beacons(link: Forecast, listener: Listener, now: float) -> None:
    while link.beacon_due_s < now:
        _advance(link, listener, link.beacon_due_s)
        _count_collision(link, listener, True)
        _move_edge(listener, _odds_of_miss(link, listener, listener.needed_db + listener.edge_db)[1])
        _miss(link, listener, _threshold_db(listener))
        link.beacon_due_s += link.beacon_interval_s
