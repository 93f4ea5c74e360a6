"""The orders to which a series may be taken."""

from math import comb
from numbers import Integral

from cspgen.errors import CspgenError, LimitError

MAX_ORDER = 16


def check_order(order: object) -> int:
    if isinstance(order, bool) or not isinstance(order, Integral) or int(order) < 0:
        raise CspgenError(
            f"The order (--order) must be a whole number from 0 to {MAX_ORDER}, not {order!r}."
        )
    if int(order) > MAX_ORDER:
        raise LimitError(
            f"Order {order} is past the limit of {MAX_ORDER}: each product in the model would take "
            f"about {operations_per_product(int(order)):,} operations. "
            "Lower the order (--order); 2 or 3 is usual."
        )
    return int(order)


def operations_per_product(order: int) -> int:
    return 2 * comb(order + 5, 4)
