"""Everything that relies on Numba's private parts or emits LLVM. The project pins Numba's version for this file."""

import zlib
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, intrinsic, lower_getattr_generic, models, register_model, unbox

F = TypeVar("F", bound=Callable[..., Any])

WORDS_PER_ARRAY = 3
"""In the table of an `ArraysType`: an array's address, and its length along up to two axes."""
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_WORD = ir.IntType(64)


def entry_point(function: F, cache_folder: str | None, allocates: bool) -> F:
    """Compiled on first use, for Python to call. Code that does not allocate skips reference counting."""
    usual_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, cache_folder
    try:
        dispatcher = numba.njit(cache=cache_folder is not None, _nrt=allocates, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = usual_folder
    dispatcher.__class__, dispatcher.cache_folder = _EntryPoint, cache_folder
    dispatcher.as_callee = None if allocates else callee(function, inline=False)
    if cache_folder is not None and not allocates:
        dispatcher._cache.__class__ = _KernelCache
    return cast(F, dispatcher)


def callee(function: F, inline: bool) -> F:
    """For compiled code to call. It is optimised and turned into machine code only as a part of an entry point.

    Numba would do both for each function alone, and again in each caller and each caller's caller.
    """
    options = {"_nrt": False, "forceinline": inline, "no_cpython_wrapper": True, "pipeline_class": _CalleeCompiler}
    return cast(F, numba.njit(**options, **_OPTIONS)(function))


class _EntryPoint(CPUDispatcher):
    as_callee = None

    @property
    def _numba_type_(self) -> Any:
        return numba.types.Dispatcher(self.as_callee or self)

    def compile(self, signature: Any) -> Any:
        """Processes that share a cache take turns at one function, so that only the first compiles it."""
        with global_compiler_lock, ExitStack() as stack:
            with suppress(ImportError, OSError, TypeError):  # without file locks or a cache, it only costs time
                import fcntl

                lock = stack.enter_context(Path(self.cache_folder, f"{self.py_func.__name__}.lock").open("ab"))
                fcntl.flock(lock, fcntl.LOCK_EX)
            return super().compile(signature)


class _KernelCache(FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first import all that it could compile, SciPy included. A kernel's machine code needs none."""
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


class _CalleeCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _CalleeLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _CalleeLibrary(JITCodeLibrary):
    """Holds LLVM code for others to link in."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen


def bind(function: F, *example: Any) -> F:
    """The compiled `function` for arguments typed as `example`, without Numba's type dispatch on every call."""
    return cast(F, cast(Any, function).compile(tuple(map(numba.typeof, example))))


def address_of(function: Callable[..., float], *example: Any) -> int:
    """Where a `kernel` that returns a float lies in this process, for `call_at` with arguments typed as `example`."""
    bind(function, *example)
    result = cast(Any, function).overloads[tuple(map(numba.typeof, example))]
    if result.signature.return_type != numba.float64:
        raise TypeError(f"{function.__name__} must return a float64 to be called by its address")
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


@intrinsic
def call_at(_typing: Any, address: Any, arguments: Any) -> Any:
    """In compiled code, call the kernel at an `address_of` with a tuple of arguments of exactly the example's types.

    The callee is chosen at run time, so a model that is not used is not compiled. Nor is it copied into each caller.
    """
    types = [numba.types.unliteral(kind) for kind in arguments]

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        pointer = builder.inttoptr(values[0], context.call_conv.get_function_type(numba.float64, types).as_pointer())
        unpacked = [builder.extract_value(values[1], k) for k in range(len(types))]
        status, result = context.call_conv.call_function(builder, pointer, numba.float64, types, unpacked)
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return result

    return numba.float64(address, arguments), emit


@intrinsic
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


class ArraysType(numba.types.Type):
    """A pointer to a table of where arrays lie. Compiled code reads the arrays as its attributes."""

    def __init__(self, label: str, members: dict[str, Any]) -> None:
        self.label, self.members = label, members
        super().__init__(f"{label}{members}")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        """For the names of compiled functions, which would otherwise spell out every record."""
        return f"{self.label}{zlib.crc32(self.name.encode())}", ()


@register_model(ArraysType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: ArraysType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@unbox(ArraysType)
def _unbox(_kind: ArraysType, value: Any, c: Any) -> Any:
    return NativeValue(c.builder.bitcast(c.pyapi.long_as_voidptr(value), _WORD.as_pointer()))


@infer_getattr
class _Members(AttributeTemplate):
    key = ArraysType

    def generic_resolve(self, kind: ArraysType, name: str) -> Any:
        return kind.members.get(name)


@lower_getattr_generic(ArraysType)
def _member(context: Any, builder: Any, kind: ArraysType, table: Any, name: str) -> Any:
    member, first = kind.members[name], WORDS_PER_ARRAY * list(kind.members).index(name)
    address, *shape = (builder.load(builder.gep(table, [_WORD(first + k)])) for k in range(1 + member.ndim))
    for word in (address, *shape):
        word.set_metadata("invariant.load", builder.module.add_metadata([]))  # which lets it be read outside loops
    element = context.get_data_type(member.dtype)
    size = _WORD(context.get_abi_sizeof(element))
    strides = [*(builder.mul(length, size) for length in shape[1:]), size]
    array = context.make_array(member)(context, builder)
    data = builder.inttoptr(address, element.as_pointer())
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return array._getvalue()
