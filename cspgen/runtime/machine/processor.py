"""The processor that code is compiled for."""

import contextlib
import ctypes
import functools
import os
import sys
from typing import NamedTuple

import llvmlite.binding as llvm


def numba_setting(name: str) -> str | None:
    """Without importing Numba, which takes longer than all else that a cached module does."""
    if "numba.core.config" in sys.modules:
        value = getattr(sys.modules["numba.core.config"], name)
        return None if value is None else str(int(value) if isinstance(value, bool) else value)
    return os.environ.get(f"NUMBA_{name}")


class Processor(NamedTuple):
    triple: str
    name: str
    features: str
    registers: int
    width: int  # the lanes of a register
    vector_functions: tuple[str, ...]  # those that the C library has for four lanes

    @property
    def has_short_addresses(self) -> bool:
        """Whether code can reach its constants by offsets. Elsewhere it takes full addresses."""
        return self.triple.startswith("x86_64") and "linux" in self.triple

    def target_machine(self, level: int) -> llvm.TargetMachine:
        model = ("static" if self.triple.startswith("x86") else "default", "jitdefault")
        model = ("pic", "small") if self.has_short_addresses else model
        target = llvm.Target.from_triple(self.triple)
        return target.create_target_machine(self.name, self.features, level, *model, jit=True)


def vector_symbol(function: str) -> str:
    return f"_ZGVdN4{'vv' if function == 'pow' else 'v'}_{function}"


def _vector_functions() -> tuple[str, ...]:
    functions = ("exp", "log", "pow", "sin", "cos")
    with contextlib.suppress(OSError, AttributeError):
        library = ctypes.CDLL("libmvec.so.1")
        for symbol in map(vector_symbol, functions):
            llvm.add_symbol(symbol, ctypes.cast(library[symbol], ctypes.c_void_p).value)
        return functions
    return ()


@functools.cache
def this_processor() -> Processor:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = numba_setting("CPU_NAME"), numba_setting("CPU_FEATURES")
    if features is None:
        features = "" if name == "generic" else llvm.get_host_cpu_features().flatten()
    triple, has = llvm.get_process_triple(), features.split(",")
    width = 8 if "+avx512f" in has else 4 if "+avx" in has else 2
    registers = 16 if triple.startswith("x86") and width < 8 else 32
    functions = _vector_functions() if "+avx2" in has else ()
    return Processor(
        triple, name or llvm.get_host_cpu_name(), features, registers, width, functions
    )
