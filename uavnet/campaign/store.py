"""Writes a result folder: one command at a time, whole files only, and never over another campaign."""

import contextlib
import errno
import json
import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from uavnet.campaign import fingerprints
from uavnet.campaign.layout import (
    DEFAULT_ROOT,
    FILES,
    FORMAT,
    MANIFEST,
    PARTIAL,
    RECORDS,
    SEARCH,
    read_manifest,
    record_path,
    replacing,
    run_name,
)
from uavnet.campaign.plan import Plan
from uavnet.campaign.records import Finished, decode, read_head
from uavnet.simulation.result import RunResult
from uavnet_channels.toolkit.errors import InputError

_LOCK = ".lock"
_LITTER = {_LOCK, ".DS_Store", "Thumbs.db", "desktop.ini", ".gitkeep", ".gitignore", "lost+found"}
ELSEWHERE = "Nothing was changed. Choose another --out, or delete the folder"
_OF_A_VARIANT = ("label", "values", "true_values", "bounds", "case_cells", "scenario")
_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Store:
    """The folder of one campaign, locked while in use. The lock goes with the process, however that ends."""

    def __init__(self, folder: Path, plan: Plan) -> None:
        self.folder, self.plan = folder, plan
        self.earlier: dict[str, Any] = {}
        """The manifest that was there."""

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        """Take the folder for this campaign, or refuse it."""
        self._refuse_foreign_files()
        with locked(self.folder, is_default=self.folder.parent == DEFAULT_ROOT):
            with _refusing_unwritable(self.folder):
                self._adopt()
            yield

    def head(self, variant: int, seed: int) -> dict[str, Any] | None:
        """The head of that run's record, if it has finished."""
        head = read_head(path := self.folder / record_path(variant, seed))
        expected = {"campaign": self.plan.fingerprint, "variant": variant, "seed": seed}
        if head is not None and any(head.get(key) != value for key, value in expected.items()):
            raise InputError(f"{path} is from another campaign or run. Move it out of the folder")
        return head

    def result(self, variant: int, seed: int) -> RunResult:
        """Of a run that has a `head`."""
        return decode((self.folder / record_path(variant, seed)).read_bytes())

    def saved(self) -> int:
        """How many records the folder holds, under any seed."""
        return sum(1 for _ in (self.folder / RECORDS).glob("variant-*.jsonl"))

    def save(self, run: Finished) -> None:
        """The record comes last: where it exists, so do the run's other files."""
        for name, text in run.files.items():
            path = self.folder / FILES / run_name(run.task.variant, run.task.seed) / Path(name).name
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as (file,):
                file.write(text.encode())
        with replacing(self.folder / record_path(run.task.variant, run.task.seed)) as (file,):
            file.write(run.record)

    def manifest(self, **progress: Any) -> bytes:
        """The content of `manifest.json`, with these entries for how far the campaign has come."""
        plan = self.plan
        manifest = {
            "format": FORMAT,
            "name": plan.name,
            "title": plan.header.title,
            "description": plan.header.description,
            "complete": False,
            "finished_runs": 0,
            "failures": [],
            "warnings": [],
            "precision": None,
            "versions": fingerprints.versions(),
            "identity": plan.identity,
            "inputs": plan.inputs,
            "plugins": {Path(plugin.path).name: plugin.sha256 for plugin in plan.plugins},
            "overrides": plan.overrides,
            "compared": plan.keys,
            "variants": [{name: getattr(variant, name) for name in _OF_A_VARIANT} for variant in plan.variants],
            "columns": plan.columns,
            "tables": {},
            "seeds": list(plan.seeds()),
        }
        return json.dumps(manifest | progress, indent=1, default=str).encode() + b"\n"

    def _refuse_foreign_files(self) -> None:
        folder = self.folder
        if self.plan.is_tuned:
            return  # its search has taken the folder
        foreign = foreign_files(folder)
        if (folder / SEARCH).exists():
            raise InputError(f"{folder} holds the results of `uavnet tune`. Choose another --out")
        if MANIFEST in foreign:
            read_manifest(folder)
        elif foreign:
            raise InputError(
                f"{folder} is not a result folder, and is not empty (it holds {foreign[0]}). Choose another --out"
            )

    def _adopt(self) -> None:
        folder = self.folder
        self.earlier = read_manifest(folder) if (folder / MANIFEST).exists() else {}
        if self.earlier.get("identity") != self.plan.identity:
            if self.plan.is_tuned:  # more trials have found better settings
                for name in (RECORDS, FILES):
                    shutil.rmtree(folder / name, ignore_errors=True)
                self.earlier["finished_runs"] = 0
            if self.earlier.get("finished_runs") or self.saved():
                raise InputError(f"{folder} holds results {self._difference()}.\n{ELSEWHERE}")
            for name in self.earlier.get("tables", ()):  # every run failed, and these hold no row
                (folder / Path(f"{name}.csv").name).unlink(missing_ok=True)
            with replacing(folder / MANIFEST) as (file,):
                file.write(self.manifest())
        (folder / RECORDS).mkdir(exist_ok=True)
        for partial in [*folder.glob(f".*{PARTIAL}"), *(folder / RECORDS).glob(f".*{PARTIAL}")]:
            partial.unlink()

    def _difference(self) -> str:
        old, new = self.earlier, json.loads(self.manifest())
        changed = {part for part, value in new["identity"].items() if old.get("identity", {}).get(part) != value}

        def contrast(entry: str) -> str:
            return next(_differences(old.get(entry), new[entry]), "")

        if version := contrast("versions"):
            return f"from another version: {version}"
        plugins = _changed_names(old.get("plugins", {}), new["plugins"])
        if "code" in changed and not plugins:  # which may also have changed the scenario's defaults
            return "from another version of the code: uavnet or your own models changed. `uavnet report` still opens it"
        if "scenario" in changed:
            if (was := _axes(old)) != (now := _axes(new)):
                return f"of a different scenario: it compares {was[:200]}, and this one {now[:200]}"
            pairs = zip(old["variants"], new["variants"], strict=False)
            found = (text for a, b in pairs for text in _differences(a["scenario"], b["scenario"]))
            return f"of a different scenario: {next(found, 'its nodes or flows are in another order')}"
        if "inputs" in changed:
            return f"from other input files: {_changed_names(old.get('inputs', {}), new['inputs'])} changed"
        return f"from other plugins: {plugins} changed"


