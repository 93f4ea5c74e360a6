"""Formulas as text and as LaTeX. The model's names are printed as text, never as markup."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

# A word, possibly with a subscript in braces, such as k_{-1}.
_SIMPLE_NAME = re.compile(r"([^\W\d]\w*?)(?:_\{([\w+,-]+)\})?")
_GREEK_NAMES = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma "
    "tau upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_GREEK_LETTERS = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_GREEK = dict(zip(_GREEK_LETTERS, _GREEK_NAMES.split(), strict=True))
_GREEK |= {name: name for name in _GREEK.values()} | {"eps": "varepsilon", "epsilon": "epsilon"}
_ESCAPES = {
    **{character: "\\" + character for character in "{}_#$%&"},
    **{"\\": r"\backslash{}", "^": r"\hat{}", "~": r"\sim{}", " ": "\\ "},
}
_SORTED_NODES = 2000
_LINE_WIDTH = 130  # characters of LaTeX, after which a sum moves on to the next line


@dataclass(frozen=True)
class Formula:
    """left = the sum of eps**b times terms[b]. Each %s in `left` takes one of `symbols`."""

    left: tuple[str, str]  # as text, and as LaTeX
    symbols: tuple[sp.Symbol, ...]
    terms: Sequence[sp.Expr]


@dataclass(frozen=True)
class Section:
    title: str
    formulas: Sequence[Formula]


class _Text(StrPrinter):
    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        name = symbol.name
        return str(name if _SIMPLE_NAME.fullmatch(name) else f"({repr(name)[1:-1]})")


class _Latex(LatexPrinter):
    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        simple = _SIMPLE_NAME.fullmatch(symbol.name)
        if not simple:
            return rf"\left({_upright(symbol.name)}\right)"
        word, index = simple.groups()
        if not index and (parts := re.fullmatch(r"([^\W_]+?)(?:_(\w+)|(\d+))", word)):
            word, index = parts[1], parts[2] or parts[3]
        return _word(word) + (f"_{{{_word(index)}}}" if index else "")


def _word(word: str) -> str:
    if word in _GREEK:
        return "\\" + _GREEK[word]
    return word if re.fullmatch(r"[A-Za-z]|[0-9+,-]+", word) else _upright(word)


def _upright(text: str) -> str:
    def escaped(character: str) -> str:
        if character in _GREEK_LETTERS:
            return f"\\{_GREEK[character]}{{}}"
        if character.isascii():
            return _ESCAPES.get(character, character) if character.isprintable() else "\\ "
        return rf"\text{{{character}}}" if character.isprintable() else "\\ "

    return rf"\mathrm{{{''.join(map(escaped, text))}}}"


def _print(expression: sp.Expr, printer: _Text | _Latex) -> str:
    """Sorting a long expression for print takes SymPy far longer than deriving it took."""
    if next(islice(sp.preorder_traversal(expression), _SORTED_NODES, None), None) is not None:
        printer = type(printer)({"order": "none"})
    return str(printer.doprint(expression))


def _signed_terms(formula: Formula, eps: sp.Symbol, printer: _Text | _Latex) -> list[str]:
    """The terms in order of eps, each after the first with its sign in front."""
    latex = isinstance(printer, _Latex)
    printed: list[str] = []
    for b, term in enumerate(formula.terms):
        if term == 0:
            continue
        negative = term.could_extract_minus_sign() and not (term.is_Add and b == 0)
        size = -term if negative else term
        body = _print(size, printer)
        if b:
            if size.is_Add:
                body = rf"\left({body}\right)" if latex else f"({body})"
            joint = r" \, " if latex else " * "
            body = printer.doprint(eps**b) + ("" if size == 1 else joint + body)
        sign = ("- " if printed else "-") if negative else ("+ " if printed else "")
        printed.append(sign + body)
    return printed or ["0"]


def _left(template: str, formula: Formula, printer: _Text | _Latex) -> str:
    return template % tuple(map(printer.doprint, formula.symbols))


def as_text(sections: Sequence[Section], eps: sp.Symbol) -> str:
    printer, blocks = _Text(), []
    for section in sections:
        lines = [section.title]
        for formula in section.formulas:
            left = _left(formula.left[0], formula, printer)
            separator = "\n" + " " * (len(left) + 3)
            lines.append(f"  {left} = " + separator.join(_signed_terms(formula, eps, printer)))
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)


def as_latex(sections: Sequence[Section], eps: sp.Symbol, environment: str) -> str:
    """One amsmath alignment, with a row for each title."""
    printer, rows = _Latex(), []
    for section in sections:
        rows.append(rf"& \text{{{section.title}}}")
        for formula in section.formulas:
            first, *others = _signed_terms(formula, eps, printer)
            rows.append(f"{_left(formula.left[1], formula, printer)} &= {first}")
            for term in others:
                if len(rows[-1]) + len(term) > _LINE_WIDTH:
                    rows.append(r"& \quad {}")
                rows[-1] += " " + term
    body = " \\\\\n".join(rows)
    return f"\\begin{{{environment}}}\n{body}\n\\end{{{environment}}}"
