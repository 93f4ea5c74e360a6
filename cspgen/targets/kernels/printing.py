"""Functions as Python for Numba, laid out for a reader."""

import builtins
import itertools
import keyword
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, cast

from cspgen.codegen import text
from cspgen.runtime.trace.values import on_floats
from cspgen.targets.kernels import code
from cspgen.targets.kernels.code import Array, Expression, Function, Line, Term

_CHOICE, _NOT, _COMPARISON, _OR, _AND, _SUM, _PRODUCT, _NEGATION, _POWER, _ATOM = range(10)
# Each has its precedence, and then the least that each argument may have without brackets.
_FORMS: dict[str, tuple[str, int, Sequence[int]]] = {
    "add": ("{} + {}", _SUM, (_SUM, _PRODUCT)),
    "subtract": ("{} - {}", _SUM, (_SUM, _PRODUCT)),
    "multiply": ("{} * {}", _PRODUCT, (_PRODUCT, _NEGATION)),
    "divide": ("{} / {}", _PRODUCT, (_PRODUCT, _NEGATION)),
    "negative": ("-{}", _NEGATION, (_POWER,)),
    "pow": ("{} ** {}", _POWER, (_ATOM, _NEGATION)),
    "less": ("{} < {}", _COMPARISON, (_SUM, _SUM)),
    "less_equal": ("{} <= {}", _COMPARISON, (_SUM, _SUM)),
    "equal": ("{} == {}", _COMPARISON, (_SUM, _SUM)),
    "unequal": ("{} != {}", _COMPARISON, (_SUM, _SUM)),
    "and": ("{} & {}", _AND, (_AND, _SUM)),
    "or": ("{} | {}", _OR, (_OR, _SUM)),
    "not": ("not {}", _NOT, (_ATOM,)),
    "where": ("{1} if {0} else {2}", _CHOICE, (_NOT, _NOT, _CHOICE)),
    "copy": ("{}", _ATOM, (_ATOM,)),
}
_CALLS = {
    "fabs": "abs",
    "to_index": "int",
    "from_index": "np.float64",
    **{name: f"math.{name}" for name in ("erf", "erfc", "gamma")},
}
_OWN_NAMES = {
    "np",
    "math",
    "numba",
    "t",
    "x",
    "z",
    "p",
    "out",
    "near",
    "work",
    "found",
    "l",
    "I",
    "O",
}


class _Text(NamedTuple):
    source: str
    precedence: int = _ATOM
    # With Numba off it may be one of Python's own floats, which raise on a division by zero.
    is_plain: bool = False

    def as_numpy(self) -> "_Text":
        return _Text(f"np.float64({self.source})") if self.is_plain else self

    def at_least(self, precedence: int) -> str:
        return self.source if self.precedence >= precedence else f"({self.source})"


class Printer:
    """`definitions` collects the functions that printed code calls, each after its own callees."""

    def __init__(self, complaints: Mapping[int, str]) -> None:
        self.complaints = complaints
        self.definitions: dict[str, str] = {}  # by name
        self._names: dict[Function | tuple[str, ...], str] = {}

    def body(self, function: Function) -> str:
        return "\n".join(_Body(self, function).lines)

    def clearing(self) -> str:
        self.definitions["_clear"] = "def _clear(a, start, size):\n    a[start:start + size] = 0.0"
        return "_clear"

    def name(self, function: Function) -> str:
        if function not in self._names:
            body = _Body(self, function)
            key = (*body.parameters, *body.lines)
            if key not in self._names:
                name = self._names[key] = _unused(f"_{function.name}", self.definitions)
                heading = wrapped(f"def {name}", body.parameters, "", ":")
                self.definitions[name] = "\n".join([*heading, *body.lines])
            self._names[function] = self._names[key]
        return self._names[function]


def _unused(name: str, taken: Mapping[str, object]) -> str:
    return next(x for i in range(len(taken) + 1) if (x := name + f"_{i}" * (i > 0)) not in taken)


def _identifier(hint: str) -> str:
    name = re.sub("[^0-9A-Za-z]+", "_", hint).strip("_")[:24] or "value"
    name = name if name[0].isalpha() else f"n{name}"
    is_taken = keyword.iskeyword(name) or hasattr(builtins, name) or name in _OWN_NAMES
    return name + "_" * bool(is_taken or re.fullmatch(r"v\d+", name))


