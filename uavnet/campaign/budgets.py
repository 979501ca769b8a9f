"""Link budgets and ranges, and the frame loss that follows from them."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uavnet.radio.frame_loss import frame_loss
from uavnet.radio.links.field import Links
from uavnet.simulation.scenario import Scenario
from uavnet.simulation.world import build_links
from uavnet.units import to_db
from uavnet_channels import Channel

Array = NDArray[np.float64]
Nodes = NDArray[np.int64]

_MOST_TIMES = 41
_MOST_SAMPLES = 4_000_000
_MOST_LOSS_SAMPLES = 4_000
_USUAL_PAYLOAD_BYTES = 512


@dataclass(frozen=True)
class Budget:
    """The links between two `[nodes]` tables over the run, each in its weaker direction. Pairs are (least, most)."""

    ends: tuple[str, str]
    path_loss: str
    distance_m: tuple[float, float]
    snr_db: tuple[float, float]
    margin_db: tuple[float, float]
    """Of the mean power over the sensitivity."""
    in_range: float
    """The share of links and times at which the margin is not negative."""
    range_m: float
    """The distance at which the margin falls to zero, at the ends' median heights."""
    frame_loss: float
    """The mean chance that fading and noise destroy one try of a frame of `frame_bytes`."""


def frame_bytes(scenario: Scenario) -> int:
    """The size of the largest data frame."""
    return (scenario.payload_bytes or _USUAL_PAYLOAD_BYTES) + scenario.mac.header_bytes


def budgets(scenario: Scenario, seed: int) -> Iterator[Budget]:
    roster, radio, links = scenario.roster, scenario.radio, build_links(scenario, seed)
    samples = max(1, min(_MOST_TIMES, _MOST_SAMPLES // len(roster) ** 2))
    times_s = np.linspace(scenario.warmup_s, scenario.duration_s, samples)
    snr = np.stack([links.mean_snr_matrix(time_s) for time_s in times_s])
    positions_m = np.stack([links.positions_m(time_s) for time_s in times_s])
    needed_db = to_db(radio.sensitivity_w / radio.noise_w)
    for first, second in itertools.combinations_with_replacement(scenario.nodes, 2):
        a, b = np.meshgrid(roster.find(first), roster.find(second))
        a, b = a[a < b], b[a < b]
        if not a.size:
            continue
        snr_db = 10 * np.log10(np.maximum(np.minimum(snr[:, a, b], snr[:, b, a]), 1e-100))
        a_m, b_m = positions_m[:, a], positions_m[:, b]
        rule = scenario.link.rule(roster.is_ground[a[0]] + roster.is_ground[b[0]], [first], [second])
        power_w = min(links.stations[a[0]].tx_power_w, links.stations[b[0]].tx_power_w)
        heights_m = [float(np.median(ends[..., 2] - _ground_m(links, ends))) for ends in (a_m, b_m)]
        low_m, high_m = sorted(heights_m)
        aerial_m = heights_m[roster.is_ground[a[0]]] if roster.is_ground[a[0]] != roster.is_ground[b[0]] else None
        horizontal_m = rule.range_m(to_db(power_w / radio.sensitivity_w), low_m, high_m, radio.frequency_hz, aerial_m)
        yield Budget(
            (first, second),
            rule.path_loss.name,
            _extent(np.linalg.norm(a_m - b_m, axis=-1)),
            _extent(snr_db),
            _extent(snr_db - needed_db),
            float(np.mean(snr_db >= needed_db)),
            math.hypot(horizontal_m, high_m - low_m) if horizontal_m else 0.0,
            _mean_frame_loss(scenario, links, a, b, times_s, snr_db),
        )


def _mean_frame_loss(scenario: Scenario, links: Links, a: Nodes, b: Nodes, times_s: Array, snr_db: Array) -> float:
    """`snr_db` has a row for each time and a column for each link. Samples that fade alike are priced together."""
    chosen = np.random.default_rng(0).choice(snr_db.size, min(snr_db.size, _MOST_LOSS_SAMPLES), replace=False)
    alike = defaultdict(list)
    for moment, link in zip(*np.unravel_index(chosen, snr_db.shape), strict=True):
        when = int(a[link]), int(b[link]), float(times_s[moment])
        channel, doppler_hz, shadow_hz = _fading(scenario, links, *when)
        _, octave = math.frexp(doppler_hz)
        alike[id(channel), octave].append((channel, snr_db[moment, link], doppler_hz, shadow_hz))
    total = 0.0
    for samples in alike.values():
        channels, snrs_db, *dopplers_hz = zip(*samples, strict=True)
        doppler_hz, shadow_hz = np.mean(dopplers_hz, axis=1).tolist()
        total += frame_loss(scenario.radio, frame_bytes(scenario), channels[0], snrs_db, doppler_hz, shadow_hz).sum()
    return total / chosen.size


def _fading(scenario: Scenario, links: Links, a: int, b: int, t: float) -> tuple[Channel, float, float]:
    """The channel of a link at this time, and its two Dopplers."""
    dopplers_hz = links.doppler_hz(a, b, t), links.shadow_doppler_hz(a, b, t)
    if links.is_stationary(a, b) or not links.blocked(a, b, t):
        return links.channel(a, b), *dopplers_hz
    ends = links.stations[a], links.stations[b]
    rule = scenario.link.rule(sum(end.is_ground for end in ends), *((end.name, end.group) for end in ends))
    channel = (rule.blocked or rule).channel
    return channel, channel.doppler_hz or dopplers_hz[0], channel.shadow_doppler_hz or dopplers_hz[1]


def _ground_m(links: Links, positions_m: Array) -> Array | float:
    return links.obstacles.ground_m(positions_m[..., 0], positions_m[..., 1]) if links.obstacles else 0.0


def _extent(values: Array) -> tuple[float, float]:
    return float(values.min()), float(values.max())
