"""The tables that `uavnet check` prints."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from itertools import islice

from uavnet.campaign.assumptions import assumptions
from uavnet.campaign.budgets import FARTHEST_M, Budget, budgets
from uavnet.campaign.labels import as_text, counted
from uavnet.campaign.margins import Forecast, Margins, is_quick, traits
from uavnet.campaign.plan import Plan
from uavnet.campaign.thresholds import Threshold, access_radio
from uavnet.cli.options import print_table, say
from uavnet.simulation.scenario import Scenario
from uavnet.units import to_dbm

_HEADER = ["between", "path loss", "distance m", "mean SNR dB", "margin dB", "in range", "range m", "frame loss"]
_MOST_ROWS = 40
_MOST_TABLES = 4
_MOST_WORLDS = 24

Table = tuple[str, tuple[tuple[str, ...], ...]]
"""A radio's figures, and its rows."""
Forecasts = list[tuple[str, list[Margins]]]
"""The label of the variants that share these flows, which is empty if all do."""


def size(plan: Plan) -> list[tuple[str, str]]:
    """The rows that say how large the campaign is."""

    def spread(values: list[float]) -> str:
        return _span((min(values), max(values)), ",.10g")

    variants = len(plan.variants)
    seeds = plan.header.seeds
    campaign = f"{counted(variants, 'variant')} × {counted(seeds, 'seed')} = {counted(variants * seeds, 'run')}"
    rows = [("campaign", campaign)]
    for key in plan.keys:
        values = list(dict.fromkeys(as_text(variant.values[key]) for variant in plan.variants))
        rows.append((key, ", ".join(values[:12]) + (f", ... ({len(values):,} values)" if len(values) > 12 else "")))
    total_s = seeds * sum(scenario.duration_s for scenario in plan.scenarios)
    rows.append(("simulated", f"{spread([s.duration_s for s in plan.scenarios])} s a run, {total_s:,.10g} s in all"))
    rows.append(("nodes", spread([len(scenario.roster) for scenario in plan.scenarios])))
    return rows + [("input file", path) for path in plan.files]


def _alike(plan: Plan, traits: Callable[[Scenario], Hashable]) -> list[list[int]]:
    """The variants, grouped where their worlds and these traits are the same."""
    groups: dict[Hashable, list[int]] = {}
    for world, members in enumerate(plan.worlds):
        for index in members:
            groups.setdefault((world, traits(plan.scenarios[index])), []).append(index)
    return list(groups.values())


def _label(plan: Plan, members: list[int]) -> str:
    """Of some of the variants; empty for all."""
    if len(members) == len(plan.variants):
        return ""
    labels = [plan.variants[index].label for index in sorted(members)]
    return "; ".join(labels[:4] + ["..."] * (len(labels) > 4))


def print_budgets(plan: Plan) -> None:
    """One table for the variants whose budgets are the same."""
    tables: dict[tuple[Table, ...], list[int]] = {}
    remarks: dict[str, None] = {}
    for members in _alike(plan, _budget_traits)[:_MOST_WORLDS]:
        scenario = plan.scenarios[members[0]]
        found = list(islice(budgets(scenario, plan.header.first_seed), _MOST_ROWS + 1))
        radios = [name for name in scenario.all_radios if any(budget.radio == name for budget in found)]
        own = tuple((_radio(scenario, name), tuple(_row(b) for b in found if b.radio == name)) for name in radios)
        if own not in tables and len(tables) == _MOST_TABLES:
            break
        tables.setdefault(own, []).extend(members)
        remarks |= dict.fromkeys(remark for budget in found for remark in _remarks(scenario, budget))
        if len(found) > _MOST_ROWS:
            remarks[f"Only the first {len(found)} budgets are shown."] = None
    for own, members in tables.items():
        for radio, rows in own:
            print_table(f"Link budgets{_for(_label(plan, members))}\n  {radio}", _HEADER, rows)
    if left := len(plan.variants) - sum(map(len, tables.values())):
        say(f"Variants not shown: {left:,}. Choose one with --set.")
    say(f"Sampled after the warm-up of seed {plan.header.first_seed}, without interference. A brief dip can be missed.")
    say("The margin leaves out fading. Below zero, over a tenth of the frames are lost. It is zero at the range.")
    if any(scenario.area.terrain or scenario.area.buildings for scenario in plan.scenarios):
        say("The range is for level ground without buildings. The other columns include the maps.")
    say("The frame loss includes fading. It is the mean over links and time, for one try of a data frame.")
    for remark in islice(remarks, _MOST_ROWS):
        say(remark)


def shortfalls(plan: Plan) -> Iterator[str]:
    """A warning for each sensitivity that its receiver does not reach."""
    for scenario in (plan.scenarios[members[0]] for members in plan.worlds):
        for name in scenario.all_radios:
            if shortfall := Threshold.of(scenario, name).shortfall():
                yield f"radios.{name}.{shortfall}" if name in scenario.radios else f"radio.{shortfall}"


