"""What every trajectory reader returns."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from uavnet.formats.geodesy import Place
from uavnet_channels.toolkit.errors import InputError

Array = NDArray[np.float64]

MAX_POINTS = 2_000_000
MAX_TRACKS = 10_000
MAX_DEPTH = 32
DEFAULT_SPEED_MPS = 10.0
BELOW_HOME_M = 10.0
"""A path that goes further below its home than this has doubtful altitudes."""
FLAT_GROUND = "heights above terrain are flown over ground level with home"


@dataclass(frozen=True, eq=False)
class Track:
    """One vehicle's east, north and up at strictly rising times."""

    name: str
    times_s: Array
    positions_m: Array
    lap: int | None = None
    """Where a flight never ends: the point from which the rest, a closed lap, repeats."""
    above_ground: NDArray[np.bool_] | None = None
    """The points whose height counts from the ground below them. As read, that ground is level with home."""

    def leg_lengths_m(self) -> Array:
        """The distance from each point to the next."""
        return leg_lengths_m(self.positions_m)


@dataclass(eq=False)
class Flight:
    """A file's tracks, in the east-north-up frame at its `home` (or in its own, if it is not geographic)."""

    format: str
    tracks: list[Track] = field(default_factory=list)
    home: Place | None = None
    has_height: bool = True
    timed: bool = True
    """False where the times were worked out from speeds."""
    is_mission: bool = False
    is_table: bool = False
    """Whether its columns and units were guessed, so that options can correct them."""
    notes: list[str] = field(default_factory=list)
    """What was assumed."""
    warnings: list[str] = field(default_factory=list)
    """What was skipped, or is doubtful."""

    def note(self, text: str) -> None:
        """Record an assumption, once."""
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        """Record something skipped or doubtful, once."""
        if text not in self.warnings:
            self.warnings.append(text)

    def warn_of_flat_ground(self, where: str = "") -> None:
        """A scenario that has terrain leaves this warning out."""
        self.warn(f"{FLAT_GROUND}{where}, unless a scenario gives area.terrain")


def leg_lengths_m(positions_m: Array) -> Array:
    """The distance from each position to the next."""
    return np.linalg.norm(np.diff(positions_m, axis=0), axis=1)


def check_limit(count: int, limit: int, what: str) -> None:
    """Refuse a file that holds more than `limit` of `what`, which is a plural."""
    if count > limit:
        raise InputError(f"is over the limit of {limit:,} {what}")


def skip_title(text: str, opening: str, flight: Flight) -> str:
    """The document that starts at `opening`, on the line where it was, without a title or a code fence around it."""
    start = text.find(opening)
    if start < 0:
        raise InputError(f"has no '{opening}' to open it")
    if not text[:start].strip():
        return text
    flight.note(f"the text before the first '{opening}' is taken as a title")
    return "\n" * text.count("\n", 0, start) + text[start:].rstrip().rstrip("`")


def first_few(labels: list, most: int = 5) -> str:
    """The first few of `labels`, for a message."""
    return ", ".join(map(str, labels[:most])) + (f" and {len(labels) - most:,} more" if len(labels) > most else "")
