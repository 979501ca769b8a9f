"""What a report holds, whichever way it is then written."""

from dataclasses import dataclass

from uavnet.report.tables import Table


@dataclass(frozen=True)
class SavedFigure:
    title: str
    caption: str
    path: str
    """From the report's folder, and without a suffix."""
    width_in: float
    png: bytes


@dataclass(frozen=True)
class Report:
    title: str
    description: str
    size: str
    method: str
    cautions: list[str]
    findings: dict[str, list[str]]
    """Sentences by heading."""
    tables: list[Table]
    figures: list[SavedFigure]
