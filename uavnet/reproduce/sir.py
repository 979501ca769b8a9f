"""The paper on second-order statistics of the SIR over double-scattered, single-shadowed α-μ links: figures 1 to 4."""

import math
from collections.abc import Iterator

from uavnet.reproduce.crossings import crossing_series
from uavnet.reproduce.figures import Panel, Plot
from uavnet_channels import Channel, best_of, create

LEVEL, LAPLACE = "SIR threshold (dB)", "Laplace approximation"
SETTING = "Ω = 1, and one Doppler f for all six factors, as in the paper."


def _link(alpha: int, mu: int) -> Channel:
    shapes = {f"mu{k}": mu for k in range(1, 7)}
    return create("sir-alpha-mu", alpha=alpha, **shapes, unit_mean=False, doppler_hz=1, shadow_doppler_hz=1)


def figures() -> Iterator[Plot]:
    """The LCR and the AFD of one link, with Laplace's approximation, and of the best of several."""
    cases = {f"α = {alpha}, all μ = {mu}": (alpha, mu) for alpha, mu in ((2, 1), (2, 2), (3, 2))}
    sigmas = {label: math.pi / math.sqrt(mu) for label, (_, mu) in cases.items()}
    links = {label: _link(*case) for label, case in cases.items()}
    rates, durations = crossing_series(links, (-30, 20), "laplace", sigmas)
    note = f"{SETTING} σ = π·f/√μ1. The shapes are ours."
    yield Plot("sir-1", "SIR paper, Fig. 1: level crossing rate", note, [Panel(LEVEL, "LCR / σ", rates)], LAPLACE)
    yield Plot("sir-2", "SIR paper, Fig. 2: average fade duration", note, [Panel(LEVEL, "AFD × σ", durations)], LAPLACE)

    best = {
        f"L = {count}, α = {alpha}, all μ = {mu}": best_of(_link(alpha, mu), count)
        for alpha, mu in ((2, 1), (3, 2))
        for count in (2, 4)
    }
    rates, durations = crossing_series(best, (-30, 20), None, samples=4 * 10**6)
    note = f"{SETTING} The shapes and the values of L are ours."
    panels = [Panel(LEVEL, "LCR / f", rates, least=1e-6)]
    yield Plot("sir-3", "SIR paper, Fig. 3: crossing rate of the best of L links", note, panels)
    yield Plot(
        "sir-4", "SIR paper, Fig. 4: fade duration of the best of L links", note, [Panel(LEVEL, "AFD × f", durations)]
    )
