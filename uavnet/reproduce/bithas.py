"""Bithas, Nikolaidis, Kanatas and Karagiannidis, "UAV-to-Ground Communications: Channel Modeling and UAV Selection":
figures 2 to 5, and figures 8 and 9 from synthetic traces."""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from uavnet.reproduce.estimates import BATCHES, Estimate, Simulation
from uavnet.reproduce.figures import Panel, Plot, Points, Series
from uavnet_channels import Channel, best_of, create
from uavnet_channels.modulation import bit_error_curve
from uavnet_channels.sampling import traces
from uavnet_channels.toolkit.records import Floats

SCALE = "Scale γ̄ (dB)"
SCALES_DB = np.linspace(0, 30, 61)
SCALES = 10 ** (SCALES_DB / 10)
MARKS = slice(None, None, 6)
SHADOWINGS = ("Double shadowing", "Single shadowing")

SPEED_MPS, WAVELENGTH_M, SHADOW_DISTANCE_M = 6.2, 0.15, 30.0
PER_WAVELENGTH = 10
COHERENCE, WINDOW = 7, 400
"""0.7 λ and 40 λ, in samples."""


def figures() -> Iterator[Plot]:
    """BER, capacity, outage and mean SNR under double and single shadowing, then selection along traces."""
    cases = {f"m1 = {m}, α1 = {a}": (m, m + 0.3, a, a + 0.3) for m in (1, 2) for a in (2, 3)}
    panels = _panels("Mean BER of BPSK", cases, _ber)
    yield Plot("bithas-2", "Bithas, Fig. 2: bit errors", "m2 = m1 + 0.3, α2 = α1 + 0.3. m1 and α1 are ours.", panels)

    capacities = {f"α1 = {a}": (1.5, 1.8, a, a + 0.1) for a in (2, 3, 4, 5)}
    panels = _panels("Capacity (bit/s/Hz)", capacities, _capacity, log=False)
    yield Plot("bithas-3", "Bithas, Fig. 3: capacity", "m1 = 1.5, m2 = 1.8, α2 = α1 + 0.1. α1 is ours.", panels)

    links = _links(1.5, 1.8, 2, 2.5)
    panels = [
        Panel("γ̄ over the threshold (dB)", "Outage probability", [_outage(link, n) for n in (1, 2, 3, 5)], title)
        for title, link in zip(SHADOWINGS, links, strict=True)
    ]
    note = "m1 = 1.5, m2 = 1.8, α1 = 2, α2 = 2.5. The values of L are ours."
    yield Plot("bithas-4", "Bithas, Fig. 4: outage with selection by shadowing", note, panels)

    means = {f"α1 = {a}": (1.5, 1.8, a, a + 0.5) for a in (2, 3, 4)}
    panels = _panels("Mean output SNR (linear)", means, _mean_snr)
    note = "α2 = α1 + 0.5. L = 3 and the values of α1 are ours."
    yield Plot("bithas-5", "Bithas, Fig. 5: mean SNR with selection by shadowing", note, panels)
    yield from _flights()


def _links(m1: float, m2: float, alpha1: float, alpha2: float) -> tuple[Channel, Channel]:
    return (
        create("ds-ds", m1=m1, m2=m2, alpha1=alpha1, alpha2=alpha2, unit_mean=False),
        create("ds-ss", m1=m1, m2=m2, alpha=alpha1, unit_mean=False),
    )


def _series(label: str, exact: Floats, simulated: Estimate) -> Series:
    return Series(label, SCALES_DB, exact, Points(SCALES_DB[MARKS], simulated, exact[MARKS]).precise())


def _panels(
    quantity: str,
    cases: Mapping[str, tuple[float, float, float, float]],
    curves: Callable[[Channel, int], tuple[Floats, Estimate]],
    log: bool = True,
) -> list[Panel]:
    panels = [Panel(SCALE, quantity, [], title, log) for title in SHADOWINGS]
    for seed, (label, case) in enumerate(cases.items()):
        for panel, link in zip(panels, _links(*case), strict=True):
            panel.series.append(_series(label, *curves(link, seed)))
    return panels


def _ber(link: Channel, seed: int) -> tuple[Floats, Estimate]:
    return link.ber(SCALES), Simulation(link, seed).average(bit_error_curve("bpsk"), SCALES[MARKS])


