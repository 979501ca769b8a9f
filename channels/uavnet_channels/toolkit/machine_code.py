"""Loads what Numba has compiled. That takes LLVM's linker and Numba's helpers in C, but none of Numba's Python.

The helpers are private to Numba.
"""

import builtins
import ctypes
import importlib.util
import math
import sys
from functools import cache
from importlib.machinery import PathFinder
from types import ModuleType
from typing import Any, NamedTuple

import llvmlite
import llvmlite.binding as llvm
import numpy as np

from uavnet_channels.toolkit.code_cache import package_folder


class MachineCode(NamedTuple):
    """One function with all that it calls, and the wrapper through which Python calls it."""

    name: str
    object_file: bytes
    function_symbol: str
    wrapper_symbol: str
    environment_symbol: str
    """The variable through which the code finds its `constants`."""
    constants: list[Any]
    """The Python objects that it needs, such as the dtype of an array that it returns."""
    returns_float: bool


class LoadedCode:
    """Machine code in this process. Its `address` holds for as long as its `function` lives."""

    def __init__(self, code: MachineCode) -> None:
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
        functions = _runtime()
        engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
        engine.finalize_object()
        environment = functions.Environment({})
        environment.consts.extend(code.constants)
        ctypes.c_void_p.from_address(engine.get_global_value_address(code.environment_symbol)).value = id(environment)
        wrapper = engine.get_function_address(code.wrapper_symbol)
        self.function = functions.make_function(sys.modules[__name__], code.name, "", wrapper, environment, engine)
        self.address: int = engine.get_function_address(code.function_symbol)
        self.returns_float = code.returns_float


def target_machine() -> Any:
    """This processor, set up as Numba sets it up."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, cpu, features = _processor()
    target = llvm.Target.from_triple(triple)
    relocation = "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    return target.create_target_machine(cpu, features, reloc=relocation, codemodel="jitdefault", jit=True)


def toolchain() -> tuple[object, ...]:
    """What machine code depends on besides its sources and Numba."""
    return _processor(), sys.version, np.__version__, llvmlite.__version__


@cache
def _processor() -> tuple[str, str, str]:
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell them on every system
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


@cache
def _runtime() -> Any:
    """Tells the linker where Numba's helpers are. Returns the module that makes a Python function of a wrapper."""
    helpers, functions, memory = map(_extension, ("_helperlib", "_dynfunc", "core.runtime._nrt_python"))
    symbols = {f"numba_{name}": address for name, address in (helpers.c_helpers | functions.c_helpers).items()}
    maths = (name for name in helpers.c_helpers if hasattr(math, name.removesuffix("f")))
    if sys.platform != "win32":  # on Windows, LLVM finds an older C library than Numba's, which rounds differently
        maths = (name for name in maths if not llvm.address_of_symbol(name))
    symbols |= {name: helpers.c_helpers[name] for name in maths}
    symbols |= {name if name.startswith("_") else f"NRT_{name}": at for name, at in memory.c_helpers.items()}
    errors = (kind for kind in vars(builtins).values() if isinstance(kind, type) and issubclass(kind, BaseException))
    symbols |= {f"PyExc_{kind.__name__}": id(kind) for kind in errors} | {"_Py_NoneStruct": id(None)}
    for name, address in symbols.items():
        llvm.add_symbol(name, address)
    memory.memsys_use_cpython_allocator()
    return functions


def _extension(name: str) -> ModuleType:
    """One of Numba's modules in C, without the packages around it."""
    full_name = f"numba.{name}"
    if full_name in sys.modules:
        return sys.modules[full_name]
    spec = PathFinder.find_spec(full_name, [str(package_folder("numba").joinpath(*name.split(".")[:-1]))])
    if spec is None:
        raise ImportError(f"this version of Numba has no {full_name}")
    module = importlib.util.module_from_spec(spec)
    sys.modules.pop(full_name, None)  # so that a later import of Numba finds it in the usual way
    return module