def foreign_files(folder: Path) -> list[str]:
    """The names in a folder, but for locks, unfinished files and what a desktop leaves there."""
    with _refusing_unwritable(folder):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"cannot write results to {folder}: it is a file")
        names = sorted(os.listdir(folder)) if folder.exists() else []
    return [name for name in names if name not in _LITTER and not name.endswith(PARTIAL)]


def locked(folder: Path, *, is_default: bool) -> contextlib.ExitStack:
    """Make the folder, and lock it until the stack is closed. Git is told to ignore the default folders."""
    with contextlib.ExitStack() as stack, _refusing_unwritable(folder):
        folder.mkdir(parents=True, exist_ok=True)
        if is_default and not (DEFAULT_ROOT / ".gitignore").exists():
            (DEFAULT_ROOT / ".gitignore").write_text("*\n")
        _lock(stack.enter_context((folder / _LOCK).open("ab")), folder)
        return stack.pop_all()


@contextlib.contextmanager
def _refusing_unwritable(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in _FULL:
            raise
        raise InputError(f"cannot write results to {folder}: {error.strerror}") from None


def _axes(manifest: dict[str, Any]) -> str:
    variants = manifest["variants"]
    values = {key: list(dict.fromkeys(v["values"][key] for v in variants)) for key in manifest.get("compared", ())}
    return ", ".join(f"{key} = {listed}" for key, listed in values.items()) or "nothing"


def _changed_names(old: dict[str, str], new: dict[str, str]) -> str:
    return ", ".join(name for name in old | new if old.get(name) != new.get(name))


def _differences(old: Any, new: Any, key: str = "") -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from _differences(old.get(name), new.get(name), f"{key}.{name}" if key else name)
    elif (old is None or new is None) and isinstance(old or new, dict | list):
        yield f"{key} was {'added' if old is None else 'removed'}"
    elif old != new:
        was, now = ("absent" if value is None else str(value)[:60] for value in (old, new))
        yield f"{key} was {was}, and is now {now}"


def _lock(file: IO[bytes], folder: Path) -> None:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise InputError(f"another command is writing to {folder}. Wait for it, or choose another --out") from None
    except OSError as error:
        raise InputError(f"{folder} cannot be locked ({error.strerror}). Choose an --out on a local disk") from None
