"""Sentences as plain strings, in which the names of variants are marked so that each medium can set them apart."""

from collections.abc import Iterable, Iterator

from uavnet.report.study import printable

_MARK = "\x1f"


def named(label: object) -> str:
    return f"{_MARK}{printable(label)}{_MARK}"


def pieces(sentence: str) -> Iterator[tuple[str, bool]]:
    """Each stretch of text, and whether it is a name."""
    return ((text, number % 2 == 1) for number, text in enumerate(sentence.split(_MARK)) if text)


def continued(opening: str, sentence: str) -> str:
    """
    >>> continued("With x, ", "Delay rose."), continued("", "Delay rose."), continued("With x, ", "")
    ('With x, delay rose.', 'Delay rose.', '')
    """
    return opening + sentence[0].lower() + sentence[1:] if opening and sentence else sentence


def listed(items: Iterable[str], last: str = "and") -> str:
    """
    >>> listed("abc")
    'a, b and c'
    """
    *most, final = items
    return f"{', '.join(most)} {last} {final}" if most else final
