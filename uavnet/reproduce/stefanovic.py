"""Stefanovic, Panic, Bhatia, Kumar and Sharma, "On Higher-Order Statistics of the Channel Model for UAV-to-Ground
Communications": figures 1 to 4."""

from collections.abc import Iterator

from uavnet.reproduce.crossings import crossing_series
from uavnet.reproduce.figures import Panel, Plot
from uavnet_channels import Channel, best_of, create

LEVEL, LAPLACE = "Threshold (dB)", "Laplace approximation"
SETTING = "Ω = 1, and one Doppler f for all four factors, as in the paper."


def _link(m: int) -> Channel:
    return create("ds-ds-envelope", m1=m, m2=m, m3=m, m4=m, unit_mean=False, doppler_hz=1, shadow_doppler_hz=1)


def figures() -> Iterator[Plot]:
    """The LCR and the AFD of one UAV, with Laplace's approximation, and of the best of up to four."""
    rates, durations = crossing_series({f"all m = {m}": _link(m) for m in (1, 2, 3)}, (-30, 20), "laplace")
    note = f"{SETTING} The shapes are ours."
    yield Plot(
        "stefanovic-1", "Stefanovic, Fig. 1: level crossing rate", note, [Panel(LEVEL, "LCR / f", rates)], LAPLACE
    )
    panels = [Panel(LEVEL, "AFD × f", durations)]
    yield Plot("stefanovic-2", "Stefanovic, Fig. 2: average fade duration", note, panels, LAPLACE)

    rates, durations = crossing_series({f"N = {n}": best_of(_link(2), n) for n in (1, 2, 3, 4)}, (-30, 20), None)
    note = f"{SETTING} The shapes, all m = 2, and the values of N are ours."
    panels = [Panel(LEVEL, "LCR / f", rates, least=1e-6)]
    yield Plot("stefanovic-3", "Stefanovic, Fig. 3: crossing rate of the best of N UAVs", note, panels)
    panels = [Panel(LEVEL, "AFD × f", durations)]
    yield Plot("stefanovic-4", "Stefanovic, Fig. 4: fade duration of the best of N UAVs", note, panels)
