"""Synthetic result folders, written as docs/guides/results.md describes them, so that a test decides every number."""

import itertools
import json
import math
import random

from uavnet.campaign import cells
from uavnet.campaign.labels import variant_labels
from uavnet.campaign.results import Results

SENT = 1000


def packets(delivery, delay_ms=5.0):
    """The packet columns of a run that delivers this share; of the rest, two thirds fade."""
    delivered = round(SENT * delivery)
    faded = 2 * (SENT - delivered) // 3
    return {
        "sent": SENT,
        "delivered": delivered,
        "in_flight": 0,
        "dropped_fading": faded,
        "dropped_collision": 0,
        "dropped_no_route": SENT - delivered - faded,
        "delivery_ratio": delivered / SENT,
        "delay_mean_ms": delay_ms if delivered else math.nan,
        "goodput_bps": 80.0 * delivered,
        "control_bytes": 20_000,
    }


def noise(*key):
    """A standard normal draw that is the same whenever the key is."""
    return random.Random(repr(key)).gauss()


def make_folder(path, compare, metrics, seeds=4, *, title="A study", scenario=None, details=None, tables=None):
    """`metrics(*values, seed)` gives a run's columns, or None for a run that fails."""
    (path / "runs").mkdir(parents=True)
    rows = [dict(zip(compare, values, strict=True)) for values in itertools.product(*compare.values())]
    runs, failures, others = [], [], {}
    for (variant, values), seed in itertools.product(enumerate(rows), range(1, seeds + 1)):
        if (measured := metrics(*values.values(), seed)) is None:
            failures.append({"variant": variant, "seed": seed, "error": "ValueError: <b>broken</b>", "traceback": ""})
            continue
        runs.append({"seed": seed, **values, **measured, "variant": variant})
        found = {"delay_histogram": _histogram(measured)} | (details(variant, seed) if details else {})
        (path / f"runs/variant-{variant}-seed-{seed}.jsonl").write_text(f"{{}}\n{json.dumps(found)}\n{{}}\n")
        for name, table in (tables(*values.values(), seed) if tables else {}).items():
            others.setdefault(name, []).extend({"seed": seed, **values, **row, "variant": variant} for row in table)
    described = {name: _write(path / f"{name}.csv", table) for name, table in {"runs": runs, **others}.items()}
    manifest = {
        "format": 1,
        "name": "study",
        "title": title,
        "description": "",
        "compared": list(compare),
        "seeds": list(range(1, seeds + 1)),
        "finished_runs": len(runs),
        "failures": failures,
        "warnings": [],
        "precision": None,
        "versions": {"uavnet": "0.1.0"},
        "tables": described | {"summary": _write(path / "summary.csv", [])},
        "variants": [
            {"label": label, "values": values, "scenario": _scenario(scenario(*values.values()) if scenario else {})}
            for label, values in zip(variant_labels(rows) if compare else ["study"], rows, strict=True)
        ],
    }
    (path / "manifest.json").write_text(json.dumps(manifest))
    return Results(path)


def replay(names, frames=10):
    """Nodes in rows of forty that fly north, each linked to the next, and one flow over the first three."""
    count = len(names)
    return {
        "names": names,
        "ground": [node == 0 for node in range(count)],
        "flows": [{"name": names[1], "from": 0, "to": 2}],
        "interferers": [
            {"name": names[0], "positions_m": [[50, -100, 0]] * frames, "is_on": [f > 4 for f in range(frames)]}
        ],
        "frames": [
            {
                "t_s": frame + 0.5,
                "positions_m": [[100 * (n % 40), 100 * (n // 40) + 10 * frame * (n > 0), 50] for n in range(count)],
                "down": [count - 1] if frame == frames - 1 else [],
                "links": [[n, n + 1, 10.5 + n % 20] for n in range(count - 1)],
                "routes": [[0, [0, 1, 2]]],
                "serving": [[0, 1]],
            }
            for frame in range(frames)
        ],
    }


def _scenario(changes):
    return {"duration_s": 60, "warmup_s": 10, "flows": {"data": {"model": "cbr", "rate_pps": 20}}} | changes


def _histogram(measured):
    if not (delivered := measured.get("delivered")):
        return {"upper_ms": [], "counts": []}
    first = round(20 * math.log10(measured["delay_mean_ms"]))
    return {
        "upper_ms": [10 ** (first / 20), 10 ** (first / 20 + 1)],
        "counts": [delivered - delivered // 4, delivered // 4],
    }


def _write(path, rows):
    header = list(dict.fromkeys(column for row in [*rows, {"seed": 0, "variant": 0}] for column in row))
    path.write_text(
        "".join(map(cells.line, [header, *([row.get(column) for column in header] for row in rows)])), "utf-8"
    )
    return {"text": [column for column in header if any(isinstance(row.get(column), str) for row in rows)]}
