"""A file named in a scenario, carried with it."""

import hashlib
import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import ValidationInfo
from pydantic_core import CoreSchema, core_schema

from uavnet.formats.text import read_bytes
from uavnet_channels.toolkit.errors import InputError

MAX_BYTES = 250_000_000


@dataclass(frozen=True)
class InputFile:
    """The type of a parameter that names a file. Validation reads it, so a scenario needs no disk afterwards.

    The path is relative to `context["folder"]`. Where there is a `context["files"]`, a dict from paths as written to
    bytes, content is taken from it, and whatever had to be read is added to it.
    """

    path: str
    data: bytes = field(repr=False)

    @cached_property
    def sha256(self) -> str:
        """The hash of the content, in hexadecimal."""
        return hashlib.sha256(self.data).hexdigest()

    def describe(self) -> str:
        """The path as the scenario wrote it."""
        return self.path

    @classmethod
    def read(cls, path: str | os.PathLike[str], folder: str | os.PathLike[str] | None = None) -> "InputFile":
        """The file at `path`, which is relative to `folder`."""
        written = os.fspath(path)
        place = Path(folder or "", os.path.expanduser(written))
        if "\\" in written and not os.path.exists(place):  # a scenario written on Windows
            place = Path(folder or "", written.replace("\\", "/"))
        return cls(written, read_bytes(place, MAX_BYTES))

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> CoreSchema:
        as_written = core_schema.plain_serializer_function_ser_schema(cls.describe)
        return core_schema.with_info_plain_validator_function(cls._validate, serialization=as_written)

    @classmethod
    def _validate(cls, value: Any, info: ValidationInfo) -> "InputFile":
        context = info.context or {}
        files = context.get("files")
        if not isinstance(value, cls):
            if not isinstance(value, str | os.PathLike) or not str(value).strip():
                raise InputError("must be the path of a file")
            path = os.fspath(value)
            value = cls(path, files[path]) if files and path in files else cls.read(path, context.get("folder"))
        if files is not None:
            files[value.path] = value.data
        return value
