"""Loops of known cost, from which follow the clock and the peak rate of arithmetic."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from benchmarks.machine import vector_width

_ROUNDS = 100_000
_ACCUMULATORS = 12  # more than latency times ports, and fewer than the registers
CHAIN_CYCLES = 2 * _ROUNDS


@numba.njit
def _chain(x: int, a: int, b: int) -> int:
    for _ in range(_ROUNDS):
        x = (x + a) ^ b
    return x


def chain() -> Callable[[], object]:
    """CHAIN_CYCLES integer operations, each of one cycle and waiting for the last."""
    return partial(_chain, 1, 12345, 54321)


@intrinsic
def _accumulate(typing: Any, factor: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        width = vector_width()
        kind = ir.VectorType(ir.DoubleType(), width)
        fused = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(kind, [kind] * 3), f"llvm.fmuladd.v{width}f64"
        )
        starts = [[float(i * width + j) for j in range(width)] for i in range(_ACCUMULATORS)]
        sums = [cgutils.alloca_once_value(builder, kind(start)) for start in starts]
        factors = kind(None)
        for lane in range(width):
            factors = builder.insert_element(factors, args[0], cgutils.int32_t(lane))
        with cgutils.for_range(builder, cgutils.intp_t(_ROUNDS)):
            for cell in sums:
                builder.store(builder.call(fused, [builder.load(cell), factors, factors]), cell)
        total = args[0]
        for cell in sums:
            for lane in map(cgutils.int32_t, range(width)):
                total = builder.fadd(total, builder.extract_element(builder.load(cell), lane))
        return total

    return types.float64(types.float64), generate


@numba.njit
def _fused_products(factor: float) -> float:
    return _accumulate(factor)


def fused_products() -> Callable[[], object]:
    """fused_operations() operations, as independent multiply-adds on the widest vectors."""
    return partial(_fused_products, 0.5)


def fused_operations() -> int:
    return 2 * _ROUNDS * _ACCUMULATORS * vector_width()
