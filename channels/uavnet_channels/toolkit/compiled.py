"""Numba compilation, with a cache that cannot go stale and needs no write access to the install.

Numba checks only the file that defines a function, so an edit to a function it calls from another file would
leave old machine code in use. Here the cache folder is named after the contents of the defining file and of every
kernel file that it imports, directly or not. A kernel file is one that imports this module or Numba; constants that
compiled code reads must live in one.
"""

import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending
from llvmlite import ir
from numba.core import cgutils

F = TypeVar("F", bound=Callable[..., Any])

_IMPORT = re.compile(rb"^from (uavnet[\w.]*) import", re.MULTILINE)


def compiled(function: F) -> F:
    """Compile and cache a function that may allocate arrays."""
    return _jit(function)


def kernel(function: F) -> F:
    """Compile and cache a function of the per-frame path. It cannot allocate, and so skips reference counting."""
    return _jit(function, _nrt=False)


def inline_kernel(function: F) -> F:
    """A `kernel` that is merged into its callers, which spares the call.

    Python cannot call it: the wrapper for that takes longer to compile than most such functions do.
    """
    options = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(error_model="numpy", **options)(function))


def bind(function: F, *example: Any) -> F:
    """The compiled `function` for arguments typed as `example`, without Numba's type dispatch on every call."""
    return cast(F, cast(Any, function).compile(_types(example)))


def address_of(function: Callable[..., float], *example: Any) -> int:
    """Where a `kernel` that returns a float lies in this process, for `call_at` with arguments typed as `example`."""
    bind(function, *example)
    result = cast(Any, function).overloads[_types(example)]
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


@numba.extending.intrinsic
def call_at(_typing: Any, address: Any, arguments: Any) -> Any:
    """In compiled code, call the kernel at an `address_of` with a tuple of arguments of exactly the example's types.

    Numba otherwise copies a callee into each caller, and each caller's caller, and optimises it again every time.
    """
    types = [numba.types.unliteral(kind) for kind in arguments]

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        pointer = builder.inttoptr(values[0], context.call_conv.get_function_type(numba.float64, types).as_pointer())
        unpacked = [builder.extract_value(values[1], k) for k in range(len(types))]
        return context.call_conv.call_function(builder, pointer, numba.float64, types, unpacked)[1]

    return numba.float64(address, arguments), emit


@numba.extending.intrinsic
def prefetch(_typing: Any, array: Any, index: Any) -> Any:
    """In compiled code, ask the processor to bring an element of a flat array into its cache, without waiting."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        byte_pointer, int32 = cgutils.voidptr_t, cgutils.int32_t
        element = builder.gep(context.make_array(array)(context, builder, values[0]).data, [values[1]])
        kind = ir.FunctionType(ir.VoidType(), [byte_pointer, int32, int32, int32])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [byte_pointer], kind)
        builder.call(hint, [builder.bitcast(element, byte_pointer), int32(0), int32(3), int32(1)])  # read, keep, data
        return context.get_dummy_value()

    return numba.void(array, index), emit


def _types(values: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(numba.typeof(value) for value in values)


def _jit(function: F, **options: Any) -> F:
    root = _cache_root()
    ours = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(root / _fingerprint(function.__module__)) if root else ours
    try:
        return cast(
            F, numba.njit(cache=root is not None, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
        )
    finally:
        numba.config.CACHE_DIR = ours


@cache
def _cache_root() -> Path | None:
    """The first writable cache folder; without one, each process compiles afresh."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for folder in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), user_cache)):
        root = Path(folder, "uavnet")
        try:
            root.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root).close()
        except OSError:
            continue
        return root
    return None


@cache
def _fingerprint(module: str) -> str:
    path = getattr(sys.modules.get(module), "__file__", None)
    source = Path(path).read_bytes() if path else b""
    if __name__.encode() not in source and b"\nimport numba" not in source:
        return ""
    imported = sorted({name.decode() for name in _IMPORT.findall(source)} - {module})
    return hashlib.sha256(source + "".join(map(_fingerprint, imported)).encode()).hexdigest()[:16]
