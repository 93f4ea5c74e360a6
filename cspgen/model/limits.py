"""The limits on the size of a model. docs/models.md states them."""

import re
from itertools import accumulate

from cspgen.errors import LimitError

MAX_STATES = 2_500
MAX_FILE_BYTES = 32 * 2**20
# SymPy recurses over formulas, several Python frames to a level. Terms of one sum share a level.
MAX_NESTING = 100
MAX_FORMULA_NODES = 200_000
MAX_MODEL_NODES = 2_000_000
# libSBML recurses once for each level of XML, and for each term of a sum.
MAX_XML_DEPTH = 500
MAX_CHAIN_TERMS = 10_000
MAX_XML_ELEMENTS = 500_000
MAX_YAML_NODES = 5_000_000
MAX_SUBMODELS = 2_500
MAX_ANTIMONY_SECONDS = 60


def check_state_count(count: int) -> None:
    if count > MAX_STATES:
        raise LimitError(
            f"The model has {count:,} states, and the limit is {MAX_STATES:,}. Lower the number "
            "of states: reduce one part of the model at a time, or make constant states parameters."
        )


def check_formula_size(nodes: int, nesting: int, where: str) -> None:
    if nesting > MAX_NESTING:
        raise LimitError(
            f"The formula for {where} is nested more than {MAX_NESTING} levels deep, which is the "
            "limit. Write it with fewer levels; a sum or product of any length counts as one."
        )
    if nodes > MAX_FORMULA_NODES:
        raise LimitError(
            f"The formula for {where} has more than {MAX_FORMULA_NODES:,} operations and operands "
            "when written out, which is the limit. Shorten it, or the definitions that it uses."
        )


def check_formula_text(formula: str, line: int) -> None:
    """Refuse a formula that is too deep or too long, before a parser recurses on it."""
    depths = accumulate(1 if mark == "(" else -1 for mark in re.findall("[()]", formula))
    check_formula_size(0, max(depths, default=0), f"line {line}")
    check_chain(max(map(formula.count, "+-*/^,")), line)


def check_chain(length: int, line: int) -> None:
    if length > MAX_CHAIN_TERMS:
        raise LimitError(
            f"line {line}: a formula chains more than {MAX_CHAIN_TERMS:,} terms or nested "
            "operations, which is the limit. Divide it among several assignment rules."
        )
