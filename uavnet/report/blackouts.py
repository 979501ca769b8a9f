"""The finding that says when, for how long, where and why a flow delivered nothing."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from operator import itemgetter
from typing import Any

from uavnet.campaign.labels import counted
from uavnet.campaign.results import Results, Variant
from uavnet.report.disruptions import Disruption, empty_batteries, scheduled
from uavnet.report.keys import setting
from uavnet.report.quantities import per_cent, span
from uavnet.report.sentences import Finding, continued, listed, named
from uavnet.report.study import Study

_SHORTEST_S = 1.0
_FEWEST_LOST = 5
_BY_CHANCE = 0.01
"""A run of losses is no blackout if losses that come singly would make it more often than this."""
_MOST_IN_FULL = 2
_MOST_NAMED = 3
_MOST_WITH_ALL_LINKS = 17
"""Of nodes. Among more, the replay may leave out the weakest links."""
_STILL_M = 10.0
_NOT_BY_INTERFERENCE = ("dead_node", "out_of_range")
_AXES = (("east", "west"), ("north", "south"))


@dataclass(frozen=True)
class _Blackout:
    """A row of `blackouts.csv`: the longest blackout of a flow."""

    row: dict[str, Any]
    share: float
    """Of all the packets that its run lost."""
    alongside: tuple["_Blackout", ...] = ()
    """Those of the run's other flows at the same time."""

    @property
    def length_s(self) -> float:
        return float(self.row["end_s"] - self.row["start_s"])

    def overlap_s(self, start_s: float, end_s: float) -> float:
        return float(min(end_s, self.row["end_s"]) - max(start_s, self.row["start_s"]))

    def coincides(self, other: "_Blackout") -> bool:
        """Whether both are mostly at the same time."""
        return self.overlap_s(other.row["start_s"], other.row["end_s"]) >= 0.5 * max(self.length_s, other.length_s)

    def is_like(self, other: "_Blackout") -> bool:
        """Whether the other, or one alongside it, is of the same flow and coincides with this."""
        return any(
            self.coincides(each) and all(self.row[column] == each.row[column] for column in ("flow", "from", "to"))
            for each in (other, *other.alongside)
        )

    def place_m(self, end: str, moment: str) -> list[float]:
        return [self.row[f"{end}_{moment}_{axis}_m"] for axis in ("east", "north", "up")]


@dataclass(frozen=True)
class _Stricken:
    """A variant whose runs had blackouts."""

    label: str
    variant: Variant
    blackouts: list[_Blackout]
    """The longest of each run that had one."""
    runs: int

    @cached_property
    def example(self) -> _Blackout:
        """The first that recurs under most seeds, which the replay is likeliest to show, or else the longest."""
        recurring = (each for each in self.blackouts if 2 * len(self.like(each)) > self.runs)
        return next(recurring, max(self.blackouts, key=lambda each: each.length_s))

    def like(self, blackout: _Blackout) -> list[_Blackout]:
        return [other for other in self.blackouts if blackout.is_like(other)]

    @property
    def is_main_loss(self) -> bool:
        """Whether a blackout belongs to the mission, and not to one seed's flights, or holds most of the losses."""
        recurs = self.runs > 1 and 2 * len(self.like(self.example)) > self.runs
        shares = (each.share for longest in self.blackouts for each in (longest, *longest.alongside))
        return recurs or sum(shares) > 0.5 * self.runs


def blackout_findings(study: Study) -> list[Finding]:
    """Empty unless losses came as blackouts. They are headlines if they recur, or hold most of the losses."""
    stricken = list(_stricken(study))
    main = [each for each in stricken if each.is_main_loss]
    batteries = empty_batteries(study.results) if stricken else {}
    if not main:
        worst = sorted(stricken, key=lambda each: each.example.length_s)[-1:]
        return [Finding(_in_full(study.results, each, batteries), headline=False) for each in worst]
    in_full = main[:1]
    in_full += [each for each in main if not each.example.is_like(main[0].example)][: _MOST_IN_FULL - 1]
    found = [Finding(_in_full(study.results, each, batteries)) for each in in_full]
    if rest := [each for each in main if each not in in_full]:
        found.append(Finding(_in_brief(rest)))
    return found


