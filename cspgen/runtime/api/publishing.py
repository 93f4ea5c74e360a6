"""Making a module's public functions callable from @njit code too."""

import functools
import inspect
from collections.abc import Callable

from cspgen.runtime.api.host import HOST_FUNCTIONS, Host
from cspgen.runtime.api.kernels import WRONG_ROWS, Kernels
from cspgen.runtime.machine.bridge import Bridge, CompiledCall, Expected, Public

_WRONG_OUT = "out has the wrong shape: the function's docstring gives the right one"
_HINTED_CALL = """
    if near is None:
        entry(np.asarray(x), np.asarray(p), out, None)
    else:
        entry(np.asarray(x), np.asarray(p), out, np.asarray(near))
"""
_BATCH_CALL = """
    if X.ndim != 2 or X.shape[1] != x_length:
        raise ValueError(wrong_x)
    if p.shape[-1] != p_length or p.ndim > 2:
        raise ValueError(wrong_p)
    sets = len(p) if p.ndim == 2 else 1
    if sets != 1 and sets != len(X):
        raise ValueError(wrong_rows)
    out = np.empty((len(X), shape[0]))
    points = np.ascontiguousarray(np.asarray(X, np.float64))
    entry(len(X), sets, points, np.ascontiguousarray(np.asarray(p, np.float64)), out)
    return out
"""


def _compiled_call(kernels: Kernels, function: Callable[..., object]) -> CompiledCall:
    context, name = kernels.context, function.__name__.removesuffix("_into")
    x, z, p = (
        Expected((axis.length,), axis.complaint(what))
        for axis, what in ((context.x, "x"), (context.z, "a state"), (context.p, "p"))
    )
    shape = kernels.shapes[name.removesuffix("_batch")]
    names = {"shape": shape, "x_length": context.x.length, "p_length": context.p.length}
    if name.endswith("_batch"):
        complaints = {"wrong_x": x.complaint, "wrong_p": p.complaint, "wrong_rows": WRONG_ROWS}
        return CompiledCall(_BATCH_CALL, name, [None] * 5, {**names, **complaints})
    out = Expected(shape, _WRONG_OUT, is_written=True)
    arrays: list[Expected | None]
    if "near" in inspect.signature(function).parameters:
        body, arrays = _HINTED_CALL, [x, p, out, z]
    elif name == "outputs":
        body, arrays = "\n    entry(t, np.asarray(z), np.asarray(p), out)\n", [None, z, p, out]
    else:
        body, arrays = "\n    entry(np.asarray(z), np.asarray(p), out)\n", [z, p, out]
    if name == function.__name__:
        body = f"    out = np.empty(shape){body}    return out"
    return CompiledCall(body, name, arrays, names)


def publish(module: dict[str, object], names: list[str], kernels: Kernels, host: Host) -> Bridge:
    """Wrap each function among those names."""
    context = kernels.context

    def declare(name: str, absent: tuple[bool, ...]) -> str:
        if name in HOST_FUNCTIONS:
            return host.declare(name)
        return kernels.declare(name, len(absent) == 4 and not absent[3] and name != "outputs")

    bridge = Bridge(
        context.name, context.source, lambda: context.machine, declare, context.complaints
    )

    def numba_type(function: Callable[..., object]) -> object:
        if function.__name__ in HOST_FUNCTIONS:
            return bridge.dispatcher(function, host.compiled_call(function.__name__))
        return bridge.dispatcher(function, _compiled_call(kernels, function))

    for name in names:
        function = module[name]
        if not inspect.isfunction(function):
            continue
        module[name] = public = Public(function)
        functools.update_wrapper(public, function)
        stem = name.removesuffix("_into").removesuffix("_batch")
        if context.compiles and (stem in kernels.shapes or name in HOST_FUNCTIONS):
            public.make_type = functools.partial(numba_type, function)
    return bridge