def _capacity(link: Channel, seed: int) -> tuple[Floats, Estimate]:
    return link.capacity(SCALES), Simulation(link, seed).average(lambda snr: np.log2(1 + snr), SCALES[MARKS])


def _mean_snr(link: Channel, seed: int) -> tuple[Floats, Estimate]:
    best = best_of(link, 3, by="shadowing")
    return best.mean() * SCALES, Simulation(best, seed).average(lambda snr: snr, SCALES[MARKS])


def _outage(link: Channel, count: int) -> Series:
    best = best_of(link, count, by="shadowing")
    return _series(f"L = {count}", best.cdf(1 / SCALES), Simulation(best, count, 2 * 10**6).cdf(1 / SCALES[MARKS]))


def served(powers: Floats, interval: int, window: int) -> Floats:
    """The power of the link chosen every `interval` samples, by its mean over the last `window`. A link is a row."""
    sums = np.cumsum(np.pad(powers, ((0, 0), (window, 0))), axis=1)
    choices = (sums[:, window:] - sums[:, :-window])[:, ::interval].argmax(axis=0)
    samples = np.arange(powers.shape[1])
    return powers[choices[samples // interval], samples]


def _flights() -> Iterator[Plot]:
    doppler_hz = SPEED_MPS / WAVELENGTH_M
    link = create("ds-ds", doppler_hz=doppler_hz, shadow_doppler_hz=SPEED_MPS / (math.pi * SHADOW_DISTANCE_M))
    step_s = 1 / (PER_WAVELENGTH * doppler_hz)
    note = (
        "Synthetic ds-ds traces, not the paper's measurements: 6.2 m/s, λ = 15 cm, m1 = 1.5, m2 = 1.8, α1 = 2, "
        "α2 = 2.5, unit mean, and our shadowing distance of 30 m."
    )
    powers = traces(link, 3, 26 * WINDOW, step_s)
    shown = slice(WINDOW, None, 3)
    times_s = step_s * np.arange(powers.shape[1] - WINDOW)[::3]
    series = [Series(f"UAV {k}", times_s, 10 * np.log10(row[shown])) for k, row in enumerate(powers, 1)]
    chosen = Series("selected by shadowing", times_s, 10 * np.log10(served(powers, WINDOW, WINDOW)[shown]))
    panels = [Panel("Time (s)", "Power over its mean (dB)", part, log=False, least=-45) for part in (series, [chosen])]
    yield Plot("bithas-8", "Bithas, Fig. 8 (synthetic): three UAVs and the one selected", note, panels, "", "traces")
    yield Plot("bithas-9", "Bithas, Fig. 9 (synthetic): the selection policies", note, _policies(link, step_s))


def _policies(link: Channel, step_s: float) -> list[Panel]:
    """For two and for three UAVs, the CDF of the power served under each policy."""
    levels_db = np.linspace(-25, 5, 61)
    levels = 10 ** (levels_db / 10)
    counted: dict[tuple[int, str], list[Floats]] = {}
    for batch in range(BATCHES):
        powers = traces(link, 1, 1000 * WINDOW, step_s, batch + 3, windows=3)
        for count in (2, 3):
            for label, power in {
                "one UAV": powers[count - 1],
                "best at every sample": powers[:count].max(axis=0),
                "instantaneous, every 0.7 λ": served(powers[:count], COHERENCE, 1),
                "shadowing, every 40 λ": served(powers[:count], WINDOW, WINDOW),
            }.items():
                shares = [np.mean(power[WINDOW:] <= level) for level in levels[MARKS]]
                counted.setdefault((count, label), []).append(np.array(shares))
    panels = []
    for count in (2, 3):
        theory = {"one UAV": link.cdf(levels), "best at every sample": best_of(link, count).cdf(levels)}
        series = []
        for label in (label for number, label in counted if number == count):
            exact = theory.get(label)
            simulated = Estimate.over(np.array(counted[count, label]))
            points = Points(levels_db[MARKS], simulated, None if exact is None else exact[MARKS])
            series.append(Series(label, levels_db, exact, points.precise(0.1) if exact is None else points.precise()))
        series.append(Series("ideal shadowing", levels_db, best_of(link, count, by="shadowing").cdf(levels)))
        panels.append(Panel("Power over one UAV's mean (dB)", "CDF", series, f"{count} UAVs", least=1e-3))
    return panels
