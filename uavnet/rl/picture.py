"""A run seen from above, as the frame of a video."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from uavnet.simulation.run import Simulation

_SIDE_PX = 480
_MARGIN_PX = 48
_COLOURS = {"uav": "#0072b2", "ground": "#d55e00", "down": "#999999", "trail": "#9ecae1", "heard": "#dddddd"}
_MOST_NAMES = 30


def draw(simulation: Simulation) -> NDArray[np.uint8]:
    """Rows × columns × RGB, with north up: the nodes and their trails, who hears whom, and who serves a terminal."""
    from PIL import Image, ImageDraw

    network = simulation.network
    names = network.roster.names
    trails_m = [simulation.node(name).trajectory.positions_m[:, :2] for name in names]
    seen_m = np.concatenate(trails_m)
    middle_m = (seen_m.min(axis=0) + seen_m.max(axis=0)) / 2
    metres_per_px = max(np.ptp(seen_m, axis=0).max(), 10.0) / (_SIDE_PX - 2 * _MARGIN_PX)
    trails = [(_SIDE_PX / 2 + (trail_m - middle_m) * [1, -1] / metres_per_px).tolist() for trail_m in trails_m]
    spots = [trail[-1] for trail in trails]

    image = Image.new("RGB", (_SIDE_PX, _SIDE_PX), "white")
    pen = ImageDraw.Draw(image)
    for node, spot in enumerate(spots):
        for other in network.neighbour_table(node):
            pen.line([*spot, *spots[other]], _COLOURS["heard"])
    for trail in trails:
        for start, end in pairwise(trail):
            pen.line([*start, *end], _COLOURS["trail"])
    for terminal, uav in (simulation.selection.serving() if simulation.selection else {}).items():
        pen.line([*spots[terminal], *spots[uav]], _COLOURS["ground"], 2)
    for node, (x, y) in enumerate(spots):
        kind = "ground" if network.roster.is_ground[node] else "uav"
        pen.ellipse([x - 4, y - 4, x + 4, y + 4], _COLOURS[kind if network.alive[node] else "down"])
        if len(names) <= _MOST_NAMES:
            pen.text((x + 6, y - 14), names[node], "black")
    pen.text((8, 6), f"{simulation.env.now:.2f} s; {metres_per_px * _SIDE_PX:,.0f} m across", "black")
    return np.array(image)
