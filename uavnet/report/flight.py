"""The figure of `uavnet flight`."""

from pathlib import Path

import numpy as np

from uavnet.formats.flights.flight import Flight
from uavnet.report.style import INK, add_legend, line_style, new_figure, paper_style

MOST_TRACKS = 200
MOST_LABELS = 10
MOST_POINTS = 20_000


def plot_flight(flight: Flight, path: Path) -> None:
    """The tracks from above, and their height and speed over time, in the format that the suffix names."""
    with paper_style():
        figure, (above, height, spare, speed) = new_figure(2, 2, height_in=3.8)
        spare.remove()
        above.set_subplotspec(above.get_gridspec()[:, 0])  # type: ignore[index]
        height.sharex(speed)
        tracks = flight.tracks[:MOST_TRACKS]
        zero = min(track.times_s[0] for track in flight.tracks)
        for number, track in enumerate(tracks):
            style = line_style(number, marker=False)
            size = track.times_s.size
            shown = np.unique(np.linspace(0, size - 1, min(size, MOST_POINTS)).round().astype(int))
            times, (east, north, up) = track.times_s - zero, track.positions_m[shown].T
            above.plot(east, north, label=f"track {track.name[:24]}" if 1 < len(tracks) <= MOST_LABELS else "", **style)
            (start,) = above.plot(east[0], north[0], "o", color=INK, markerfacecolor="white", zorder=3)
            height.plot(times[shown], up, **style)
            flown = np.append(0.0, track.leg_lengths_m().cumsum())[shown]
            speeds = np.diff(flown) / np.diff(times[shown])
            speed.plot(times[shown].repeat(2)[1:-1], speeds.repeat(2), **style)
        above.set(xlabel="East (m)", ylabel="North (m)")
        above.set_aspect("equal", adjustable="datalim")
        low, high = height.get_ylim()
        height.set(ylabel="Up (m)" if flight.has_height else "Up (not in the file)", ylim=(low - 1, high + 1))
        speed.set(xlabel="Time (s)", ylabel="Speed (m/s)", ylim=(0, 1.1 * max(speed.dataLim.y1, 0.1)))
        left_out = len(flight.tracks) > len(tracks)
        add_legend(figure, f"The first {len(tracks)} tracks" if left_out else None, {"start": start})
        figure.savefig(path, dpi=200)
