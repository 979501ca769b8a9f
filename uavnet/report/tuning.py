"""The report's section on the searches of `uavnet tune`. Each function gives nothing for any other folder."""

from collections.abc import Iterator
from typing import Any

from uavnet.campaign.labels import as_text, counted
from uavnet.campaign.layout import TRIALS
from uavnet.campaign.ranking import holm
from uavnet.campaign.results import Results
from uavnet.campaign.statistics import FewEvents, IntervalEstimate
from uavnet.report.content import Cell, Table, TableColumn
from uavnet.report.factors import Factor
from uavnet.report.quantities import printable
from uavnet.report.sentences import listed, named
from uavnet.report.study import tuning_goal
from uavnet.report.tables import verdict_words
from uavnet.scenario_files.cases import CASE

_OF_ARRIVALS = ("delay_mean_ms", "delay_p95_ms", "jitter_ms", "hops_mean")


def findings(results: Results) -> list[str]:
    """How the cases were searched, and what was found for each."""
    if not (tuning := results.manifest.get("tuning")):
        return []
    end = "highest" if tuning["direction"] == "maximize" else "lowest"
    is_averaged = len(results.variants) > len(tuning["cases"])
    method = (
        f"Each case had {tuning['trials']:,} trials on the same {counted(len(tuning['seeds']), 'tuning seed')}, "
        f"for the {end} {tuning_goal(results).name}{', averaged over the compared values' if is_averaged else ''}. "
        "The results are from other seeds, and tuned.toml repeats them."
    )
    return [method, *(_found(results, case) for case in tuning["cases"])]


def _found(results: Results, case: dict[str, Any]) -> str:
    name = named(case["case"])
    if case["trials"] == 1:
        return f"The case {name} has no ranges, and was not searched."
    if not case["settings"]:
        return f"For {name}, no trial did better than its own settings."
    settings = listed(f"{printable(key)} = {printable(as_text(value))}" for key, value in case["settings"].items())
    found = f"For {name}, the search chose {settings}."
    gains = [gain for gain in _gains(results) if results.variants[gain["variant"]].values["case"] == case["case"]]
    if len(gains) != 1:
        return found
    what = tuning_goal(results)
    gain = _estimate(gains[0]["gain"])
    verdict = _verdicts(results)[gains[0]["variant"]]
    if verdict in ("higher", "lower"):
        return f"{found} That made the {what.name} {what.margin(gain)} {verdict} than its own settings did."
    return f"{found} That has no clear effect on the {what.name}." if gain.seeds > 1 else found


def cautions(results: Results) -> Iterator[str]:
    """Where a better setting may have been missed, or the goal may have been met by losing packets."""
    if not (tuning := results.manifest.get("tuning")):
        return
    if tuning["metric"] in _OF_ARRIVALS:
        yield (
            f"The {tuning_goal(results).name} counts only the packets that arrived, so a search can improve it by "
            "losing the others. Check each case's delivery."
        )
    for case in tuning["cases"]:
        name = named(case["case"])
        if case["on_bound"]:
            keys = listed(map(printable, case["on_bound"]))
            yield f"For {name}, the best value of {keys} lies on a bound. A wider range may do better."
        if case["was_improving"]:
            yield f"The search for {name} was still improving in its last trials. Raise tune.trials to go on."
        if case["passed_over"]:
            yield f"For {name}, {counted(case['passed_over'], 'trial')} could not be run. trials.csv says why."


def gain_table(results: Results) -> Table | None:
    """The goal's column with and without tuning, for the variants that tuning changed."""
    if not (gains := _gains(results)):
        return None
    what = tuning_goal(results)
    verdicts = _verdicts(results)
    untuned = [_estimate(gain["untuned"]) for gain in gains]
    tuned = [results.estimate(what.column, gain["variant"]) for gain in gains]
    changes = {gain["variant"]: _estimate(gain["gain"]) for gain in gains}
    differences = [
        Cell(*what.cell(change, signed=True), verdict_words(what, change, verdicts[variant]))
        for variant, change in changes.items()
    ]
    return Table(
        title=f"The gain in {what.name} from tuning, on the fresh seeds",
        stem="tuning",
        label_headings=["Variant"],
        labels=[[printable(results.variants[variant].label)] for variant in changes],
        columns=[
            TableColumn("Untuned", what.unit, [Cell(*cell) for cell in what.cells(untuned)]),
            TableColumn("Tuned", what.unit, [Cell(*cell) for cell in what.cells(tuned)]),
            TableColumn("Difference", what.difference_unit, differences, "difference"),
        ],
    )


def charts(results: Results) -> Iterator[Any]:
    """How each search converged."""
    if "tuning" not in results.manifest:
        return
    from matplotlib.ticker import MaxNLocator  # the terminal's summary imports this module, and draws nothing

    from uavnet.report.style import Chart, add_legend, line_style, new_figure

    what = tuning_goal(results)
    figure, (axes,) = new_figure()
    series = Factor(CASE, results).series
    for case, trials in results.table(TRIALS).groupby("case", sort=False):
        if len(trials) > 1:
            dots = line_style(series[str(case)], linestyle="", markersize=2.5, alpha=0.4)
            axes.plot(trials["trial"], what.scale * trials[what.column], **dots)
            line = line_style(series[str(case)], printable(case), drawstyle="steps-post", markevery=[-1])
            axes.plot(trials["trial"], what.scale * trials["best"], **line)
    axes.set(xlabel="Trial", ylabel=what.heading)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    add_legend(figure)
    caption = (
        "Each point is one trial on the tuning seeds, and the line is the best so far. Trial 0 has the case's own "
        "settings. The best of many trials owes something to luck, so quote the figures from the fresh seeds."
    )
    yield Chart("How each search converged", caption, "tuning", figure)


def _verdicts(results: Results) -> dict[int, str]:
    """On each variant's gain, allowing for all of them."""
    return holm({gain["variant"]: _estimate(gain["gain"]) for gain in _gains(results)})


def _gains(results: Results) -> list[dict[str, Any]]:
    return results.manifest.get("tuning", {}).get("gains", [])


def _estimate(stored: dict[str, Any]) -> IntervalEstimate:
    kind = FewEvents if stored["few_events"] else IntervalEstimate
    return kind(*(stored[name] for name in IntervalEstimate._fields))
