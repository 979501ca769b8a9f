"""Runs a MAVLink mission, item by item, on an ideal vehicle."""

import math
from collections import Counter, defaultdict
from itertools import pairwise

from uavnet.formats.flights.flight import DEFAULT_SPEED_MPS, Flight, first_few
from uavnet.formats.flights.mission import (
    LANDINGS,
    TAKEOFFS,
    TERRAIN,
    Command,
    Item,
    Mission,
    Target,
    find_home,
    find_targets,
    grounds_at,
)
from uavnet.formats.flights.options import FlightOptions
from uavnet.formats.flights.vehicle import MAX_LEGS, Vehicle
from uavnet_channels.toolkit.errors import InputError

LOITER_RADIUS_M = {False: 10.0, True: 80.0}
"""For a loiter that gives none, by whether the vehicle is flying on its wings."""
SPIRAL_MPS = 3.0

_KNOWN = set(Command)
_JUMPS = {Command.JUMP, Command.JUMP_TO_TAG}
_LOITERS = {Command.LOITER_UNLIM, Command.LOITER_TURNS, Command.LOITER_TIME, Command.LOITER_TO_ALT}
_INERT = {115, 188, 189, *range(181, 185), *range(195, 208), *range(210, 213), 214, 220, *range(530, 535), 1000, 1001}
_INERT |= {80, *range(2000, 2006), *range(2500, 2506)}
"""Commands to a camera, gimbal, relay or servo, yaw, and markers: none of them moves the vehicle."""


def fly_mission(mission: Mission, options: FlightOptions, flight: Flight) -> Flight:
    """Add the mission's one track to `flight`."""
    flight.timed, flight.is_mission, flight.home = False, True, find_home(mission, flight)
    pilot = _Autopilot(mission, options, flight)
    if not pilot.targets:
        raise InputError("; ".join(["the mission holds no waypoints", *flight.warnings]))
    pilot.run()
    pilot.report_skipped()
    flight.tracks.append(pilot.vehicle.track(pilot.lap))
    return flight


