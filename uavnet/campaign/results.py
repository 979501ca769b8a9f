"""A result folder, read back. Only the DataFrames import pandas."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from uavnet.campaign import cells
from uavnet.campaign.columns import Column, Columns
from uavnet.campaign.labels import variant_labels
from uavnet.campaign.layout import MANIFEST, read_manifest, record_path
from uavnet.campaign.ranking import Ranking
from uavnet.campaign.samples import POOLED_TABLES, Samples
from uavnet.campaign.statistics import IntervalEstimate
from uavnet_channels.toolkit.errors import InputError, unknown

if TYPE_CHECKING:
    import pandas as pd

_NOT_NUMBERS = {"": math.nan, "true": 1.0, "false": 0.0}
_TOLD_IN_0_1 = re.compile(r"\b(oracle|genie|ideal)\b(?!=false)")
"""The manifests of release 0.1 do not list the models that were told true values, but their labels show them."""


@dataclass(frozen=True)
class Variant:
    """One combination of the compared values."""

    index: int
    """Its place in `Results.variants`, and its number in every table's `variant` column."""
    label: str
    """A short name that no other variant has; the scenario's name when nothing is compared."""
    values: dict[str, str | float]
    """Its cell in each compared key's column: a number, or the label of a name, list or table."""
    scenario: dict[str, Any] = field(repr=False)
    """The resolved scenario, defaults included."""
    true_values: tuple[str, ...] = ()
    """The keys of its models that are told true values, which no real node has: `("routing",)` for the oracle."""
    bounds: tuple[str, ...] = ()
    """Those of them that make it a yardstick, which is not ranked. GPSR is told a position, but is a rival."""
    case_cells: dict[str, str] = field(default_factory=dict)
    """Where the cases all set one key, such as `routing`, its cell as `[compare]` would write it. Tables have both."""


class _Values(dict[str, str | float]):
    """A variant's cells. The key that its cases set can be looked up too, though it is not a compared one."""

    def __init__(self, cells: dict[str, str | float], case_cells: dict[str, str]) -> None:
        super().__init__(cells)
        self._case_cells = case_cells

    def __missing__(self, key: str) -> str:
        return self._case_cells[key]


