"""The names inside a result folder, and its manifest. docs/results.md describes the format."""

import json
from pathlib import Path
from typing import Any

from uavnet_channels._errors import InputError

FORMAT = 1
MANIFEST = "manifest.json"
RECORDS = "runs"
FILES = "files"


def run_name(variant: int, seed: int) -> str:
    return f"variant-{variant}-seed-{seed}"


def record_path(variant: int, seed: int) -> str:
    return f"{RECORDS}/{run_name(variant, seed)}.jsonl"


def read_manifest(folder: Path) -> dict[str, Any]:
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
