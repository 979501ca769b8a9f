"""Turns a function and all that it calls into one object file. It uses Numba's private parts.

Numba would optimise each function and make its machine code alone, and again in each caller and each caller's caller.
Here it only writes each function's LLVM code, and the rest is done once for the whole.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FunctionType, SimpleNamespace
from typing import Any, ClassVar

import llvmlite.binding as llvm
import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock

from uavnet_channels.toolkit.machine_code import MachineCode, target_machine
from uavnet_channels.toolkit.native import type_groups_with
from uavnet_channels.toolkit.shortcuts import BUILTINS, MemberType

_ADDRESS = "numba.dynamic.globals"
"""Starts the name of a variable that holds an address in this process. Unused ones are optimised away."""
_OWN_FUNCTIONS = "_ZN6uavnet"
"""Starts the mangled name of each of the simulator's functions."""
_FOR_ALLOCATING_CODE = "nopython_rewrites", "inline_closure_likes", "inline_overloads"
"""Numba's passes for array expressions and comprehensions. A kernel has none, and they are a tenth of the time."""


def dispatcher(function: Callable[..., Any], allocates: bool, inline: bool) -> Any:
    """The function as Numba sees it. Code that does not allocate skips reference counting."""
    names = BUILTINS | function.__globals__
    function = FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)
    return numba.njit(
        _nrt=allocates,
        forceinline=inline,
        error_model="numpy",
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        pipeline_class=_Pipeline,
    )(function)


@contextmanager
def _without_collections() -> Iterator[None]:
    """Numba makes most of a million objects that stay. Python would look through them for garbage again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@global_compiler_lock
@_without_collections()
def compile_entry_point(function: Any, example: tuple[Any, ...]) -> MachineCode:
    """For a `dispatcher`, and arguments typed as `example`."""
    type_groups_with(MemberType)
    types = tuple(map(numba.typeof, example))
    function.compile(types)
    result = function.overloads[types]
    context, description = result.target_context, result.fndesc
    wrapper = _Library(context.codegen(), "wrapper")
    with context.push_code_library(wrapper):
        context.create_cpython_wrapper(wrapper, description, result.environment, result.call_helper)
    symbols = description.llvm_func_name, description.llvm_cpython_wrapper_name, context.get_env_name(description)
    module = _linked([wrapper, result.library])
    for value in (*module.functions, *module.global_variables):
        if not (value.is_declaration or value.name in symbols or value.name.startswith(("llvm.", _ADDRESS))):
            value.linkage = "internal"
    _keep_calls(module)
    machine = target_machine()
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2))
    passes = builder.getModulePassManager()
    passes.add_refprune_pass()
    passes.run(module, builder)
    if any(value.name.startswith(_ADDRESS) for value in module.global_variables):
        raise TypeError(f"{function.__name__} reads a large global array or a pointer, so it cannot be saved")
    constants, returns_float = list(result.environment.consts), result.signature.return_type == numba.float64
    return MachineCode(function.__name__, machine.emit_object(module), *symbols, constants, returns_float)


def _keep_calls(module: Any) -> None:
    """Only an `inline_kernel` is merged into its callers. LLVM would merge more, and is slow on what that makes."""
    for function in module.functions:
        is_ours = function.name.startswith(_OWN_FUNCTIONS) and not function.is_declaration
        if is_ours and not any(b"alwaysinline" in attributes for attributes in function.attributes):
            function.add_function_attribute("noinline")


def _linked(libraries: list[Any]) -> Any:
    """One LLVM module of these libraries and all that they need."""
    module = libraries[0]._final_module
    for library in libraries:  # which grows until it holds them all
        if isinstance(library, _Library):
            libraries += [other for other in dict.fromkeys(library._linking_libraries) if other not in libraries]
    for library in libraries[1:]:
        module.link_in(library._get_module_for_linking(), preserve=True)
    return module


class _RememberingTyping:
    """Numba's typing context, which works out the type of each kind of call only once."""

    _signatures: ClassVar[dict[Any, Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, types: Any, keywords: Any) -> Any:
        key = function, tuple(types), tuple(keywords.items())
        if self._signatures.get(key) is None:
            self._signatures[key] = self._context.resolve_function_type(function, types, keywords)
        return self._signatures[key]


class _Pipeline(Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _Library(self.state.targetctx.codegen(), "kernel")
        self.state.typingctx = _RememberingTyping(self.state.typingctx)

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        if not self.state.flags.nrt:
            pipeline.passes = [entry for entry in pipeline.passes if entry[0].name() not in _FOR_ALLOCATING_CODE]
            pipeline.finalize()
        return [pipeline]


class _Library(JITCodeLibrary):
    """Holds one function's LLVM code as it was written, and knows which others it needs."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        return self._final_module

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen
