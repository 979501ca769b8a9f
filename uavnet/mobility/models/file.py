"""A user's own mission or log."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from uavnet.formats.flights.flight import FLAT_GROUND, Flight, Track, first_few
from uavnet.formats.flights.options import FlightOptions
from uavnet.formats.flights.reader import read_flight
from uavnet.formats.geodesy import Place, move_frame
from uavnet.formats.source import InputFile
from uavnet.mobility.base import GROUND_HEIGHT_M, Context, Mobility, Offset, Seconds
from uavnet.mobility.paths import polyline, repeat
from uavnet.mobility.trajectory import HOVER_MPS, Trajectory
from uavnet.units import EARTH_RADIUS_M
from uavnet_channels.toolkit.errors import InputError, unknown
from uavnet_channels.toolkit.records import Floats
from uavnet_channels.toolkit.registry import Params, register

FAR_M, OFF_LEVEL_M = 100_000.0, 30.0
"""A home this far from the origin, or this far above or below it, deserves a warning."""
OFF_GROUND_M = 5.0
"""So does one this far above or below the terrain."""

Names = Annotated[tuple[str, ...], BeforeValidator(lambda given: list(map(str, np.ravel(given))))]
"""One name or a list of them; numbers will do."""

_read = lru_cache(maxsize=64)(read_flight)


class _Placement(Params):
    """The model's own parameters. As its last base class, they are listed before the readers' options."""

    path: InputFile = Field(description="The file, relative to the scenario")
    tracks: Names | None = Field(default=None, description="The track for each member, by name; by default in order")
    start_s: float = Field(
        default=0, ge=-1e9, le=1e9, description="When the flight begins; a negative time skips its first part"
    )
    stagger_s: Seconds = Field(
        default=0, description="Each member begins so long after the one before, which lets them share one track"
    )
    offset_m: Offset = Field(default=(0, 0, 0), description="[east, north, up] added to every position")


@register("file")
class File(Mobility, FlightOptions, _Placement):
    """Flies a mission, an autopilot's log, a GPX or KML file, an ns-2 trace or a table of positions.

    The format is told from the content. The members of a group take the file's tracks in order.
    """

    def anchor(self) -> Place | None:
        return self._flight().home

    def trajectory(self, node: Context) -> Trajectory:
        flight = self._flight()
        tracks = _assign(flight, self.tracks, node.count, self.stagger_s > 0)
        if node.index == 0:
            self._warn(flight, tracks, node)
        track = tracks[node.index]
        times = track.times_s - _first_time_s(tracks) + (self.start_s + node.index * self.stagger_s)
        positions = _in_frame(track.positions_m, flight, node)
        lap = track.lap
        if node.is_ground or not flight.has_height:
            positions = np.column_stack([positions[:, :2], np.full(times.size, node.height_m)])
        elif node.terrain is not None:
            fine_times, positions = self._over_terrain(times, positions, track, flight, node)
            if lap:
                lap = int(fine_times.searchsorted(times[lap]))
            times = fine_times
        if lap is not None:
            times, positions = repeat(times, positions, lap, node)
        if times[-1] < 0:
            node.warn(f"start_s skips the whole of {self.path.path}, so the node rests at its end")
        return _during(times, positions + self.offset_m, node.duration_s)

    def _over_terrain(
        self, times: Floats, positions: Floats, track: Track, flight: Flight, node: Context
    ) -> tuple[Floats, Floats]:
        """A home with no altitude stands on the ground. A leg between two heights above terrain follows the terrain."""
        assert node.terrain is not None
        shift = np.append(self.offset_m[:2], 0)
        home = _in_frame(np.zeros((1, 3)), flight, node)[0] + shift
        on_ground = flight.home is not None and flight.home.altitude_m is None
        home_m = float(node.terrain.height_m(*home[:2])) if on_ground else home[2]
        flat = positions + shift - (0, 0, home[2])
        if track.above_ground is None:
            return times, flat - shift + (0, 0, home_m)
        lifts_m = np.where(track.above_ground, node.terrain.height_m(flat[:, 0], flat[:, 1]), home_m)
        fine_s, followed = node.terrain.follow(times, flat, node.max_points)
        follows = np.interp(fine_s, times, track.above_ground) == 1
        followed[~follows, 2] = np.interp(fine_s[~follows], times, flat[:, 2] + lifts_m)
        needed = follows | np.isin(fine_s, times)
        return fine_s[needed], followed[needed] - shift

    def _flight(self) -> Flight:
        options = {name: getattr(self, name) for name in FlightOptions.model_fields}
        try:
            return _read(self.path, FlightOptions.model_construct(**options))
        except InputError as error:
            raise InputError(_with_keys(str(error))) from None

    def _warn(self, flight: Flight, tracks: tuple[Track, ...], node: Context) -> None:
        messages = [_with_keys(text) for text in flight.warnings if not (node.terrain and FLAT_GROUND in text)]
        if self.tracks is None and len(flight.tracks) > node.count:
            messages.append(f"skipped track {first_few([t.name for t in flight.tracks[node.count :]])}: too few nodes")
        if not node.is_ground:
            messages += self._height_warnings(flight, tracks, node)
        if about_home := self._home_warning(flight, node):
            messages.append(about_home)
        for message in messages:
            node.warn(f"{self.path.path}: {message}")

    def _height_warnings(self, flight: Flight, tracks: tuple[Track, ...], node: Context) -> Iterator[str]:
        if not flight.has_height:
            if not node.placed:
                yield f"has no heights, so the middle of area.altitude_m is used: {node.height_m:g} m"
            return
        if node.placed:
            yield "position_m is not used; offset_m moves the flight"
        highest_m = max(track.positions_m[:, 2].max() for track in tracks) + self.offset_m[2]
        if highest_m < GROUND_HEIGHT_M and flight.home in (None, node.origin):
            yield "never rises above its first point. If that is in the air, give above_home or area.origin"

    def _home_warning(self, flight: Flight, node: Context) -> str | None:
        if not (flight.home and node.origin):
            return None
        away_m = np.linalg.norm(move_frame(np.zeros((1, 3)), flight.home, node.origin))
        if away_m > FAR_M:
            return f"its home is {away_m / 1e3:,.0f} km from the scenario's origin"
        if node.is_ground or flight.home.altitude_m is None:
            return None
        if node.terrain is None:
            rise_m = flight.home.altitude_m - (node.origin.altitude_m or 0.0)
            return f"its home is {_above_or_below(rise_m)} the origin" if abs(rise_m) > OFF_LEVEL_M else None
        home = _in_frame(np.zeros((1, 3)), flight, node)[0] + self.offset_m
        rise_m = home[2] - float(node.terrain.height_m(*home[:2]))
        if abs(rise_m) > OFF_GROUND_M:
            return f"its home is {_above_or_below(rise_m)} the terrain; offset_m moves the flight"
        return None


def _above_or_below(rise_m: float) -> str:
    return f"{abs(rise_m):.0f} m {'above' if rise_m > 0 else 'below'}"


def _in_frame(positions: Floats, flight: Flight, node: Context) -> Floats:
    """In the scenario's frame. Where the links allow for the Earth's bulge, `up` must not hold it a second time."""
    if not (flight.home and node.origin):
        return positions
    positions = move_frame(positions, flight.home, node.origin)
    if node.terrain is None and node.area.earth != "curved":
        return positions
    return positions + np.outer(np.square(positions[:, :2]).sum(axis=1) / (2 * EARTH_RADIUS_M), (0, 0, 1))


def _with_keys(message: str) -> str:
    """The readers suggest the flags of `uavnet flight`. A scenario has keys in their place."""
    return re.sub(r"(?<![\w-])--([a-z][a-z-]+)", lambda flag: flag[1].replace("-", "_"), message)


@lru_cache(maxsize=1)  # the members of a group ask in turn
def _assign(flight: Flight, names: tuple[str, ...] | None, count: int, may_share: bool) -> tuple[Track, ...]:
    by_name = {track.name: track for track in flight.tracks}
    for name in names or ():
        if name not in by_name:
            raise unknown("track", name, by_name)
    chosen = flight.tracks if names is None else [by_name[name] for name in names]
    if len(chosen) == 1 and may_share:
        chosen = chosen * count
    if len(chosen) < count or (names and len(chosen) > count):
        hint = ". With stagger_s they can fly one track in turn" if len(chosen) == 1 else ""
        raise InputError(f"there are {len(chosen)} track(s) for {count} node(s){hint}")
    return tuple(chosen[:count])


@lru_cache(maxsize=1)
def _first_time_s(tracks: tuple[Track, ...]) -> float:
    return min(float(track.times_s[0]) for track in tracks)


def _during(times: Floats, positions: Floats, duration_s: float) -> Trajectory:
    """The part of a path from time 0 to the end of the leg under way at `duration_s`."""
    first, last = times.searchsorted(0.0, "right"), times.searchsorted(duration_s) + 1
    under_way = np.hypot(*np.diff(positions[first:, :2], axis=0).T) >= HOVER_MPS * np.diff(times[first:])
    if under_way.any():  # a formation lines up on the first heading, however short the run
        last = max(last, first + under_way.argmax() + 2)
    start = [np.interp(0.0, times, axis) for axis in positions.T]
    return polyline(np.append(0.0, times[first:last]), np.vstack([start, positions[first:last]]))
