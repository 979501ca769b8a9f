"""The fall-back: Numba's own compiler and cache. It gives the same results as the accelerator, but starts slower."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from uavnet_channels.toolkit.native import type_groups_with


def dispatcher(function: Callable[..., Any], inline: bool) -> Any:
    """The function as its compiled callers see it."""
    return numba.njit(forceinline=inline, error_model="numpy", no_cpython_wrapper=True)(function)


class PlainCode:
    """A function compiled for arguments typed as `example`, with the attributes of a `LoadedCode`.

    Numba's cache notices a change only in the function's own file. So it is kept in `folder`, whose name depends on
    all the sources. Without a folder, nothing is kept.
    """

    def __init__(self, function: Callable[..., Any], example: tuple[Any, ...], folder: Path | None) -> None:
        users_folder = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder)
        try:
            self._entry = numba.njit(cache=folder is not None, error_model="numpy")(function)
        finally:
            numba.config.CACHE_DIR = users_folder
        type_groups_with(lambda array_type: array_type)
        types = tuple(map(numba.typeof, example))
        self.function = self._entry.compile(types)
        self._result = self._entry.overloads[types]
        self.returns_float = self._result.signature.return_type == numba.float64

    @property
    def address(self) -> int:
        """Where the function lies in this process."""
        return self._result.library.get_pointer_to_function(self._result.fndesc.llvm_func_name)
