"""How functions are compiled, cached and offered to users."""

import contextlib
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import cgutils, codegen, types
from numba.extending import intrinsic

from cspgen.runtime.model import _MOST_LANES, _N, _NAME

_COMPILING = not numba.config.DISABLE_JIT
# Numba's cache is keyed by the same features.
_FEATURES = numba.config.CPU_FEATURES
_FEATURES = codegen.get_host_cpu_features() if _FEATURES is None else _FEATURES
_REGISTERS, _REGISTER_LANES = (32, 8) if "+avx512f" in _FEATURES else (16, 4)
# More lanes than a register has hide a small model's waits, but a large one outgrows the cache.
_LANES = min(_MOST_LANES, 8 if _N <= 8 else _REGISTER_LANES)
_LARGEST_ON_STACK = 32_768  # numbers

# Numba's cache finds a function's module by name, and trusts a file's date. A name made from this
# text lets the file be imported under any other, and keeps code from another text from running.
sys.modules.setdefault(_NAME, ModuleType(_NAME))


def _compiled(function: Any, **options: Any) -> Any:
    if not _COMPILING:
        return np.errstate(all="ignore")(function)
    function.__module__ = _NAME
    function.__qualname__ = f"{function.__name__}_{_NAME}"
    return numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)


def _inner(function: Any) -> Any:
    """Compile a function that only compiled code calls."""
    return _compiled(function, no_cpython_wrapper=True)


def _inlined(function: Any) -> Any:
    """Like _inner, for a function that calls long kernels: each level would compile them again."""
    return _compiled(function, no_cpython_wrapper=True, inline="always")


def _entry(function: Any, nogil: bool = False) -> Any:
    """Compile a function that Python calls, and keep it on disk if there is a place for it."""
    dispatcher = _compiled(function, nogil=nogil)
    if _COMPILING:
        with contextlib.suppress(RuntimeError, OSError):
            dispatcher.enable_caching()
    return dispatcher


def _long_entry(function: Any) -> Any:
    """An entry during which other threads run."""
    return _entry(function, nogil=True)


def _in_numba(dispatcher: Any) -> Callable[[Any], Any]:
    """Have compiled callers of the decorated Python function call `dispatcher` instead."""

    def mark(function: Any) -> Any:
        if _COMPILING:
            function._numba_type_ = numba.typeof(dispatcher)
        return function

    return mark


def _workspace(*shape: int) -> Any:
    """A function that gives zeros of this shape: on its caller's stack, unless they are many."""
    size = int(np.prod(shape))

    def on_heap() -> Any:
        return np.zeros(shape)

    if not _COMPILING:
        return on_heap
    kind = types.Array(types.float64, len(shape), "C")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if size > _LARGEST_ON_STACK:
            return context.compile_internal(builder, _compiled(on_heap).py_func, signature, args)
        data = cgutils.alloca_once(builder, cgutils.ir.DoubleType(), size=max(size, 1))
        cgutils.memset(builder, data, cgutils.intp_t(8 * size), 0)
        array = context.make_array(kind)(context, builder)
        context.populate_array(
            array,
            data=data,
            shape=[cgutils.intp_t(length) for length in shape],
            strides=[cgutils.intp_t(8 * int(np.prod(shape[i + 1 :]))) for i in range(len(shape))],
            itemsize=cgutils.intp_t(8),
            meminfo=None,
        )
        return array._getvalue()

    return intrinsic(lambda typing: (kind(), generate))


def _typed_address(typing: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return (types.CPointer(array.dtype)(array), generate) if array.layout == "C" else None


# The entries of a contiguous array that outlives the result, without reference counting.
_flat = intrinsic(_typed_address) if _COMPILING else np.ravel