def _stricken(study: Study) -> Iterator[_Stricken]:
    comparison = study.comparison("packets")
    if comparison is None or "blackouts" not in study.results.tables:
        return
    longest = _longest_by_variant(study.results)
    for entry in comparison.entries:
        if blackouts := longest.get(entry.variant.index):
            label = ", ".join(filter(None, [entry.label, entry.block.label]))
            yield _Stricken(label, entry.variant, blackouts, len(entry.values("sent")))


def _longest_by_variant(results: Results) -> dict[int, list[_Blackout]]:
    """The longest blackout of each run."""
    rows = {
        (row["variant"], row["seed"], row["flow"]): row
        for row in results.rows("blackouts")
        if row.get("cause_share", 0) > 0  # a plugin's table may have taken this name
    }
    found: dict[int, list[_Blackout]] = {}
    for (variant, seed), group in groupby(results.rows("flows"), key=itemgetter("variant", "seed")):
        flows = list(group)
        sent = sum(flow["sent"] for flow in flows)
        lost = sum(map(_lost, flows))
        own = [
            _Blackout(row, row["lost"] / lost)
            for flow in flows
            if (row := rows.get((variant, seed, flow["flow"]))) and _is_blackout(row, flow, sent)
        ]
        if own:
            first = max(own, key=lambda each: each.length_s)
            alongside = tuple(each for each in own if each is not first and each.coincides(first))
            found.setdefault(int(variant), []).append(replace(first, alongside=alongside))
    return found


def _lost(flow: dict[str, Any]) -> float:
    return float(flow["sent"] - flow["delivered"] - flow["in_flight"])


def _is_blackout(row: dict[str, Any], flow: dict[str, Any], sent_by_all: float) -> bool:
    """Whether it is long, and longer than its own flow's rate of loss outside it explains."""
    if row["end_s"] - row["start_s"] < _SHORTEST_S or row["lost"] < _FEWEST_LOST:
        return False
    loss_elsewhere = (_lost(flow) - row["lost"]) / max(1, flow["sent"] - row["lost"])
    return bool(sent_by_all * loss_elsewhere ** row["lost"] < _BY_CHANCE)


def _in_full(results: Results, stricken: _Stricken, batteries: dict[tuple[int, int], list[Disruption]]) -> str:
    blackout = stricken.example
    row = blackout.row
    seed = int(row["seed"])
    opening = f"For {named(stricken.label)}, " if stricken.label else ""
    when = (
        f"The flow {named(row['flow'])} had a blackout of {_seconds(blackout.length_s)} s, "
        f"from {_seconds(row['start_s'], blackout.length_s)} to {_seconds(row['end_s'], blackout.length_s)} s, "
        f"which held {per_cent(blackout.share)} of the run's losses."
    )
    if others := len(blackout.alongside):
        when += f" At least {counted(others, 'other flow')} had one at the same time."
    disruptions = scheduled(stricken.variant) + batteries.get((stricken.variant.index, seed), [])
    why = _why(blackout, stricken.variant, disruptions, results.details(stricken.variant, seed).get("replay"))
    return " ".join(filter(None, [continued(opening, when), _where(blackout), why, _other_seeds(stricken, blackout)]))


def _in_brief(rest: list[_Stricken]) -> str:
    if len(rest) <= _MOST_NAMED:
        each = (
            f"{named(one.label)} ({_seconds(one.example.length_s)} s from "
            f"{_seconds(one.example.row['start_s'], one.example.length_s)} s)"
            for one in rest
        )
        return f"There was also a blackout for {listed(each)}."
    lengths_s = [one.example.length_s for one in rest]
    return f"{len(rest)} more variants had a blackout, of {span(_seconds(min(lengths_s)), _seconds(max(lengths_s)))} s."


def _other_seeds(stricken: _Stricken, blackout: _Blackout) -> str:
    if stricken.runs == 1:
        return ""
    lengths_s = [each.length_s for each in stricken.like(blackout)]
    text = f"That is seed {blackout.row['seed']:.0f}"
    if len(lengths_s) == 1:
        return f"{text}; {len(stricken.blackouts)} of {stricken.runs} seeds had a blackout, but no other had this one."
    seeds = "every seed" if len(lengths_s) == stricken.runs else f"{len(lengths_s)} of {stricken.runs} seeds"
    return f"{text}; it came under {seeds}, and lasted {span(_seconds(min(lengths_s)), _seconds(max(lengths_s)))} s."