class Results:
    """The tables and statistics of a campaign. `uavnet.run` and `uavnet.load` return one.

        results = uavnet.load("my-study")
        results.runs                                         # a DataFrame with a row for each run
        results.estimate("delivery_ratio", "ber")            # pooled over seeds, with its 95% interval
        results.difference("delivery_ratio", "ber", "hops")  # paired by seed
        results.best("delivery_ratio")                       # the variants that are not clearly behind

    Where a method takes a variant, give the `Variant`, its index or its label.

    Attributes:
        name: The scenario's name. `title` and `description` are its own words.
        folder: The result folder, or None after `uavnet.run` without `out`.
        manifest: The content of `manifest.json`.
        keys: The compared keys.
        variants: Each combination of their values.
        seeds: The seeds that were asked for.
        tables: The names that `table` accepts.
    """

    def __init__(self, folder: str | PathLike[str], *, detach: bool = False) -> None:
        """With `detach`, everything is read at once, and the folder may then be removed."""
        self._path = path = Path(folder).expanduser().absolute()
        self.folder = None if detach else path
        self.manifest = manifest = read_manifest(Path(folder).expanduser())
        try:
            self.name: str = manifest["name"]
            self.title: str = manifest["title"] or self.name
            self.description: str = manifest["description"]
            self.keys: list[str] = manifest["compared"]
            self.seeds: list[int] = manifest["seeds"]
            self.tables: list[str] = list(manifest["tables"])
            self.variants = [_variant(index, entry) for index, entry in enumerate(manifest["variants"])]
            self._columns = Columns(manifest.get("columns", ()))
        except (KeyError, TypeError) as error:
            raise InputError(f"{path / MANIFEST} is damaged: an entry is missing or malformed ({error})") from None
        if not self.tables:
            raise InputError(f"the campaign in {folder} has no tables yet. If it was stopped, run its command again")
        self._frames: dict[str, pd.DataFrame] = {}
        self._held: dict[str, bytes] = {}
        everything = (
            [file.relative_to(path).as_posix() for file in path.rglob("*.*") if file.is_file()] if detach else []
        )
        at_once = {"runs", "summary"} | set(self.tables) & set(POOLED_TABLES)
        self._held = {name: self._read(name) for name in (*(f"{table}.csv" for table in at_once), *everything)}

    def __repr__(self) -> str:
        return f"<Results '{self.name}': {len(self.variants)} variants × {len(self.seeds)} seeds>"

    @property
    def runs(self) -> "pd.DataFrame":
        """A row for each variant and seed."""
        return self.table("runs")

    @property
    def summary(self) -> "pd.DataFrame":
        """A row for each variant and metric, with its value pooled over seeds and its 95% interval."""
        return self.table("summary")

    @property
    def differences(self) -> "pd.DataFrame":
        """A row for each metric and pair of variants that differ in one compared key, paired by seed."""
        return self.table("differences")

    @property
    def flows(self) -> "pd.DataFrame":
        """A row for each flow of each run."""
        return self.table("flows")

    def table(self, name: str) -> "pd.DataFrame":
        """Any of `tables`, with text exactly as it was given and numbers to the last bit."""
        if name not in self.tables:
            raise unknown("table", name, self.tables)
        if name not in self._frames:
            self._frames[name] = self._frame(name)
        return self._frames[name]

    def rows(self, name: str) -> Iterator[dict[str, Any]]:
        """The rows of any of `tables` as dicts, without pandas. Every number is a float, and an empty one is NaN."""
        if name not in self.tables:
            raise unknown("table", name, self.tables)
        texts = set(self.manifest["tables"][name]["text"])
        lines = csv.reader(io.TextIOWrapper(io.BytesIO(self._read(f"{name}.csv")), "utf-8-sig", newline=""))
        try:
            header = [cells.text(cell) for cell in next(lines, [])]
            if "variant" not in header:
                raise ValueError("it has no variant column")
            for line in filter(None, lines):
                yield {
                    column: cells.text(cell) if column in texts else float(_NOT_NUMBERS.get(cell, cell))
                    for column, cell in zip(header, line, strict=True)
                }
        except (ValueError, csv.Error) as error:
            raise self._damaged(name, error) from None

    @property
    def metrics(self) -> list[str]:
        """The measured columns of `runs`."""
        return list(self._samples.values)

    def column(self, metric: str) -> Column:
        """How a metric was declared, by uavnet or by a plugin: its label, unit, pooling and better direction."""
        return self._columns[metric]

    def values(self, metric: str, variant: Variant | int | str = 0) -> dict[int, float]:
        """The metric by seed, for the runs that finished and have a value for it."""
        index = self._index(variant)
        return dict(self._samples.values[self._known(metric)].get(index, {}))

    def estimate(self, metric: str, variant: Variant | int | str = 0) -> IntervalEstimate:
        """The metric pooled over seeds, with its 95% interval. Check `few_events` before you quote it."""
        return self._samples.estimate(self._known(metric), self._index(variant))

    def difference(self, metric: str, variant: Variant | int | str, baseline: Variant | int | str) -> IntervalEstimate:
        """`variant` − `baseline`, paired by seed, with its 95% interval and `verdict`."""
        return self._samples.difference(self._known(metric), self._index(variant), self._index(baseline))

    def best(
        self,
        metric: str,
        among: Iterable[Variant | int | str] | None = None,
        *,
        better: Literal["higher", "lower"] | None = None,
    ) -> list[Variant]:
        """The variants that are not clearly behind any other, with the best pooled value first.

        It allows for all the comparisons by Holm's method, so that among equal variants at most one campaign in twenty
        leaves any out. A list of one is a clear lead. Variants with no value for the metric are left out.

        Args:
            metric: A column of `runs`.
            among: The variants to rank. By default, all but bounds such as the oracle.
            better: Which way is better. By default, as the column is declared.
        """
        better = better or self.column(self._known(metric)).better
        if better not in ("higher", "lower"):
            raise InputError(f'say which {metric} is better, with better="higher" or better="lower"')
        if among is None:
            shared = set.intersection(*(set(variant.bounds) for variant in self.variants))
            among = [variant for variant in self.variants if set(variant.bounds) == shared] or self.variants
        elif isinstance(among, Variant | int | str):
            raise InputError(f"among must be a list of variants (got {among!r})")
        means = {index: self.estimate(metric, index).mean for index in map(self._index, among)}
        group = [index for index, mean in means.items() if not math.isnan(mean)]
        group.sort(key=means.__getitem__, reverse=better == "higher")
        ranking = Ranking(partial(self.difference, metric), [group])
        return [self.variants[index] for index in ranking.best(group, better)]

    def details(self, variant: Variant | int | str = 0, seed: int | None = None) -> dict[str, Any]:
        """One run's data for figures, by default the first seed's. Empty where the folder does not hold that run."""
        name = record_path(self._index(variant), self.seeds[0] if seed is None else seed)
        try:
            with io.BytesIO(self._held[name]) if name in self._held else (self._path / name).open("rb") as record:
                record.readline()
                return json.loads(record.readline())
        except FileNotFoundError:
            return {}
        except ValueError as error:
            raise InputError(f"{self._path / name} is damaged: {error}") from None

    def _known(self, metric: str) -> str:
        if metric not in self._samples.values:
            raise unknown("metric", metric, self._samples.values)
        return metric

    def _index(self, variant: Variant | int | str) -> int:
        if isinstance(variant, Variant):
            return variant.index
        if isinstance(variant, str):
            labels = [each.label for each in self.variants]
            if variant not in labels and variant in (unnamed := self._labels_without_cases()):
                return unnamed.index(variant)
            if variant not in labels:
                start = str(unknown("variant", variant, labels)).partition(" Allowed:")[0]
                raise InputError(f"{start} Allowed: {', '.join(map(repr, labels[:24]))}{', ...' * (len(labels) > 24)}")
            return labels.index(variant)
        if variant not in range(len(self.variants)):
            raise InputError(f"there is no variant number {variant}: they run from 0 to {len(self.variants) - 1}")
        return int(variant)

    def _labels_without_cases(self) -> list[str]:
        """What the variants would be called if `[compare]` varied the key that their cases set."""
        if not self.variants[0].case_cells:
            return []
        compared = self.keys[1:]
        return variant_labels(
            [{**each.case_cells, **{key: each.values[key] for key in compared}} for each in self.variants]
        )

    def _read(self, name: str) -> bytes:
        try:
            return self._held[name] if name in self._held else (self._path / name).read_bytes()
        except OSError as error:
            raise InputError(f"{self._path / name} cannot be read: {error.strerror}") from None

    def _damaged(self, table: str, error: Exception) -> InputError:
        return InputError(
            f"{self._path / table}.csv is not as uavnet wrote it ({error}). Run its command again to remake it"
        )

    def _numbers(self, table: str) -> Iterator[tuple[tuple[int, int], dict[str, float]]]:
        """Each row's variant and seed, and its measured numbers. An empty cell is NaN."""
        others = {"seed", "variant", *self.keys, *self.manifest["tables"][table]["text"]}
        for row in self.rows(table):
            try:
                run = int(row["variant"]), int(row["seed"])
            except (KeyError, ValueError) as error:
                raise self._damaged(table, error) from None
            yield run, {name: number for name, number in row.items() if name not in others}

    @cached_property
    def _samples(self) -> Samples:
        samples = Samples(self._columns)
        for run, metrics in self._numbers("runs"):
            samples.add_run(*run, metrics)
        for table in set(self.tables) & set(POOLED_TABLES):
            for (variant, seed), rows in groupby(self._numbers(table), key=lambda row: row[0]):
                samples.add_rows(variant, seed, table, [numbers for _, numbers in rows])
        return samples

    def _frame(self, name: str) -> "pd.DataFrame":
        import pandas as pd

        data, text_columns = self._read(f"{name}.csv"), self.manifest["tables"][name]["text"]
        is_exact = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
        exact: dict[str, Any] = {} if is_exact else {"float_precision": "round_trip"}
        try:
            header = list(pd.read_csv(io.BytesIO(data), nrows=0).columns)
            texts = [column for column in header if cells.text(column) in text_columns]
            frame: pd.DataFrame = pd.read_csv(
                io.BytesIO(data),
                dtype=dict.fromkeys(texts, str),
                keep_default_na=False,
                na_values={column: [""] for column in header if column not in texts},
                low_memory=False,
                **exact,
            )
            if "variant" not in header:
                raise ValueError("it has no variant column")
        except ValueError as error:
            raise self._damaged(name, error) from None
        for column in texts:
            frame[column] = frame[column].str.removeprefix("'")
        return frame.rename(columns=cells.text)


def _variant(index: int, entry: dict[str, Any]) -> Variant:
    by_label = (key for key, cell in entry["values"].items() if _TOLD_IN_0_1.search(str(cell)))
    told = tuple(entry.get("true_values", by_label))
    bounds = tuple(entry.get("bounds", told))
    case_cells = entry.get("case_cells", {})
    return Variant(
        index, entry["label"], _Values(entry["values"], case_cells), entry["scenario"], told, bounds, case_cells
    )
