"""Finds a scenario by name or path, and reads it into plain data."""

import os
import re
import tomllib
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from uavnet.formats.text import decode, read_bytes
from uavnet_channels.toolkit.errors import InputError, InputWarning, blaming, unknown

MAX_BYTES = 2_000_000
MAX_DEPTH = 32
MAX_ITEMS = 1_000_000

_TOO_DEEP = f"tables and lists are nested more than {MAX_DEPTH} deep"
_HINTS = {
    r"[“”„‘’]": 'Use straight quotes (")',
    r"[\u00a0\u202f\u200b\ufeff]": "The line holds an invisible character, such as a no-break space; type it again",
    r"[−–]": "Use a plain minus sign (-)",
    r"=\s*-?\d+,\d+\s*(#|$)": "Use a point as the decimal mark",
    r'"[^"]*\\': "Write a path with / or in single quotes",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case",
    r"=\s*(?!true\b|false\b)[A-Za-z]": "Put names in quotes",
}


@dataclass(frozen=True)
class Source:
    """A scenario as it was read, before any validation."""

    name: str
    shown: str
    """What messages call it."""
    folder: Path
    """Where its relative paths start."""
    table: dict[str, Any]
    is_shipped: bool = False
    """Whether it is one of the example scenarios, asked for by its name."""

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Puts the scenario's name in front of an `InputError`, and indents its further lines."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.shown}: " + str(error).replace("\n", "\n  ")) from None


def shipped() -> dict[str, Path]:
    """The example scenarios by name: a checkout's, or else those in the installed package."""
    package = Path(__file__).resolve().parents[1]
    is_checkout = (package.parent / "pyproject.toml").is_file() and (package.parent / "scenarios").is_dir()
    folder = (package.parent if is_checkout else package) / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def locate(scenario: str | os.PathLike[str]) -> Path:
    """A file of that name, else the shipped scenario, else that name with `.toml`."""
    written = os.fspath(scenario)
    path = Path(os.path.expanduser(written))
    if os.path.exists(path) and not os.path.isdir(path):
        return path
    examples = shipped()
    if (name := written.lower().removesuffix(".toml")) in examples and not written.lower().endswith(".toml"):
        return examples[name]
    if os.path.isfile(f"{path}.toml"):
        return Path(f"{path}.toml")
    if name in examples:
        raise InputError(f"{written}: no such file. For the shipped scenario, write '{name}'")
    if os.path.isdir(path) or path.suffix or len(path.parts) > 1:
        return path  # reading it says what is wrong
    raise unknown("scenario or file", written, examples)


def read_text(path: Path) -> str:
    """A scenario file's text, in whichever encoding it was saved."""
    decoded = decode(read_bytes(path, MAX_BYTES), str(path))
    for note in decoded.notes:
        warnings.warn(f"{path}: {note}", InputWarning, stacklevel=2)
    return decoded.text


def read_source(scenario: str | os.PathLike[str] | Mapping[str, Any]) -> Source:
    """From a shipped scenario's name, a path or a dict."""
    if isinstance(scenario, Mapping):
        return Source("scenario", "scenario", Path.cwd(), plain(scenario))
    if not isinstance(scenario, str | os.PathLike):
        raise InputError(f"a scenario is a name, a path or a dict (got {type(scenario).__name__})")
    path = locate(scenario)
    text = read_text(path)
    # The shipped scenarios name no files, so any path is the user's, from `--set`.
    by_name = path == shipped().get(os.fspath(scenario).lower())
    folder = Path.cwd() if by_name else path.absolute().parent
    with blaming(path):
        return Source(path.stem, os.fspath(scenario), folder, parse_toml(text), by_name)


def parse_toml(text: str) -> dict[str, Any]:
    """Its errors show the line, and hint at the usual slips."""
    if any(piece.count(".") > 10 * MAX_DEPTH for piece in re.split(r"[,=\n]", text)):
        raise InputError(_TOO_DEEP)  # the parser's cost is quadratic in the parts of a dotted key
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as error:
        message = f"not valid TOML: {error}"
        if found := re.search(r"at line (\d+)", message):
            line = text.split("\n")[int(found[1]) - 1].strip()[:200]
            hints = [f"\n{hint}" for pattern, hint in _HINTS.items() if re.search(pattern, line)]
            message += f"\n    {line}" + "".join(hints[:1])
        raise InputError(message) from None
    return plain(table)


def plain(value: Any, depth: int = 0) -> Any:
    """A copy made of what TOML holds. Models, paths, NumPy values and any sequence are converted."""
    if depth > MAX_DEPTH:
        raise InputError(_TOO_DEEP)
    if hasattr(value, "tolist"):
        value = value.tolist()
    elif hasattr(value, "describe") and not isinstance(value, type):
        value = value.describe()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | set | frozenset):
        items = list(islice(value, MAX_ITEMS + 1))
        if len(items) > MAX_ITEMS:
            raise InputError(f"a list is longer than the limit of {MAX_ITEMS:,}")
        return [plain(item, depth + 1) for item in items]
    return value
