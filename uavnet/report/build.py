"""Writes report.html, findings.md and figures/ from a result folder."""

import os
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from uavnet.campaign.labels import counted
from uavnet.campaign.layout import replacing
from uavnet.campaign.results import Results
from uavnet.report import curves, estimates, packets, selection
from uavnet.report.content import Report, SavedFigure
from uavnet.report.findings import cautions, findings
from uavnet.report.markdown import markdown
from uavnet.report.quantities import capitalised
from uavnet.report.study import Study, printable, setting
from uavnet.report.style import Chart, paper_style, save_chart
from uavnet.report.tables import Table, cause_table, comparison_table, gap_table, in_parts, theory_table
from uavnet.report.webpage import webpage
from uavnet_channels.toolkit.errors import InputError

PAGE, FINDINGS, FIGURES = "report.html", "findings.md", "figures"
_METHOD = (
    "Each seed is an independent run. A number is pooled over the seeds: ratios are ratios of sums, and powers are "
    "averaged before they are put in decibels. Its 95% interval is given by ±, or in brackets where it is not "
    "symmetric. A † marks a number that rests on too few events for its interval to be trusted. "
    "Under one seed all variants meet the same random draws, so differences are taken seed by seed: they "
    'can be clear even where the variants\' own intervals overlap. "No clear difference" means that the interval of '
    "the difference holds zero, and not that the two are equal. Each interval stands alone, with no correction for "
    "making many comparisons: where there is no real difference, about one comparison in twenty will look clear."
)


def write_report(results: Results, folder: Path, *, may_fork: bool = False) -> Path:
    """Returns the page's path. With `may_fork`, a second process draws half of the figures where that is safe."""
    study = Study(results)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        report = _report(study, _figures(study, folder, may_fork))
        with replacing(folder / FINDINGS, folder / PAGE) as (findings_file, page_file):
            findings_file.write(markdown(report).encode(errors="replace"))
            page_file.write(webpage(study, report).encode(errors="replace"))
    except OSError as error:
        raise InputError(f"the report cannot be written to {error.filename or folder}: {error.strerror}") from None
    return folder / PAGE


def _figures(study: Study, folder: Path, may_fork: bool) -> list[SavedFigure]:
    def save(some: list[Chart]) -> None:
        for chart in some:
            (folder / FIGURES).mkdir(exist_ok=True)
            save_chart(chart, folder / FIGURES)

    with paper_style():
        charts = list(_charts(study))
    if may_fork and sys.platform == "linux" and threading.active_count() == 1 and len(charts) > 1:
        if not (child := os.fork()):
            try:
                save(charts[1::2])
                os._exit(0)
            finally:
                os._exit(1)
        try:
            save(charts[::2])
        finally:
            has_failed = os.waitpid(child, 0)[1]
        if has_failed:
            save(charts[1::2])  # here, so that the error is shown
    else:
        save(charts)
    return [
        SavedFigure(
            chart.title, chart.caption, path, chart.figure.get_figwidth(), (folder / f"{path}.png").read_bytes()
        )
        for chart in charts
        for path in [f"{FIGURES}/{chart.stem}"]
    ]


def _report(study: Study, figures: list[SavedFigure]) -> Report:
    results = study.results
    tables: list[Table | None] = [
        part for each in study.comparisons for part in in_parts(comparison_table(study, each))
    ]
    tables += cause_table(study), gap_table(study), theory_table(study)
    said = {capitalised(each.topic): [found.text for found in findings(study, each)] for each in study.comparisons}
    return Report(
        title=printable(results.title),
        description=printable(results.description),
        size=_size(results),
        method=_METHOD,
        cautions=cautions(study),
        findings={topic: sentences for topic, sentences in said.items() if sentences},
        tables=[table for table in tables if table],
        figures=figures,
    )


def _charts(study: Study) -> Iterator[Chart]:
    yield from curves.charts(study)
    yield from packets.charts(study)
    if study.has("outage"):
        yield from selection.charts(study.results)
    yield from estimates.charts(study)


def _size(results: Results) -> str:
    text = f"{counted(len(results.variants), 'variant')} × {counted(len(results.seeds), 'seed')}"
    times = {(setting(variant, "duration_s"), setting(variant, "warmup_s")) for variant in results.variants}
    if len(times) == 1:
        duration_s, warmup_s = times.pop()
        text += f", each run {duration_s:,.12g} s long" + (f" with {warmup_s:,.12g} s of warm-up" if warmup_s else "")
    return text + (". Intervals are 95% intervals over seeds." if len(results.seeds) > 1 else ".")
