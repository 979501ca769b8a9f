"""Every node's trajectory for one run, in one east-north-up frame."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING

import numpy as np

from uavnet import streams
from uavnet.formats.geodesy import Place
from uavnet.mobility.base import GROUND_HEIGHT_M, Area, Context, Mobility
from uavnet.mobility.trajectory import Trajectory
from uavnet_channels.toolkit.errors import InputError, blaming, unknown

if TYPE_CHECKING:
    from uavnet.geography.terrain import Terrain

MAX_POINTS = 10_000_000
"""For all nodes together; `Context.max_points` is the limit for one."""


@dataclass(frozen=True)
class Group:
    """One `[nodes.NAME]` table."""

    name: str
    members: list[str]
    is_ground: bool = False
    position_m: Sequence[float] | None = None
    mobility: Mobility | None = None


def fly(groups: Sequence[Group], area: Area, duration_s: float, seed: int) -> dict[str, Trajectory]:
    """Each node's path by name, in the order of `groups`. It ends with the leg under way at `duration_s`."""
    fleet = _Fleet(groups, area, duration_s, seed)
    for group in _leaders_first(groups):
        with blaming(f"nodes.{group.name}"):
            paths = fleet.fly(group, group.mobility, group.members)
            fleet.paths.update(zip(group.members, fleet.on_ground(group, paths), strict=True))
    return {name: _truncated(fleet.paths[name], duration_s) for group in groups for name in group.members}


def find_frame(groups: Sequence[Group], area: Area) -> tuple[Place | None, "Terrain | None"]:
    """The origin and the terrain around it. An origin with no altitude is put on that terrain."""
    origin = find_origin(groups, area)
    if area.terrain is None:
        return origin, None
    from uavnet.geography.terrain import load_terrain  # compiled code that other scenarios do not need

    terrain = load_terrain(area.terrain, origin)
    return terrain.origin, terrain


def find_origin(groups: Sequence[Group], area: Area) -> Place | None:
    """`area.origin`, or else the home of the first geographic file, at the first altitude that any file gives."""
    if area.origin and len(area.origin) == 3:
        return Place(*area.origin)
    homes = [Place(area.origin[0], area.origin[1], None)] if area.origin else []
    if homes and area.terrain:
        return homes[0]
    for group in groups:
        with blaming(f"nodes.{group.name}"):
            homes += filter(None, (step.anchor() for step in _leader_chain(group) if isinstance(step, Mobility)))
    altitude = next((home.altitude_m for home in homes if home.altitude_m is not None), None)
    return homes[0]._replace(altitude_m=altitude) if homes else None


class _Fleet:
    def __init__(self, groups: Sequence[Group], area: Area, duration_s: float, seed: int) -> None:
        self.area = area
        self.duration_s = duration_s
        self.seed = seed
        self.origin, self.terrain = find_frame(groups, area)
        self.paths: dict[str, Trajectory] = {}
        self.points_left = MAX_POINTS

    def fly(self, group: Group, mobility: Mobility | None, names: Sequence[str]) -> list[Trajectory]:
        if mobility is None and group.position_m is not None:
            return [Trajectory.at_rest(group.position_m)] * len(names)
        followed = mobility.follows() if mobility else None
        if isinstance(followed, Mobility):
            (leader,) = self.fly(group, followed, [f"{names[0]}\0path"])
        paths = []
        most = self._most_points(len(names))
        for index, name in enumerate(names):
            rng = streams.generator(self.seed, "mobility", name)
            node = Context(
                self.duration_s,
                self.area,
                self._start_m(group, rng),
                rng,
                is_ground=group.is_ground,
                placed=group.position_m is not None,
                index=index,
                count=len(names),
                group=group.name,
                origin=self.origin,
                leader=leader if isinstance(followed, Mobility) else self.paths.get(followed or ""),
                max_points=most,
                terrain=self.terrain,
            )
            path = mobility.trajectory(node) if mobility else Trajectory.at_rest(node.start_m)
            if not isinstance(path, Trajectory):
                raise InputError(f"the mobility model returned {type(path).__name__}, not a Trajectory")
            node.allow(path.times_s.size)
            self.points_left -= path.times_s.size
            paths.append(path)
        return paths

    def on_ground(self, group: Group, paths: list[Trajectory]) -> list[Trajectory]:
        """The paths, lifted onto the terrain if they are those of ground nodes."""
        if self.terrain is None or not group.is_ground:
            return paths
        if _is_steered(group.mobility):
            raise InputError("a steered ground node cannot follow area.terrain. Give it a fixed path")
        most = self._most_points(len(paths))
        lifted = [Trajectory(*self.terrain.follow(path.times_s, path.positions_m, most)) for path in paths]
        self.points_left -= sum(new.times_s.size - old.times_s.size for new, old in zip(lifted, paths, strict=True))
        return lifted

    def _most_points(self, nodes: int) -> int:
        return min(Context.max_points, max(1, self.points_left // max(1, nodes)))

    def _start_m(self, group: Group, rng: np.random.Generator) -> np.ndarray:
        east, north, up = rng.random(3).tolist()  # drawn in any case, so that position_m moves only the start
        if group.position_m is not None:
            return np.array(group.position_m, float)
        low, high = (GROUND_HEIGHT_M,) * 2 if group.is_ground else self.area.altitude_m
        return np.array([east * self.area.size_m[0], north * self.area.size_m[1], low + up * (high - low)])


def _is_steered(step: Mobility | str | None) -> bool:
    return isinstance(step, Mobility) and step.top_speed_mps() is not None


def _leader_chain(group: Group) -> Iterator[Mobility | str]:
    """The group's motion, what that follows, and so on."""
    step: Mobility | str | None = group.mobility
    while step is not None:
        yield step
        step = step.follows() if isinstance(step, Mobility) else None


def _leaders_first(groups: Sequence[Group]) -> list[Group]:
    owner = {name: number for number, group in enumerate(groups) for name in group.members}
    needs: dict[int, list[int]] = {}
    for number, group in enumerate(groups):
        chain = list(_leader_chain(group))
        leaders = [step for step in chain if isinstance(step, str)]
        if leaders and leaders[0] not in owner:
            raise InputError(f"nodes.{group.name}.mobility.leader: {unknown('node', leaders[0], owner)}")
        needs[number] = [owner[name] for name in leaders]
        followed = [*chain[1:], *(groups[k].mobility for k in needs[number])]
        if any(map(_is_steered, followed)):
            raise InputError(
                f"nodes.{group.name}.mobility: a formation cannot follow a steered flight, whose path is not known "
                "in advance. Steer its members too"
            )
    try:
        return [groups[number] for number in TopologicalSorter(needs).static_order()]
    except CycleError as error:
        ring = [groups[number].name for number in reversed(error.args[1])]
        raise InputError(
            f"nodes.{ring[0]}: a group cannot follow itself ({' follows '.join(ring)}). "
            "Give it a `path` in place of a `leader`"
        ) from None


def _truncated(path: Trajectory, duration_s: float) -> Trajectory:
    keep = int(path.times_s.searchsorted(duration_s)) + 1
    return path if keep >= path.times_s.size else Trajectory(path.times_s[:keep], path.positions_m[:keep])
