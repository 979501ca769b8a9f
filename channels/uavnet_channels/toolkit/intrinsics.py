"""Operations that only compiled code has. `native.py` writes their LLVM code."""

from typing import Any


def call_at(address: int, arguments: tuple[Any, ...]) -> float:
    """Call the kernel at an `address_of` with a tuple of arguments of exactly the example's types.

    The callee is chosen at run time, so a model that is not used is not compiled. Nor is it copied into each caller.
    """
    raise TypeError("only compiled code can call a kernel by its address")


def prefetch(array: Any, index: Any) -> None:
    """Ask the processor to bring an element of a flat array into its cache, without waiting."""
