"""The kernels alone, as ordinary Numba functions: the module's own routines, printed once more."""

import math
from collections.abc import Sequence
from types import SimpleNamespace
from typing import NamedTuple

from cspgen._version import __version__
from cspgen.codegen import text
from cspgen.codegen.rendering import MARKER, template
from cspgen.codegen.signatures import PUBLIC_KERNELS, PublicKernel
from cspgen.errors import LimitError
from cspgen.runtime.machine.entries import a_number, an_array
from cspgen.runtime.trace.program import Program
from cspgen.targets.kernels import code
from cspgen.targets.kernels.code import Array, Expression, Function
from cspgen.targets.kernels.entries import Labels, labeled_kernel, redo_formulas
from cspgen.targets.kernels.printing import Printer, wrapped
from cspgen.targets.kernels.unfolding import Cells, Memory, Programs, TooLongToUnroll, Unfolding
from cspgen.targets.recording import description, run_module

# Numba's time grows faster than a function's length, and is about two minutes here.
_MOST_OPERATIONS = 12_000
_LARGEST_UNROLLED_RESULT = 100


class _Kernel(NamedTuple):
    public: PublicKernel
    shape: tuple[int, ...]
    body: str


class _Input(NamedTuple):
    """A caller's array that is only read, with the user's names for its entries."""

    name: str
    labels: Sequence[str]


def write(module_source: str) -> str:
    module = run_module(module_source)
    writer, recipe = _Writer(module), module._RECIPE
    names = module.STATES + module.PARAMETERS
    with module._CONTEXT.machine.compiling():
        # The longest comes first, so that a model that is too large is refused early.
        kernels = {
            x: writer.kernel(x) for x in sorted(PUBLIC_KERNELS, key=lambda x: x.name != "jacobian")
        }
        formulas = recipe.formulas and writer.formulas(names)
    constants = {x: map(text.string, getattr(module, x)) for x in _NAMES}
    constants["_DEFAULTS"] = map(text.number, module._MODEL.defaults)
    for name, places in (("_SOURCES", recipe.sources), ("_BUILT_IN", recipe.built_in)):
        if formulas or recipe.built_in:
            constants[name] = map(text.string, [names[i] for i in places])
    bodies = [x.body for x in kernels.values()] + [*writer.printer.definitions.values()]
    return template("kernels.py.j2").render(
        marker=MARKER,
        version=__version__,
        header=description(module),
        module=module,
        eps=f"PARAMETERS[{module._MODEL.eps_index}]" if module.EPS else None,
        constants=[_tuple(f"{name} = ", list(items)) for name, items in constants.items()],
        initial=_array("INITIAL", list(map(text.number, module.INITIAL))),
        chart=_chart(module),
        kernels=[kernels[x] for x in PUBLIC_KERNELS if x.name != "outputs" or module.OUTPUTS],
        definitions=writer.printer.definitions.values(),
        formulas=formulas,
        has_recipe="_SOURCES" in constants,
        searches=writer.searches,
        uses_math=any("math." in x for x in [*bodies, formulas or ""]),
    )


_NAMES = ("STATES", "SLOW", "FAST", "OUTPUTS", "PARAMETERS")


def _tuple(head: str, items: list[str], tail: str = "") -> str:
    return "\n".join(wrapped(head, [f"{items[0]},"] if len(items) == 1 else items, "", tail))


def _array(name: str, items: list[str]) -> str:
    return _tuple(f"{name} = np.array(", items, ")")


def _chart(module: SimpleNamespace) -> str:
    """By its entries that are not zero."""
    rows, columns = module.CHART.nonzero()
    lines = [f"CHART = np.zeros({module.CHART.shape})"]
    lines += [
        f"CHART[{i}, {j}] = {text.number(module.CHART[i, j])}"
        for i, j in zip(rows, columns, strict=True)
    ]
    return "\n".join(lines)


class _Writer:
    def __init__(self, module: SimpleNamespace) -> None:
        self._module, self._machine, self._labels = module, module._CONTEXT.machine, Labels()
        self._programs = Programs(self._machine.library, self._labels.of)
        self._manifold = getattr(module, "_MANIFOLD", None)
        self.searches = self._manifold is not None and not self._manifold.affine
        self.printer = Printer(module._CONTEXT.complaints)

    def kernel(self, kernel: PublicKernel) -> _Kernel:
        module, shape = self._module, self._module._KERNELS.shapes[kernel.name]
        state = _Input("x", module.SLOW) if kernel.hint else _Input("z", module.STATES)
        arrays: list[_Input | Array]
        arrays = [state, _Input("p", module.PARAMETERS), Array(math.prod(shape), "out", shape)]
        if kernel.hint and self._manifold:
            arrays.append(_Input("near", [""] * len(module.STATES)))
            given = self._manifold, self._labels, kernel.name, a_number()
            name = self._machine.declare(labeled_kernel, *given, *(an_array() for _ in arrays))
        else:
            name = module._KERNELS.declare(kernel.name)
        return _Kernel(kernel, shape, self._body(kernel.name, name, arrays))

    def formulas(self, names: Sequence[str]) -> str:
        given = self._module._RECIPE.formulas, len(names), an_array(), an_array(), an_array()
        flags = _Input("p", [f"has_{name}" for name in names])
        arrays = _Input("x", names), flags, Array(len(names), "out")
        return self._body("setup", self._machine.declare(redo_formulas, *given), arrays)

    def _body(self, title: str, name: str, arrays: Sequence[_Input | Array]) -> str:
        program = self._programs.program(name)
        is_short = all(x.size <= _LARGEST_UNROLLED_RESULT for x in arrays if isinstance(x, Array))
        try:
            function = self._unfolded(program, arrays, unrolls=is_short)
        except TooLongToUnroll:
            function = self._unfolded(program, arrays, unrolls=False)
        if (length := code.length(function)) > _MOST_OPERATIONS:
            raise LimitError(
                f"This model is too large for the kernels target: {title} has {length:,} "
                f"operations, and past {_MOST_OPERATIONS:,} Numba takes minutes to read it. "
                "Lower the order, or use the module target or the c target, which compile sooner."
            )
        return self.printer.body(function)

    def _unfolded(
        self, program: Program, arrays: Sequence[_Input | Array], unrolls: bool
    ) -> Function:
        unfolding = Unfolding(self._programs, unrolls, is_public=True)
        hinted = Expression("variable", hint="hinted")
        memory: list[Memory] = [Cells({0: hinted})]
        for x in arrays:
            if isinstance(x, _Input):
                memory.append(unfolding.labeled(Array(0, x.name), x.labels))
            else:
                memory.append(Cells() if unrolls else x)
        unfolding.run(program, memory)
        for out, cells in zip(arrays, memory[1:], strict=True):
            if isinstance(out, Array) and cells is not out:
                unfolding.make.lines += [
                    code.Put(out, i, unfolding.read(cells, i)) for i in range(out.size)
                ]
        function = Function(program.name, [hinted], unfolding.make.lines)
        code.prune(function)
        return function