def _budget_traits(scenario: Scenario) -> Hashable:
    return access_radio(scenario), tuple(Threshold.of(scenario, name).size_bytes for name in scenario.all_radios)


def _for(label: str) -> str:
    return f' for "{label}"' if label else ""


def _radio(scenario: Scenario, name: str) -> str:
    threshold = Threshold.of(scenario, name)
    radio = threshold.radio
    return (
        (f"{name}: " if scenario.radios else "")
        + f"{radio.phy.name} at {radio.frequency_hz / 1e9:g} GHz: power {radio.tx_power_dbm:g} dBm, "
        f"noise {to_dbm(radio.noise_w):.1f} dBm, sensitivity {to_dbm(radio.sensitivity_w):.1f} dBm; "
        f"{threshold.size_bytes:,} bytes need {threshold.power_dbm:.1f} dBm"
    )


def _row(budget: Budget) -> tuple[str, ...]:
    range_m = budget.reach.range_m
    return (
        " – ".join(budget.ends),
        budget.path_loss,
        _span(budget.distance_m, ",.0f"),
        _span(budget.snr_db, "z.1f"),
        _span(budget.margin_db, "z.1f"),
        f"{math.floor(round(100 * budget.in_range, 6))}%",
        f"{range_m:,.0f}" if range_m < math.inf else f">{FARTHEST_M:,.0f}",
        f"{100 * budget.frame_loss:.3g}%" if budget.frame_loss >= 1e-4 else "<0.01%",
    )


def _remarks(scenario: Scenario, budget: Budget) -> Iterator[str]:
    """What the range alone would hide."""
    ends = " – ".join(budget.ends) + (f" on {budget.radio}" if scenario.radios else "")
    reach = budget.reach
    if reach.last_null_m:
        yield f"{ends}: the link also fails in nulls within its range, last at {_span(reach.last_null_m, ',.0f')} m."
    if reach.range_m > reach.horizon_m:
        yield f'{ends}: the range passes the radio horizon of {reach.horizon_m:,.0f} m. Set area.earth = "curved".'
    if budget.has_random_sight:
        yield f"{ends}: the line of sight is random. The margin is this seed's; the range holds in 9 seeds of 10."


def forecast(plan: Plan, is_asked: bool) -> Forecasts:
    """The flows of the first few variants that differ in them. Unasked, it stops at the first that would take long."""
    groups = _alike(plan, traits)
    found: Forecasts = []
    remarks: list[str] = []
    for members in groups[:_MOST_TABLES]:
        scenario = plan.scenarios[members[0]]
        if not scenario.flows:
            found.append(("", []))
            continue
        if not (is_asked or is_quick(scenario)):
            remarks.append("To list the stretches without a link among this many nodes or flows, add --plot FILE.")
            break
        found.append((_label(plan, members), Forecast(scenario, plan.header.first_seed).flows()))
        remarks += assumptions(scenario)
    if any(flows for _, flows in found) and (left := sum(map(len, groups[len(found) :]))):
        remarks.append(f"Variants whose flows are not shown: {left:,}.")
    for remark in dict.fromkeys(remarks):
        say(remark)
    return found


def print_stretches(forecasts: Forecasts) -> None:
    """The longest first."""
    if not any(flows for _, flows in forecasts):
        return
    say("A flow's margin is that of its best route, with interferers and failures, and without other traffic.")
    print()
    for label, flows in forecasts:
        suffix = _for(label)
        stretches = [(flow, stretch) for flow in flows for stretch in flow.stretches]
        longest = sorted(stretches, key=lambda one: one[1].start_s - one[1].end_s)[: _MOST_ROWS + 1]
        rows = [
            (
                flow.title,
                _span((stretch.start_s, stretch.end_s), ",.1f"),
                f"{stretch.end_s - stretch.start_s:,.1f}",
                f"{flow.mover} " + "\nto ".join(dict.fromkeys(map(_place, (stretch.start_m, stretch.end_m)))),
                stretch.cause,
            )
            for flow, stretch in longest
        ]
        if rows:
            shown = rows if len(rows) <= _MOST_ROWS else [*rows[:_MOST_ROWS], ("and more",)]
            print_table(f"Stretches without a link{suffix}", ["flow", "time s", "length s", "where m", "why"], shown)
        elif flows:
            least_db = min(flow.margins_db.min() for flow in flows)
            spare_db = min((flow.margins_db - flow.allowances_db).min() for flow in flows)
            say(f"There is no stretch without a link{suffix}. The least margin is {least_db:.1f} dB.")
            if spare_db < 0:
                say(f"  Fading costs over a tenth of the frames at times: it needs {-spare_db:.1f} dB more.")


def _place(position_m: Iterable[float]) -> str:
    return "[{:z.0f}, {:z.0f}, {:z.0f}]".format(*position_m)


def _span(extent: tuple[float, float], style: str) -> str:
    return " to ".join(dict.fromkeys(format(value, style) for value in extent))
