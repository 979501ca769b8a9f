"""Zeng, Cheng, Wang and Yin, "Second Order Statistics of Non-Isotropic UAV Ricean Fading Channels": figures 2 to 4."""

import math
from collections.abc import Iterator

from uavnet.reproduce.crossings import crossing_series
from uavnet.reproduce.figures import Panel, Plot
from uavnet_channels import Channel, create

LEVEL = "Level over the mean power (dB)"


def _plot(number: int, subject: str, note: str, links: dict[str, Channel]) -> Plot:
    rates, durations = crossing_series(links, (-20, 5), "printed", samples=4 * 10**6)
    panels = [Panel(LEVEL, "LCR (1/s)", rates), Panel(LEVEL, "AFD (s)", durations)]
    return Plot(f"zeng-{number}", f"Zeng, Fig. {number}: {subject}", note, panels, "as printed", "corrected formula")


def figures() -> Iterator[Plot]:
    """The LCR and the AFD by direction of motion, by elevation, and at the paper's measured site."""
    ways = {"same direction": 2, "opposite directions": -2}
    links = {label: create("gbsm", velocity_ground_mps=[speed, 0, 0]) for label, speed in ways.items()}
    yield _plot(2, "direction of motion", "The paper's geometry, with K and the shares η of its Fig. 3.", links)

    links = {f"β0 = {angle}°": create("gbsm", height_m=100 * math.tan(math.radians(angle))) for angle in (15, 30, 60)}
    yield _plot(3, "elevation of the UAV", "The paper's parameters, with D = 100 m. The angles are ours.", links)

    measured = create(
        "gbsm",
        k_db=10 * math.log10(0.03),
        eta_sbt=0.05,
        eta_sbr=0.9,
        eta_db=0.05,
        radius_uav_m=20,
        radius_ground_m=105,
        kappa_uav=1,
        kappa_ground=0.5,
        distance_m=1000,
        height_m=1000 * math.tan(math.pi / 10),
    )
    note = "The paper's parameters, at unit mean. Its measured data and path gain are not public, and are left out."
    yield _plot(4, "the measured site", note, {"K = 0.03, D = 1000 m": measured})
