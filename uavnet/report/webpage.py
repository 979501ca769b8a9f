"""report.html: one file, with its figures and its replay inside it."""

import base64
import hashlib
import json
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment

from uavnet.report.content import Report
from uavnet.report.quantities import printable
from uavnet.report.replay import packed_replays
from uavnet.report.sentences import named, pieces
from uavnet.report.study import Study
from uavnet.report.tables import estimate_table, full_table, pair_table

_MOST_FAILURES = 50
_MOST_WARNINGS = 10
_MOST_IN_FULL = 48


def webpage(study: Study, report: Report, figures: Path) -> str:
    """Users' text stays text, and the page's own script is the only one that may run. `figures` holds the PNGs."""
    results = study.results
    assets = files("uavnet.report") / "page"
    template, style, script = (
        (assets / name).read_text("utf-8") for name in ("report.html.jinja", "report.css", "replay.js")
    )
    further = [table for comparison in study.comparisons if (table := pair_table(study, comparison))]
    further += filter(None, [estimate_table(study)])
    if report.tables and len(results.variants) <= _MOST_IN_FULL:
        further.append(full_table(study))
    failures = [
        f"{named(results.variants[failure['variant']].label)}, seed {failure['seed']}: {printable(failure['error'])}"
        for failure in results.manifest["failures"][:_MOST_FAILURES]
    ]
    environment = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(template).render(
        report=report,
        images={chart.stem: _base64((figures / f"{chart.stem}.png").read_bytes()) for chart in report.charts},
        further_tables=further,
        failures=failures,
        warnings=[printable(warning) for warning in results.manifest["warnings"][:_MOST_WARNINGS]],
        replays=packed_replays(results),
        first_seed=results.seeds[0],
        several=len(results.variants) > 1,
        scenario=json.dumps(results.variants[0].scenario, indent=2, ensure_ascii=False),
        versions=", ".join(f"{name} {version}" for name, version in results.manifest["versions"].items()),
        style=style,
        script=script,
        script_hash=_base64(hashlib.sha256(script.encode()).digest()),
        pieces=pieces,
        as_spaces=_as_spaces,
    )


def _as_spaces(text: str) -> str:
    """Spaces as wide as these digits and points."""
    return "".join("\u2008" if sign == "." else "\u2007" for sign in text)


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()
