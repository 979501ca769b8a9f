"""The names inside a result folder, its manifest, and how a file is replaced. docs/guides/results.md has the format."""

import contextlib
import errno
import json
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from uavnet_channels.toolkit.errors import InputError

FORMAT = 1
MANIFEST = "manifest.json"
RECORDS = "runs"
FILES = "files"
SEARCH = "search/runs.jsonl"
TRIALS = "trials"
PARTIAL = ".partial"
DEFAULT_ROOT = Path("uavnet-runs")
_PAUSES_S = (0.05, 0.25, 1.0)


def run_name(variant: int, seed: int) -> str:
    """The name of a run's record, and of the folder of its files."""
    return f"variant-{variant}-seed-{seed}"


def record_path(variant: int, seed: int) -> str:
    """From the result folder."""
    return f"{RECORDS}/{run_name(variant, seed)}.jsonl"


@contextlib.contextmanager
def replacing(*paths: Path) -> Iterator[list[IO[bytes]]]:
    """Files that take the place of `paths` once all are safely on disk, and vanish if anything goes wrong first."""
    partials = [path.with_name(f".{path.name}{PARTIAL}") for path in paths]
    try:
        with contextlib.ExitStack() as stack:
            files: list[IO[bytes]] = [stack.enter_context(partial.open("wb")) for partial in partials]
            yield files
            for file in files:
                file.flush()
                os.fsync(file.fileno())
        for path in filter(Path.exists, paths):
            _move(path, path)  # fails if the file is held open, before any other is replaced
        for partial, path in zip(partials, paths, strict=True):
            _move(partial, path)
    except BaseException:
        for partial in partials:
            with contextlib.suppress(OSError):
                partial.unlink()
        raise


def _move(source: Path, target: Path) -> None:
    """Windows refuses while either file is open: for a moment in a virus scanner, or for long in a spreadsheet."""
    for pause_s in (0, *_PAUSES_S):
        time.sleep(pause_s)
        with contextlib.suppress(PermissionError):
            os.replace(source, target)
            return
    raise PermissionError(errno.EACCES, f"{target.name} is protected, or open in another program", str(target))


def read_manifest(folder: Path) -> dict[str, Any]:
    """Raises `InputError` if the folder is no result folder, or is of a later format."""
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        reason = f"it has no {MANIFEST}" if folder.exists() else "it does not exist"
        raise InputError(f"{folder} is not a result folder: {reason}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    if not (isinstance(manifest, dict) and isinstance(manifest.get("format"), int) and "variants" in manifest):
        raise InputError(f"{folder} is not a result folder: its {MANIFEST} was not written by uavnet")
    if manifest["format"] > FORMAT:
        raise InputError(
            f"{folder} is in result format {manifest['format']}, and this uavnet reads up to format {FORMAT}. "
            "Upgrade uavnet"
        )
    return manifest