class _Autopilot:
    def __init__(self, mission: Mission, options: FlightOptions, flight: Flight) -> None:
        self.items, self.options, self.flight = mission.items, options, flight
        self.targets = find_targets(mission.items, options.above_home, flight)
        kind = options.vehicle or mission.vehicle
        if kind is None:
            kind = "vtol" if any(item.command == Command.VTOL_TAKEOFF for item in self.items) else "multirotor"
            flight.note(f"the file does not name the vehicle: flown as a {kind} (--vehicle)")
        self.is_vtol, self.on_wings = kind == "vtol", kind == "fixed-wing"
        self.speeds = {False: options.speed_mps or mission.hover_mps, True: options.speed_mps or mission.cruise_mps}
        self.climb_mps = options.climb_mps or math.inf
        self.vehicle = Vehicle(self._default_speed(), self.climb_mps, above_ground=True)
        self.home = self.vehicle.ground
        self.speed_is_set = False
        self.airborne = False
        self.lap: int | None = None
        self.reached: set[int] = set()
        self.jumps: Counter[int] = Counter()
        self.states: dict[tuple, int] = {}
        self.labels: dict[tuple[int, float], list[int]] = defaultdict(list)
        for index, item in enumerate(self.items):
            self.labels[Command.JUMP, item.number].append(index)
            if item.command == Command.JUMP_TAG:
                self.labels[Command.JUMP_TO_TAG, item.params[0]].append(index)
        moves = [index for index, item in enumerate(self.items) if index in self.targets or item.command in _JUMPS]
        self.before_takeoff = {a for a, b in pairwise(moves) if self.items[b].command in TAKEOFFS | _JUMPS}
        if not options.climb_mps:
            flight.note("climbs and descents are at the flight speed, unless the mission sets a rate (--climb-mps)")

    def run(self) -> None:
        index: int | None = 0
        for _ in range(MAX_LEGS):
            if index is None or index >= len(self.items):
                return
            self.reached.add(index)
            index = self._step(index, self.items[index])
        raise InputError(f"with its jumps, the mission is over the limit of {MAX_LEGS:,} steps")

    def report_skipped(self) -> None:
        other = [item for index, item in enumerate(self.items) if item.command not in _KNOWN and index in self.reached]
        if inert := [item.command for item in other if item.command in _INERT]:
            commands = first_few(sorted(set(inert)))
            self.flight.warn(f"skipped {len(inert)} item(s) that do not move the vehicle (MAV_CMD {commands})")
        if rest := [f"{item.number} (MAV_CMD {item.command})" for item in other if item.command not in _INERT]:
            self.flight.warn(f"skipped item {first_few(rest)}: not modelled, so the real path may differ")
        if unreached := [item.number for index, item in enumerate(self.items) if index not in self.reached]:
            self.flight.warn(f"skipped item {first_few(unreached)}: never reached")

    def _step(self, index: int, item: Item) -> int | None:
        """Carry out one item. Returns the next one's index, or None at the end of the flight."""
        command = item.command
        if command in _JUMPS:
            return self._jump(index, item)
        if command == Command.CHANGE_SPEED:
            self._change_speed(item)
        elif command == Command.VTOL_TRANSITION and item.params[0] in (3, 4):  # MAV_VTOL_STATE: multirotor, wings
            self._transition(item.params[0] == 4)
        elif command == Command.SET_HOME:
            self._set_home(item)
        elif command == Command.DELAY:
            if item.params[0] < 0:
                self.flight.warn(f"skipped item {item.number}: a delay until a time of day")
            self._hold(item.params[0])
        elif command == Command.RETURN_TO_LAUNCH:
            self.flight.note("return to launch flies home at the present height, and lands")
            self.vehicle.go(self.home, None)
            self._transition(False)
            self.vehicle.above_ground = True
            self.vehicle.go(None, 0.0)
            return None
        elif index in self.targets:
            return index + 1 if self._navigate(index, item, self.targets[index]) else None
        return index + 1

    def _navigate(self, index: int, item: Item, target: Target) -> bool:
        """Fly an item that has a place. Returns whether the mission goes on."""
        vehicle = self.vehicle
        if not (self.speed_is_set or self.speeds[self.on_wings]):
            self.flight.warn(f"where the file sets no speed, {DEFAULT_SPEED_MPS:g} m/s is assumed (--speed-mps)")
        if item.command in LANDINGS:
            return self._land(index, item, target)
        if target.height_m is not None:
            vehicle.above_ground = item.frame in TERRAIN
        if not self.airborne and not self.on_wings:
            if item.command not in TAKEOFFS:
                self.flight.note(
                    f"there is no take-off, so the vehicle first climbs to the height of item {item.number}"
                )
            vehicle.go(None, target.height_m)
        self.airborne = True
        if item.command == Command.VTOL_TAKEOFF:
            self._transition(True)
        if item.command in _LOITERS:
            return self._loiter(item, target)
        vehicle.go(*target)
        if item.command == Command.SPLINE_WAYPOINT:
            self.flight.note("spline waypoints are joined by straight legs")
        if item.command not in TAKEOFFS and not self.on_wings:
            vehicle.wait(item.params[0])
        return True

    def _land(self, index: int, item: Item, target: Target) -> bool:
        """Land on the ground. The mission goes on only if its next move is a take-off or a jump."""
        if abs(target.height_m or 0) > 1:
            self.flight.note(f"item {item.number} lands level with home, whatever its altitude says")
        if self.is_vtol or not self.on_wings or item.command == Command.VTOL_LAND:
            self.vehicle.go(target.ground, None)
            self._transition(False)
        self.vehicle.above_ground = True
        self.vehicle.go(target.ground, 0.0)
        self.airborne = False
        return index in self.before_takeoff

    def _loiter(self, item: Item, target: Target) -> bool:
        vehicle, command = self.vehicle, item.command
        to_altitude = command == Command.LOITER_TO_ALT
        entry = target._replace(height_m=None) if to_altitude else target
        if not self.on_wings and command != Command.LOITER_TURNS:
            vehicle.go(*entry)
            vehicle.go(*target)
            vehicle.wait(item.params[0] if command == Command.LOITER_TIME else 0)
            return command != Command.LOITER_UNLIM
        radius = item.params[1 if to_altitude else 2]
        if abs(radius) <= 1:  # planners write 1 or -1 to give only the direction
            radius = math.copysign(LOITER_RADIUS_M[self.on_wings], radius or 1)
            self.flight.note(f"a loiter with no radius circles at {abs(radius):g} m")
        joined = vehicle.join_circle(entry, radius)
        turn_s, rise = math.tau * abs(radius) / vehicle.speed_mps, 0.0
        if command == Command.LOITER_UNLIM:
            self.lap, turns = len(vehicle.points) - 1, 1.0
        elif to_altitude:
            rise = 0.0 if target.height_m is None else target.height_m - vehicle.height_m
            rate = vehicle.climb_mps if rise > 0 else vehicle.descent_mps
            if math.isinf(rate):
                rate = SPIRAL_MPS
                self.flight.note(f"a loiter to altitude climbs or descends at about {rate:g} m/s")
            turns = abs(rise) / rate / turn_s
        else:
            turns = abs(item.params[0]) if command == Command.LOITER_TURNS else max(0, item.params[0]) / turn_s
        vehicle.circle(*joined, radius, turns, rise)
        return self.lap is None

    def _hold(self, seconds: float) -> None:
        if self.on_wings and self.airborne and seconds > 0:
            self._loiter(Item(0, Command.LOITER_TIME, 0, (seconds, 0, 0)), Target(None, None))
        else:
            self.vehicle.wait(seconds)

    def _jump(self, index: int, item: Item) -> int | None:
        """A jump is taken `repeat` times in the whole flight. An endless one ends it once a lap repeats exactly."""
        label, repeat = item.params[:2]
        if 0 <= repeat <= self.jumps[index]:
            return index + 1
        found = self.labels.get((item.command, label), [])
        if not found or (len(found) > 1 and item.command == Command.JUMP):  # of repeated tags, the first counts
            raise InputError(f"item {item.number} jumps to {label:g}, but {len(found) or 'no'} items have that number")
        if repeat >= 0:
            self.jumps[index] += 1
            self.states.clear()
            return found[0]
        vehicle = self.vehicle
        settings = vehicle.speed_mps, vehicle.climb_mps, vehicle.descent_mps, self.on_wings, self.airborne
        state = (index, *settings, *(round(x, 4) for x in vehicle.points[-1]))
        if state not in self.states:
            self.states[state] = len(vehicle.points) - 1
            return found[0]
        if self.states[state] < len(vehicle.points) - 1:
            self.lap = self.states[state]
            vehicle.points[-1] = vehicle.points[self.lap]
        return None

    def _set_home(self, item: Item) -> None:
        place, first = item.new_home, self.flight.home
        self.home = grounds_at([place[0]], [place[1]], first)[0] if place and first else self.vehicle.ground
        if self.airborne or (place and place != first):
            self.flight.warn(
                f"item {item.number} moves home. Return to launch flies there, but heights still count from the first"
            )

    def _change_speed(self, item: Item) -> None:
        kind, speed = item.params[:2]  # airspeed, ground speed, climb or descent; -1 keeps it, -2 is the default
        if speed <= 0 and speed != -2:
            return
        if 0 < speed < 1e-3 or speed > 1e4:
            raise InputError(f"item {item.number} sets a speed of {speed:g} m/s")
        if kind == 2:
            self.vehicle.climb_mps = speed if speed > 0 else self.climb_mps
        elif kind == 3:
            self.vehicle.descent_mps = speed if speed > 0 else self.climb_mps
        else:
            self.vehicle.speed_mps, self.speed_is_set = (speed, True) if speed > 0 else (self._default_speed(), False)
            if self.options.speed_mps and speed > 0:
                self.flight.warn("speed_mps holds only until the mission sets a speed of its own, which this one does")

    def _transition(self, on_wings: bool) -> None:
        if self.is_vtol and on_wings != self.on_wings:
            self.on_wings, self.speed_is_set = on_wings, False
            self.vehicle.speed_mps = self._default_speed()

    def _default_speed(self) -> float:
        return self.speeds[self.on_wings] or DEFAULT_SPEED_MPS
