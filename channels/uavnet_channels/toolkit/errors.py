"""Users' mistakes, and how they are worded."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

from pydantic import ValidationError


class InputError(ValueError):
    """A mistake in what the user gave. The message names the cause; the command line exits with status 2."""


class InputWarning(UserWarning):
    """Input that is usable, but perhaps not what the user meant."""


@contextmanager
def blaming(where: object) -> Iterator[None]:
    """Put `where`, such as a file or a key, before the message of an `InputError` that does not start with it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {str(error).removeprefix(f'{where}: ')}") from None


def unknown(what: str, name: object, allowed: Iterable[str]) -> InputError:
    """The error for a name that is not among `allowed`, with the nearest one that is."""
    names = sorted(allowed)
    near = get_close_matches(str(name).lower(), names, n=1)
    hint = f" Did you mean '{near[0]}'?" if near else ""
    listed = ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
    return InputError(f"unknown {what} '{name}'.{hint} Allowed: {listed or 'none'}")


def explain(error: ValidationError, most: int = 8) -> str:
    """One line per fault: the dotted key, what is wrong, and the value given."""
    lines = []
    for fault in error.errors(include_url=False)[:most]:
        # Labels of union members, such as "list[float]", are pydantic's and not the user's keys.
        parts = [p for p in fault["loc"] if not (isinstance(p, str) and ("[" in p or p.startswith("constrained-")))]
        key = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in parts).lstrip(".")
        if fault["type"] == "value_error":
            text = str(fault["ctx"]["error"])
        elif fault["type"] == "missing":
            text = "is required"
        else:
            text = f"{fault['msg'].removeprefix('Input ')} (got {str(fault['input'])[:60]})"
        lines.append(f"{key}: {text}" if key else text)
    return "\n".join(dict.fromkeys(lines))
