"""Sentences as plain strings, in which the names of variants are marked so that each medium can set them apart."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from uavnet.report.quantities import printable

_MARK = "\x1f"


@dataclass(frozen=True)
class Finding:
    """A sentence or two of a report's findings."""

    text: str
    headline: bool = True
    """Whether it is also for the terminal."""


def named(label: object) -> str:
    """A user's name for something, marked as such."""
    return f"{_MARK}{printable(label)}{_MARK}"


def pieces(sentence: str) -> Iterator[tuple[str, bool]]:
    """Each stretch of text, and whether it is a name."""
    return ((text, number % 2 == 1) for number, text in enumerate(sentence.split(_MARK)) if text)


def continued(opening: str, sentence: str) -> str:
    """A sentence with these words put before it, if there are both.

    >>> continued("With x, ", "Delay rose."), continued("", "Delay rose."), continued("With x, ", "")
    ('With x, delay rose.', 'Delay rose.', '')
    """
    return opening + sentence[0].lower() + sentence[1:] if opening and sentence else sentence


def listed(items: Iterable[str], last: str = "and") -> str:
    """One or more items as a sentence lists them.

    >>> listed("abc")
    'a, b and c'
    """
    *most, final = items
    return f"{', '.join(most)} {last} {final}" if most else final
