"""Code on values in place of memory, which Numba can keep in registers."""

from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

Term: TypeAlias = "Expression | float | int | bool"
Moves: TypeAlias = "list[tuple[Expression, Term]]"


@dataclass(eq=False)
class Array:
    """A caller's has a name. Others are parameters, or shares of their function's work array."""

    size: int
    name: str = ""
    shape: tuple[int, ...] = ()


@dataclass(eq=False)
class Expression:
    """Its `op` is the traced language's, or "variable" for one that a statement assigns."""

    op: str
    args: tuple[Term, ...] = ()
    array: Array | None = None  # that a "get" reads
    hint: str = ""  # the user's name for it
    may_be_nan: bool = False  # by design, so that a factor of 0 must not drop it


class Assign(NamedTuple):
    """Variables, all at once."""

    moves: Moves


class Put(NamedTuple):
    array: Array
    place: Term
    value: Term


class Zero(NamedTuple):
    array: Array


class Invoke(NamedTuple):
    function: "Function"
    args: list["Term | Array"]
    results: list[Expression]


class Raise(NamedTuple):
    status: int


class If(NamedTuple):
    condition: Term
    body: list["Line"]


class While(NamedTuple):
    body: list["Line"]


class Break(NamedTuple):
    pass


class For(NamedTuple):
    counter: Expression
    start: Term
    stop: Term
    body: list["Line"]


Line: TypeAlias = Expression | Assign | Put | Zero | Invoke | Raise | If | While | Break | For


@dataclass(eq=False)
class Function:
    name: str
    parameters: list[Expression | Array] = field(default_factory=list)
    body: list[Line] = field(default_factory=list)
    results: list[Term] = field(default_factory=list)


def terms_of(line: Line) -> list[Term]:
    """What the line itself reads."""
    match line:
        case Expression():
            return list(line.args)
        case Assign(moves):
            return [value for _, value in moves]
        case Put(_, place, value):
            return [place, value]
        case Invoke(_, args):
            return [x for x in args if not isinstance(x, Array)]
        case If(condition):
            return [condition]
        case For(_, start, stop):
            return [start, stop]
    return []


def all_lines(body: list[Line]) -> list[Line]:
    return [x for line in body for x in [line, *all_lines(getattr(line, "body", []))]]


def prune(function: Function) -> None:
    """Drop the lines and the parameters that no result and no array depends on."""
    live = {x for x in function.results if isinstance(x, Expression)}

    def needed(body: list[Line]) -> list[Line]:
        kept: list[Line] = []
        for line in reversed(body):
            if isinstance(line, If | While | For):
                line = line._replace(body=needed(line.body))
            elif isinstance(line, Assign):
                line = Assign([move for move in line.moves if move[0] in live])
            match line:
                case Expression() if line not in live:
                    continue
                case Assign([]) | If(_, []) | For(_, _, _, []):
                    continue
                case Invoke(_, args, results) if live.isdisjoint(results):
                    if not any(isinstance(x, Array) for x in args):
                        continue
            live.update(x for x in terms_of(line) if isinstance(x, Expression))
            kept.append(line)
        return kept[::-1]

    known = -1
    while known < len(live):  # a loop's variables are read before they are assigned
        known, body = len(live), needed(function.body)
    function.body = body
    function.parameters = [x for x in function.parameters if isinstance(x, Array) or x in live]


def length(function: Function) -> int:
    """Its operations and statements, with those of all that it calls."""
    reached, total = [function], 0
    for caller in reached:
        lines = all_lines(caller.body)
        total += len(lines)
        reached += {x.function for x in lines if isinstance(x, Invoke)}.difference(reached)
    return total
