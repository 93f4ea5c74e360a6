"""Groups of like statements as C."""

from collections.abc import Iterator, Sequence
from typing import cast

from cspgen.runtime.trace.program import Buffer, Cell, Operand, Value
from cspgen.runtime.trace.values import Real
from cspgen.targets.c import text
from cspgen.targets.c.operations import Operations
from cspgen.targets.c.rolling import Group, Shape


def write_group(group: Group, code: Operations) -> None:
    if not group.is_loop:
        for row in group.rows:
            _write_statement(group.shape, row, code)
        return
    rows, tables = sorted(group.rows, key=lambda row: row[-1]), dict[tuple[float, ...], str]()
    pairs = zip(_blanks(group.shape), zip(*rows, strict=True), strict=True)
    blanks = [_column(values, op == "constant", tables, code) for op, values in pairs]
    code.lines.append(f"INDEPENDENT for (ptrdiff_t i = 0; i < {len(rows)}; i++) {{")
    _write_statement(group.shape, blanks, code)
    code.lines.append("}")


def _blanks(shape: Shape) -> Iterator[str]:
    for arg in shape.args:
        yield from _blanks(arg)
    if shape.op in ("cell", "constant", "integer", "keep"):
        yield shape.op


def _column(
    values: Sequence[float], is_real: bool, tables: dict[tuple[float, ...], str], code: Operations
) -> float | str:
    """The blank's value in turn i. Places that differ by a constant share a table."""
    if len(set(map(repr, values))) == 1:
        return values[0]
    if is_real:
        listed = text.initializer(map(text.number, values[:-1]), text.number(values[-1]))
        code.lines.append(f"static const double {(name := code.new_name())}[] = {listed};")
        return f"{name}[i]"
    offsets = tuple(x - values[0] for x in values)
    if offsets == tuple(i * offsets[1] for i in range(len(values))):
        return f"({values[0]} + {offsets[1]} * i)"
    if offsets not in tables:
        tables[offsets] = code.new_name()
        listed = text.initializer(map(str, offsets[:-1]), str(offsets[-1]))
        code.lines.append(f"static const int32_t {tables[offsets]}[] = {listed};")
    return f"({values[0]} + (ptrdiff_t){tables[offsets]}[i])"


def _write_statement(shape: Shape, blanks: Sequence[float | str], code: Operations) -> None:
    steps: list[Value] = []
    remaining = iter(blanks)

    def made(kind: type[Value], op: str, *args: Operand) -> Value:
        value = object.__new__(kind)  # of no program
        value.op, value.args = op, args
        return value

    def operand(shape: Shape) -> Operand:
        args, buffer = list(map(operand, shape.args)), cast(Buffer, shape.buffer)
        if shape.op in ("constant", "integer"):
            blank = cast(Operand, next(remaining))
            if shape.op == "integer" or not isinstance(blank, str):
                return blank
            steps.append(made(Real, "from_table", blank))
        elif shape.op in ("cell", "keep"):
            value = made(shape.kind, "copy", *args)
            code.frame[value] = cast(Cell, (buffer, next(remaining)))
            steps.extend([value] * bool(args))
            return value
        else:
            args[-1:] = [buffer, *args[-1:]] if buffer else args[-1:]
            steps.append(made(shape.kind, shape.op, *args))
        return steps[-1]

    operand(shape)
    code.run(steps, ())
