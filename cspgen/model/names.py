"""Looking up the names that users give, and saying what they may have meant."""

from collections.abc import Container, Iterable, Sequence
from difflib import get_close_matches

import sympy as sp

from cspgen.errors import ModelError

_NAMES_SHOWN = 12


def listing(names: Iterable[object]) -> str:
    """The names in quotes, cut short if there are many."""
    return plain_listing([repr(str(name)) for name in names])


def plain_listing(names: Sequence[str]) -> str:
    hidden = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {hidden:,} more" if hidden > 0 else "")


def near_matches(name: object, known: Iterable[object]) -> list[str]:
    """The known names that resemble `name` whatever their case, closest first."""
    by_folded: dict[str, list[str]] = {}
    for candidate in map(str, known):
        by_folded.setdefault(candidate.casefold(), []).append(candidate)
    close = get_close_matches(str(name).casefold(), by_folded, n=4)
    return [candidate for folded in close for candidate in by_folded[folded]]


def unknown_name(kind: str, name: object, known: Iterable[object]) -> ModelError:
    """The error to raise when the model has no `kind` (such as "species") of this name."""
    known = list(known)
    if close := near_matches(name, known):
        hint = f"Did you mean {' or '.join(map(repr, close))}?"
    else:
        hint = f"The choices are {listing(known)}." if known else "It has none."
    return ModelError(f"The model has no {kind} named {str(name)!r}. {hint}")


def unused_name(wanted: str, taken: Container[str]) -> str:
    """`wanted`, with underscores added until it is not taken."""
    while wanted in taken:
        wanted += "_"
    return wanted


def name_of(key: object, where: str) -> str:
    """The name of a symbol that was given as itself or as a string."""
    name = key.name if isinstance(key, sp.Symbol) else key
    if not isinstance(name, str) or not name:
        raise ModelError(
            f"Expected a SymPy symbol or its name in {where}, but got {key!r}. "
            "Make one with sympy.Symbol."
        )
    return str(name)


class SymbolTable:
    """The one symbol that each name of a model stands for."""

    def __init__(self, objects: Iterable[object]) -> None:
        """Record the symbols among `objects`, so that strings can later refer to them."""
        self._symbols: dict[str, sp.Symbol] = {}
        for symbol in objects:
            if isinstance(symbol, sp.Symbol) and (
                self._symbols.setdefault(symbol.name, symbol) != symbol
            ):
                raise ModelError(
                    f"Two different symbols are named {symbol.name!r}. SymPy tells symbols apart "
                    "by their assumptions too, such as positive=True. Create the symbol once and "
                    "use it everywhere, or rename one."
                )

    def __contains__(self, name: object) -> bool:
        return name in self._symbols

    def resolve(self, key: object, where: str) -> sp.Symbol:
        name = name_of(key, where)
        return self._symbols.setdefault(name, sp.Symbol(name))


def one_line(text: str) -> str:
    """The text with its line breaks and control characters spelled out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
