"""What one run gives back."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class RunResult:
    """Plain data, which can cross to another process or into a file."""

    metrics: dict[str, float]
    """One row of `runs.csv`. Counts are ints; a mean of nothing is NaN."""
    tables: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    """Rows by table name: `flows`, `nodes`, `delays`, `timeline` and `blackouts`, and others where they apply."""
    details: dict[str, Any] = field(default_factory=dict)
    """JSON data for figures: `delay_histogram`, and where they apply `selection` and `replay`."""
    files: dict[str, str] = field(default_factory=dict)
    """Text by file name, such as GraphML."""