def _where(blackout: _Blackout) -> str:
    """The end that moved more, or else the source, and how far it was from the other."""

    def moved_m(end: str) -> float:
        return math.dist(blackout.place_m(end, "start"), blackout.place_m(end, "end"))

    mover, other = sorted(("from", "to"), key=moved_m, reverse=True)
    first, last = (blackout.place_m(mover, moment) for moment in ("start", "end"))
    began_m, ended_m = (
        math.dist(blackout.place_m(mover, moment), blackout.place_m(other, moment)) for moment in ("start", "end")
    )
    name = named(blackout.row[mover])
    beyond = f"from {named(blackout.row[other])}"
    if moved_m(mover) < _STILL_M:
        return f"It began and ended with {name} at {_place(first)}, {began_m:,.0f} m {beyond}."
    return (
        f"It began with {name} at {_place(first)}, {began_m:,.0f} m {beyond}, "
        f"and ended at {_place(last)}, {ended_m:,.0f} m away."
    )


def _place(position_m: list[float]) -> str:
    """A position in words.

    >>> _place([6020.4, -75, 100])
    '6,020 m east, 75 m south, 100 m up'
    """
    level = [
        f"{abs(metres):,.0f} m {ahead if round(metres) >= 0 else behind}"
        for metres, (ahead, behind) in zip(position_m, _AXES, strict=False)
    ]
    return ", ".join([*level, f"{position_m[2]:z,.0f} m up"])


def _why(blackout: _Blackout, variant: Variant, disruptions: list[Disruption], replay: dict[str, Any] | None) -> str:
    """What else was so at the time, and why the packets were dropped."""
    row = blackout.row
    facts = []
    for each in disruptions:
        if each.state == "on" and row["cause"] in _NOT_BY_INTERFERENCE and row["cause_share"] == 1:
            continue
        # A failure can start a blackout that outlasts it, while routes mend.
        if blackout.overlap_s(each.start_s, each.end_s) >= 0.5 * min(blackout.length_s, each.end_s - each.start_s):
            times = f"from {_seconds(each.start_s)} to {_seconds(each.end_s)} s"
            facts.append(f"{named(each.name)} was {each.state} {times}")
    if len(facts) > _MOST_NAMED:
        facts = [f"there were {len(facts)} spans of failure or interference"]
    if row["blocked_share"] > 0:
        kinds = [kind for kind in ("terrain", "buildings") if setting(variant, f"area.{kind}")]
        facts.append(f"{' or '.join(kinds)} blocked the line of sight{_during(row['blocked_share'])}")
    if share := _share_unconnected(blackout, replay):
        facts.append(f"no chain of links in range joined the two{_during(share)}")
    dropped = f'{per_cent(row["cause_share"])} of its packets were dropped as "{row["cause"].replace("_", " ")}".'
    return f"Meanwhile {listed(facts)}; {dropped}" if facts else dropped


def _during(share: float) -> str:
    return "" if share == 1 else f" for {per_cent(share)} of the time"


def _share_unconnected(blackout: _Blackout, replay: dict[str, Any] | None) -> float:
    """Of the replay's snapshots in the blackout. It is 0 where the replay cannot tell."""
    if not replay or len(replay["names"]) > _MOST_WITH_ALL_LINKS:
        return 0.0
    source, destination = (replay["names"].index(blackout.row[end]) for end in ("from", "to"))
    frames = [frame for frame in replay["frames"] if blackout.row["start_s"] <= frame["t_s"] <= blackout.row["end_s"]]
    unconnected = 0
    for frame in frames:
        links = [set(link[:2]) for link in frame["links"]]
        reached = {source}
        while further := [link for link in links if len(link & reached) == 1]:
            reached = reached.union(*further)
        unconnected += destination not in reached
    return unconnected / len(frames) if frames else 0.0


def _seconds(time_s: float, scale_s: float | None = None) -> str:
    """To a tenth of a second, or to a whole one if `scale_s`, by default the time itself, is long."""
    return f"{time_s:,.{0 if (scale_s or time_s) >= 100 else 1}f}".removesuffix(".0")
