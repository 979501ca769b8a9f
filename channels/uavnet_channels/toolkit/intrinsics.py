"""Operations that only compiled code has. `native.py` writes their LLVM code."""

from typing import Any

import numpy as np


def call_at(address: int, arguments: tuple[Any, ...]) -> float:
    """Call the kernel at an `address_of` with a tuple of arguments of exactly the example's types.

    The callee is chosen at run time, so a model that is not used is not compiled. Nor is it copied into each caller.
    """
    raise TypeError("only compiled code can call a kernel by its address")


def prefetch(array: Any, index: Any) -> None:
    """Ask the processor to bring an element of a flat array into its cache, without waiting."""


def bits_of(value: np.float32) -> np.int32:
    """As `value.view(np.int32)`, which takes Numba a third of a second to compile."""
    return value.view(np.int32)


def float_of(bits: np.int32) -> np.float32:
    return bits.view(np.float32)
