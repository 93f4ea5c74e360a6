"""Kernels as straight-line Python."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from cspgen.algebra.evaluation import nearest_float
from cspgen.algebra.functions import in_basic_operations
from cspgen.algebra.graph import Node, ancestry
from cspgen.codegen import text
from cspgen.codegen.kernel import Kernel

_SUM, _PRODUCT, _NEGATION, _ATOM = range(4)
_LONGEST_EXPRESSION = 80
_LONGEST_STRING = text.LINE_LENGTH - len('        "",')


class _Text(NamedTuple):
    source: str
    precedence: int = _ATOM

    def at_least(self, precedence: int) -> str:
        return self.source if self.precedence >= precedence else f"({self.source})"


class _Hoisted:
    """The nodes that depend on the parameters alone, which kernels read from q."""

    def __contains__(self, node: Node) -> bool:
        return not node.varies and node.op not in ("constant", "negative")


class KernelPrinter:
    """Prints kernels, and collects in `hoisted` the entries of q that they read."""

    def __init__(self, names: Mapping[Node, str]) -> None:
        self._names = names
        self.hoisted: dict[Node, int] = {}

    def __call__(self, kernel: Kernel) -> str:
        outputs = {name: in_basic_operations(group) for name, group in kernel.outputs.items()}
        kernel = replace(kernel, outputs=outputs)
        roots = [node for group in kernel.outputs.values() for node in group]
        nodes = ancestry(roots, _Hoisted() if "q" in kernel.inputs else (), mending=True)
        self._uses = Counter([*roots, *(arg for node in nodes for arg in _operands(node))])
        self._texts: dict[Node, _Text] = {}
        self._lines: list[str] = []
        self._heading = [
            f"def {kernel.name}({', '.join(kernel.inputs)}):",
            f'    """{kernel.summary}"""',
        ]
        self._count = 0
        self._divisors: set[Node] = set()
        for node in nodes:
            self._print(node)
        self._lines += self._ending(kernel)
        return "\n".join(self._heading + self._lines)

    def _ending(self, kernel: Kernel) -> Iterator[str]:
        for name, group in kernel.outputs.items():
            head = f"{name} = " if len(kernel.outputs) > 1 else "return "
            yield text.bracketed(head, [self._text(node).source for node in group], 4)
        if kernel.result_type:
            yield text.bracketed(f"return {kernel.result_type}", list(kernel.outputs), 4)
        elif len(kernel.outputs) > 1:
            yield f"    return {', '.join(kernel.outputs)}"

    def _text(self, node: Node) -> _Text:
        if node not in self._texts:
            index = self.hoisted.setdefault(node, len(self.hoisted))
            self._texts[node] = self._labeled(node, f"q[{index}]")
        return self._texts[node]

    def _labeled(self, node: Node, source: str) -> _Text:
        if node not in self._names:
            return _Text(source)
        self._heading.append(f"    {self._names[node]} = {source}")
        return _Text(self._names[node])

    def _new_name(self) -> str:
        self._count += 1
        return f"v{self._count}"

    def _assign(self, node: Node) -> None:
        name = self._new_name()
        self._lines.append(f"    {name} = {self._texts[node].source}")
        self._texts[node] = _Text(name)
        self._divisors.discard(node)

    def _print(self, node: Node) -> None:
        if node.op == "constant":
            value = nearest_float(node.payload)
            self._texts[node] = _Text(text.number(value), _NEGATION if value < 0 else _ATOM)
        elif node.op == "input":
            self._texts[node] = self._labeled(node, "{}[{}]".format(*node.payload))
        elif node.op == "pick":
            self._texts[node] = _Text(f"{self._texts[node.args[1]].source}[{node.payload}]")
        elif node.op in ("block", "mend"):
            args = [self._text(arg).source for arg in node.args]
            if node.op == "block":
                args.insert(
                    0,
                    "\n".join(f'"{line}"' for line in text.integers(node.payload, _LONGEST_STRING)),
                )
            callee = "PivotedBlock" if node.op == "block" else f"{args.pop(0)}.mend"
            name = self._new_name()
            self._lines.append(text.bracketed(f"{name} = {callee}", args, 4))
            self._texts[node] = _Text(name)
        else:
            # A value used once is written where it is used, while the line stays short.
            while len((form := self._expression(node)).source) > _LONGEST_EXPRESSION:
                self._assign(max(node.args, key=lambda arg: len(self._text(arg).source)))
            self._texts[node] = form
            if node.op == "reciprocal":
                self._divisors.add(node)
            if self._uses[node] > 1:
                self._assign(node)

    def _expression(self, node: Node) -> _Text:
        args = [self._text(arg) for arg in node.args]
        match node.op:
            case "add" | "subtract":
                a, b = sorted(args, key=lambda arg: arg.precedence) if node.op == "add" else args
                sign = "+" if node.op == "add" else "-"
                return _Text(f"{a.source} {sign} {b.at_least(_PRODUCT)}", _SUM)
            case "multiply":
                return self._product(*node.args)
            case "negative":
                return _Text(f"-{args[0].at_least(_ATOM)}", _NEGATION)
            case "reciprocal":
                # Python would raise on dividing two of its own floats by zero.
                one = "1.0" if node.args[0].op != "constant" else "np.float64(1)"
                return _Text(f"{one} / {args[0].at_least(_NEGATION)}", _PRODUCT)
            case "held":
                return _Text(f"held(q, _CONSTANTS + {node.payload}, {args[0].source})")
            case "pi":
                return _Text("np.pi")
        return _Text(f"fn.{node.op}({_joined(args)})")

    def _product(self, a: Node, b: Node) -> _Text:
        for top, inverse in ((a, b), (b, a)):
            if inverse in self._divisors:  # not shared, so one division does for both operations
                bottom = self._text(inverse.args[0]).at_least(_NEGATION)
                return _Text(f"{self._text(top).at_least(_PRODUCT)} / {bottom}", _PRODUCT)
        left, right = sorted((self._text(a), self._text(b)), key=lambda x: x.precedence != _PRODUCT)
        return _Text(f"{left.at_least(_PRODUCT)} * {right.at_least(_NEGATION)}", _PRODUCT)


def _operands(node: Node) -> Sequence[Node]:
    return node.args[1:] if node.op == "pick" else node.args


def _joined(args: Sequence[_Text]) -> str:
    return ", ".join(arg.source for arg in args)
