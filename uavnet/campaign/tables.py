"""Makes the CSV files from the runs' records. It holds one run's rows at a time, and every run's metrics."""

import re
from collections.abc import Iterable, Iterator
from typing import IO, Any

from uavnet.campaign import cells
from uavnet.campaign.columns import Columns
from uavnet.campaign.layout import MANIFEST, TRIALS, replacing
from uavnet.campaign.records import columns
from uavnet.campaign.results import Variant
from uavnet.campaign.samples import Samples
from uavnet.campaign.statistics import IntervalEstimate
from uavnet.campaign.store import Store

_ALL_PAIRS_UP_TO = 8
_OWN_TABLES = ("runs", "summary", "differences")
_SUMMARY = {"metric": True, "seeds": False, "mean": False, "low": False, "high": False, "warning": True}
_DIFFERENCES = (
    {"key": True, "against": True, "metric": True}
    | dict.fromkeys(("seeds", "difference", "low", "high"), False)
    | {"verdict": True, "baseline": False, "warning": True}
)
_WHEN_EMPTY = {
    "flows": {"flow": True, "from": True, "to": True, "sent": False, "delivered": False, "delivery_ratio": False},
    "handovers": {
        "t_s": False,
        "terminal": True,
        "from": True,
        "to": True,
        "from_snr_db": False,
        "to_snr_db": False,
        "gap_ms": False,
        "outcome": True,
        "joined": True,
    },
}
"""The columns of the tables that are written even with no rows, and whether each holds text."""


def write_tables(store: Store, seeds: range, **progress: Any) -> int:
    """Replace the tables and the manifest together. Returns the number of runs in them."""
    plan = store.plan
    samples = Samples(Columns(plan.columns))
    layouts = _layouts(store, seeds)
    keys = {key: isinstance(cell, str) for key, cell in plan.variants[0].values.items()}
    keys |= dict.fromkeys(plan.variants[0].case_cells, True)
    old = [name for name in store.earlier.get("tables", ()) if name not in layouts]
    with replacing(*(store.folder / f"{name}.csv" for name in layouts), store.folder / MANIFEST) as files:
        out = {name: _Table(name, layouts[name], keys, file) for name, file in zip(layouts, files, strict=False)}
        finished = 0
        for variant, seed, _ in _finished(store, seeds):
            finished += 1
            result = store.result(variant.index, seed)
            samples.add_run(variant.index, seed, result.metrics, result.tables)
            out["runs"].write(variant, [result.metrics], seed)
            for name, rows in result.tables.items():
                if rows:
                    out[_file_stem(name, plan.is_tuned)].write(variant, rows, seed)
        for variant in plan.variants:
            out["summary"].write(variant, _summary(samples, variant))
        for variant, key, baseline in _neighbours(plan.variants):
            out["differences"].write(variant, _differences(samples, variant, key, baseline))
        complete = finished == len(plan.variants) * len(seeds)
        described = {name: {"text": table.text} for name, table in out.items()}
        files[-1].write(
            store.manifest(seeds=list(seeds), complete=complete, finished_runs=finished, tables=described, **progress)
        )
    for name in old:
        (store.folder / f"{_file_stem(name)}.csv").unlink(missing_ok=True)
    return finished


def read_samples(store: Store, seeds: range) -> Samples:
    """What the finished runs under these seeds measured."""
    samples = Samples(Columns(store.plan.columns))
    for variant, seed, _ in _finished(store, seeds):
        result = store.result(variant.index, seed)
        samples.add_run(variant.index, seed, result.metrics, result.tables)
    return samples


def _layouts(store: Store, seeds: range) -> dict[str, dict[str, bool]]:
    """For each table, the columns that any run has, and whether each holds text."""
    found: dict[str, dict[str, bool]] = {"runs": {}, "summary": _SUMMARY, "differences": _DIFFERENCES, "flows": {}}
    for _, _, head in _finished(store, seeds):
        own = {_file_stem(name, store.plan.is_tuned): layout for name, layout in head["columns"].items()}
        for name, layout in (own | {"runs": columns([head["metrics"]])}).items():
            known = found.setdefault(name, {})
            known |= {column: is_text or known.get(column, False) for column, is_text in layout.items()}
    found = {name: layout or _WHEN_EMPTY.get(name, {}) for name, layout in found.items()}
    return {name: layout for name, layout in found.items() if layout or name == "runs"}


class _Table:
    def __init__(self, name: str, own: dict[str, bool], keys: dict[str, bool], file: IO[bytes]) -> None:
        self._file, self._own = file, list(own)
        first = ({} if name in _OWN_TABLES[1:] else {"seed": False}) | keys
        taken = {*first, "variant"}
        header = first | {f"{name}_{column}" if column in taken else column: text for column, text in own.items()}
        self.text = [column for column, is_text in header.items() if is_text]
        self._put([*header, "variant"])

    def write(self, variant: Variant, rows: Iterable[dict[str, Any]], *seed: int) -> None:
        for row in rows:
            self._put(
                [*seed, *variant.values.values(), *variant.case_cells.values(), *map(row.get, self._own), variant.index]
            )

    def _put(self, values: list[Any]) -> None:
        self._file.write(cells.line(values).encode(errors="replace"))


def _file_stem(table: str, is_tuned: bool = False) -> str:
    """A plugin's table gives way to those that the campaign, or its search, writes."""
    stem = re.sub(r"[^a-z0-9_-]", "_", table.lower())
    return f"{stem}_" if stem in _OWN_TABLES or (is_tuned and stem == TRIALS) else stem


def _finished(store: Store, seeds: range) -> Iterator[tuple[Variant, int, dict[str, Any]]]:
    for variant in store.plan.variants:
        for seed in seeds:
            if (head := store.head(variant.index, seed)) is not None:
                yield variant, seed, head


def _summary(samples: Samples, variant: Variant) -> Iterator[dict[str, Any]]:
    for metric, variants in samples.values.items():
        if variant.index in variants:
            yield {"metric": metric} | _cells(samples.estimate(metric, variant.index))


def _cells(estimate: IntervalEstimate) -> dict[str, Any]:
    return estimate._asdict() | {"warning": "few events" if estimate.few_events else ""}


def _neighbours(variants: list[Variant]) -> Iterator[tuple[Variant, str, Variant]]:
    """Each variant with the earlier ones that differ from it in one key."""
    axes = {key: list(dict.fromkeys(variant.values[key] for variant in variants)) for key in variants[0].values}
    by_cells = {tuple(variant.values.values()): variant for variant in variants}
    for variant in variants:
        for key, axis in axes.items():
            for cell in axis if len(axis) <= _ALL_PAIRS_UP_TO else axis[:1]:
                baseline = by_cells[tuple((variant.values | {key: cell}).values())]
                if baseline.index < variant.index:
                    yield variant, key, baseline


def _differences(samples: Samples, variant: Variant, key: str, baseline: Variant) -> Iterator[dict[str, Any]]:
    for metric, variants in samples.values.items():
        if variant.index in variants and baseline.index in variants:
            found = samples.difference(metric, variant.index, baseline.index)
            where = {"key": key, "against": baseline.values[key], "baseline": baseline.index, "metric": metric}
            yield where | _cells(found) | {"difference": found.mean, "verdict": found.verdict}
