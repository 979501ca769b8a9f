"""Writes report.html, findings.md and figures/ from a result folder."""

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


def write_report(results: Results, folder: Path) -> Path:
    """Returns the page's path."""
    study = Study(results)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        report = _report(study, folder)
        with replacing(folder / FINDINGS, folder / PAGE) as (findings_file, page_file):
            findings_file.write(markdown(report).encode(errors="replace"))
            page_file.write(webpage(study, report).encode(errors="replace"))
    except OSError as error:
        raise InputError(f"the report cannot be written to {error.filename or folder}: {error.strerror}") from None
    return folder / PAGE


def _report(study: Study, folder: Path) -> Report:
    results, figures = study.results, []
    with paper_style():
        for chart in _charts(study):
            (folder / FIGURES).mkdir(exist_ok=True)
            png, width_in = save_chart(chart, folder / FIGURES), chart.figure.get_figwidth()
            figures.append(SavedFigure(chart.title, chart.caption, f"{FIGURES}/{chart.stem}", width_in, png))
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