def wrapped(head: str, items: Sequence[str], margin: str, tail: str = "") -> list[str]:
    """head(items)tail, on as few lines as will hold it."""
    line = f"{margin}{head}({', '.join(items)}){tail}"
    if len(line) <= text.LINE_LENGTH or not items:
        return [line]
    rows = [f"{margin}   "]
    for item in (x.removesuffix(",") for x in items):
        if len(rows[-1]) + len(item) + 2 > text.LINE_LENGTH:
            rows.append(f"{margin}   ")
        rows[-1] += f" {item},"
    return [f"{margin}{head}(", *rows, f"{margin}){tail}"]


class _Body:
    def __init__(self, printer: Printer, function: Function) -> None:
        self._printer, lines = printer, code.all_lines(function.body)
        terms = [*function.results, *(x for line in lines for x in code.terms_of(line))]
        self._uses = Counter(x for x in terms if isinstance(x, Expression))
        self._texts: dict[Expression | Array, _Text] = {}
        self._taken: dict[str, None] = {}
        self._numbers = itertools.count(1)
        self._unnamed: dict[Expression, None] = {}  # to be written where they are used
        self._shares: dict[Array, int] = {}  # where each starts in the work array
        self._work = 0
        self.lines: list[str] = []
        self._margin, self._is_open = "    ", False
        self.parameters: list[str] = []
        for x in function.parameters:
            self.parameters.append(name := self._name(x))
            if isinstance(x, Array):
                self.parameters.append(f"{name}_start")
                self._assign(name, f"{name}[{name}_start:]")
        self._block(function.body)
        returned = self._atoms(function.results)
        if len(f"    return {', '.join(returned)}") > text.LINE_LENGTH:
            self._close(*wrapped("return ", returned, self._margin))
        elif returned:
            self._close(f"    return {', '.join(returned)}")
        if self._work:
            self.lines.insert(0, f"    work = np.empty({self._work})")

    def _assign(self, target: str, value: str) -> None:
        statement = f"{target} = {value}"
        if self._is_open and len(f"{self.lines[-1]}; {statement}") <= text.LINE_LENGTH:
            self.lines[-1] += f"; {statement}"
        else:
            self.lines.append(self._margin + statement)
        self._is_open = True

    def _close(self, *lines: str) -> None:
        """Add lines that no assignment may join."""
        self.lines += lines
        self._is_open = False

    def _name(self, x: Expression | Array) -> str:
        hint = x.hint if isinstance(x, Expression) else "a"
        name = _unused(_identifier(hint), self._taken) if hint else f"v{next(self._numbers)}"
        self._taken[name], self._texts[x] = None, _Text(name)
        return name

    def _place(self, array: Array) -> tuple[str, int]:
        """Numba is slow to compile a function with many views, so a share is only an offset."""
        if array.name or array in self._texts:
            return array.name or self._texts[array].source, 0
        if array not in self._shares:
            self._shares[array], self._work = self._work, self._work + array.size
        return "work", self._shares[array]

    def _whole(self, array: Array) -> str:
        """Numba would compile the callee anew for each bare integer."""
        return "{}, np.intp({})".format(*self._place(array))

    def _element(self, array: Array, place: Term) -> str:
        if len(array.shape) < 2:
            name, start = self._place(array)
            if isinstance(place, int):
                return f"{name}[{start + place}]"
            return f"{name}[{f'{start} + ' * bool(start)}{self._text(place).source}]"
        if isinstance(place, int):
            return "{}[{}, {}]".format(array.name, *divmod(place, array.shape[1]))
        return f"{array.name}.flat[{self._text(place).source}]"

    def _text(self, x: Term) -> _Text:
        if isinstance(x, Expression):
            self._unnamed.pop(x, None)
            return self._texts[x]
        source = text.number(x) if isinstance(x, float) else str(x)
        return _Text(source, _NEGATION if source[0] == "-" else _ATOM, isinstance(x, float))

    def _form(self, x: Expression) -> _Text:
        if x.array:
            return _Text(self._element(x.array, x.args[0]))
        args = [self._text(arg) for arg in x.args]
        if x.op not in _FORMS:
            function = _CALLS.get(x.op) or f"np.{on_floats(x.op).__name__}"
            is_plain = function.startswith("math.") or (x.op == "fabs" and args[0].is_plain)
            return _Text(f"{function}({', '.join(arg.source for arg in args)})", _ATOM, is_plain)
        form, precedence, least = _FORMS[x.op]
        if x.op in ("add", "multiply") and args[0].precedence != precedence == args[1].precedence:
            args.reverse()
        if precedence == _COMPARISON and not isinstance(x.args[0], Expression):
            form, args = form.replace("<", ">"), args[::-1]
        if x.op in ("divide", "pow") and args[1].is_plain:
            args[0] = args[0].as_numpy()
        is_plain = (any if x.op == "where" else all)(arg.is_plain for arg in args)
        return _Text(form.format(*map(_Text.at_least, args, least)), precedence, is_plain)

    def _settle(self, x: Expression) -> None:
        """Give it a name."""
        value = self._text(x)
        self._assign(name := self._name(x), value.source)
        self._texts[x] = _Text(name, _ATOM, value.is_plain)

    def _define(self, x: Expression) -> None:
        loose = [cast(Expression, arg) for arg in x.args if arg in self._unnamed]
        loose.sort(key=lambda arg: len(self._texts[arg].source))
        room = text.LINE_LENGTH - len(self._margin) - len("v100 = np.float64()")
        while len((form := self._form(x)).source) > room and loose:
            self._settle(loose.pop())
        self._texts[x], self._unnamed[x] = form, None
        if x.hint or x.op == "copy" or self._uses[x] > 1:
            self._settle(x)

    def _atoms(self, terms: Sequence[Term]) -> list[str]:
        for x in terms:
            if isinstance(x, Expression) and x in self._unnamed and " " in self._texts[x].source:
                self._settle(x)
        return [self._text(x).as_numpy().source for x in terms]

    def _settle_all(self) -> None:
        """Before anything changes that they may read."""
        for x in list(self._unnamed):
            self._settle(x)

    def _block(self, body: list[Line]) -> None:
        for line in body:
            match line:
                case Expression():
                    self._define(line)
                case code.Put(array, place, value):
                    target, source = self._element(array, place), self._text(value).source
                    if not array.name:  # a caller's arrays are read only at the start
                        self._settle_all()
                    self._assign(target, source)
                case code.Assign(moves):
                    # Within a loop, a later value may read an earlier variable.
                    if len(moves) > 1 and any(x in self._texts for x, _ in moves):
                        self._settle_all()
                    sources = [self._text(value).as_numpy().source for _, value in moves]
                    self._settle_all()
                    for (x, _), source in zip(moves, sources, strict=True):
                        self._assign(
                            self._texts[x].source if x in self._texts else self._name(x), source
                        )
                case _:
                    heading = list(self._heading(line))
                    self._settle_all()
                    self._close(*heading)
            if isinstance(line, code.If | code.While | code.For):
                self._margin += "    "
                self._block(line.body)
                self._margin, self._is_open = self._margin[4:], False

    def _heading(self, line: Line) -> Iterator[str]:
        margin = self._margin
        match line:
            case code.Zero(array):
                given = [self._whole(array), f"np.intp({array.size})"]
                yield from wrapped(self._printer.clearing(), given, margin)
            case code.Raise(status):
                words = text.paragraph(self._printer.complaints[status], " " * 16).split("\n")
                yield f"{margin}raise ValueError("
                yield from (f'{margin}    "{x.strip()}{" " * (x is not words[-1])}"' for x in words)
                yield f"{margin})"
            case code.Break():
                yield f"{margin}break"
            case code.If(condition):
                yield f"{margin}if {self._text(condition).source}:"
            case code.While():
                yield f"{margin}while True:"
            case code.For(counter, start, stop):
                ends = ", ".join(self._text(x).source for x in [start] * (start != 0) + [stop])
                yield f"{margin}for {self._name(counter)} in range({ends}):"
            case code.Invoke(function, args, results):
                given = [
                    self._whole(x) if isinstance(x, Array) else self._atoms([x])[0] for x in args
                ]
                names = [self._name(x) if self._uses[x] else "_" for x in results]
                head = self._printer.name(function)
                if len(", ".join(names)) < text.LINE_LENGTH // 2:
                    yield from wrapped(f"{', '.join(names)} = " * bool(names) + head, given, margin)
                    return
                yield from wrapped(f"found = {head}", given, margin)
                yield from wrapped("", names, margin, " = found")
