"""Writes report.html, findings.md, figures/ and tables/ from a result folder."""

import math
import os
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from uavnet.campaign.layout import replacing
from uavnet.campaign.results import Results
from uavnet.report import curves, estimates, packets, selection, timeline, tuning
from uavnet.report.blackouts import blackout_findings
from uavnet.report.content import Report, Table
from uavnet.report.findings import cautions, findings
from uavnet.report.gap import shortfall_table
from uavnet.report.keys import setting
from uavnet.report.latex import latex_tables
from uavnet.report.markdown import markdown
from uavnet.report.quantities import capitalised, printable
from uavnet.report.sentences import Finding
from uavnet.report.study import Study
from uavnet.report.style import PAGE_IN, Chart, Look, paper_style, save_chart
from uavnet.report.tables import cause_table, comparison_table, theory_table
from uavnet.report.webpage import webpage
from uavnet_channels.toolkit.errors import InputError

PAGE = "report.html"
FINDINGS = "findings.md"
FIGURES = "figures"
TABLES = "tables"
_MOST_COLUMNS = 5
_METHOD = (
    "Each seed is an independent run. A number is pooled over the seeds: ratios are ratios of sums, and powers are "
    "averaged before they are put in decibels. Its 95% interval is given by ±, or in brackets where it is not "
    "symmetric, and is left out where it is too narrow to show. A † marks a number that rests on too few events for "
    "its interval to be trusted. Under one seed all variants meet the same random draws, so differences are taken "
    "seed by seed: they can be clear even where the variants' own intervals overlap. A difference is called clear "
    "only if it passes Holm's test of all the pairs in its table. Among equal variants, that names a lead in the "
    'main column in at most one study in twenty, and in another column in one in a hundred. "No clear difference" '
    "does not mean that two variants are equal."
)


def write_report(results: Results, folder: Path, *, look: Look | None = None, may_fork: bool = False) -> Path:
    """Returns the page's path. With `may_fork`, a second process draws half of the figures where that is safe."""
    study = Study(results)
    look = look or Look()
    tables = _tables(study)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with paper_style(look):
            charts = list(_charts(study))
            _write_charts(charts, folder / FIGURES, may_fork)
        _write_latex(tables, folder / TABLES, look.width_in or PAGE_IN)
        report = _report(study, tables, charts)
        with replacing(folder / FINDINGS, folder / PAGE) as (findings_file, page_file):
            findings_file.write(markdown(report).encode(errors="replace"))
            page_file.write(webpage(study, report, folder / FIGURES).encode(errors="replace"))
    except OSError as error:
        raise InputError(f"the report cannot be written to {error.filename or folder}: {error.strerror}") from None
    return folder / PAGE


def _tables(study: Study) -> list[Table]:
    tables = [comparison_table(study, comparison) for comparison in study.comparisons]
    further = tuning.gain_table(study.results), cause_table(study), shortfall_table(study), theory_table(study)
    return tables + [table for table in further if table]


def _write_latex(tables: list[Table], folder: Path, width_in: float) -> None:
    for table in tables:
        folder.mkdir(exist_ok=True)
        for stale in folder.glob(f"{table.stem}-*.tex"):  # the parts of a narrower report
            if stale.stem.removeprefix(f"{table.stem}-").isdigit():
                stale.unlink()
        for stem, source in latex_tables(table, width_in).items():
            (folder / f"{stem}.tex").write_text(source, encoding="utf-8", errors="replace")


def _charts(study: Study) -> Iterator[Chart]:
    yield from curves.charts(study)
    yield from timeline.charts(study)
    yield from packets.charts(study)
    if study.has("outage"):
        yield from selection.charts(study.results)
    yield from estimates.charts(study)
    yield from tuning.charts(study.results)


def _write_charts(charts: list[Chart], folder: Path, may_fork: bool) -> None:
    if charts:
        folder.mkdir(exist_ok=True)
    if may_fork and sys.platform == "linux" and threading.active_count() == 1 and len(charts) > 1:
        _save_in_two_processes(charts, folder)
    else:
        _save(charts, folder)


def _save(charts: list[Chart], folder: Path) -> None:
    for chart in charts:
        save_chart(chart, folder)


def _save_in_two_processes(charts: list[Chart], folder: Path) -> None:
    child = os.fork()
    if child == 0:
        try:
            _save(charts[1::2], folder)
            os._exit(0)
        finally:
            os._exit(1)
    try:
        _save(charts[::2], folder)
    finally:
        _, status = os.waitpid(child, 0)
    if status != 0:
        _save(charts[1::2], folder)  # here, so that the error is shown


def _report(study: Study, tables: list[Table], charts: list[Chart]) -> Report:
    results = study.results
    blackouts = blackout_findings(study)
    found = {"Blackouts": [finding for finding in blackouts if finding.headline]}
    for comparison in study.comparisons:
        found[capitalised(comparison.topic)] = findings(study, comparison)
    if "Packets" in found:
        found["Packets"] += [finding for finding in blackouts if not finding.headline]
    found["Tuning"] = list(map(Finding, tuning.findings(results)))
    return Report(
        title=printable(results.title),
        description=printable(results.description),
        size=_size(study),
        method=_METHOD,
        cautions=cautions(study),
        findings={heading: [finding.text for finding in own] for heading, own in found.items() if own},
        tables=[part for table in tables for part in _in_even_parts(table)],
        charts=charts,
    )


def _in_even_parts(table: Table) -> list[Table]:
    """Each fits the width of a page."""
    count = len(table.columns)
    size = math.ceil(count / math.ceil(count / _MOST_COLUMNS))
    return table.in_parts(lambda columns: len(columns) <= size)


def _size(study: Study) -> str:
    text = study.size
    times = {(setting(variant, "duration_s"), setting(variant, "warmup_s")) for variant in study.results.variants}
    if len(times) == 1:
        duration_s, warmup_s = times.pop()
        text += f", each run {duration_s:,.12g} s long" + (f" with {warmup_s:,.12g} s of warm-up" if warmup_s else "")
    return text + (". Intervals are 95% intervals over seeds." if study.has_intervals else ".")
