"""The limit on exact algebra. It counts work, not seconds, so it is the same on every machine."""

from cspgen.errors import LimitError

STEPS = 200_000_000  # one step multiplies two small terms
TERMS = 100_000  # in any one polynomial

# Prices in steps.
OPERATION = 50  # the overhead of one operation on polynomials
STORED_TERM = 10  # which makes the budget bound memory too
WRITTEN_TERM = 500  # a term turned into a SymPy expression, and later printed


class Budget:
    """What may still be spent on one task."""

    def __init__(self, task: str, share: float = 1.0) -> None:
        self._task = task
        self._steps = int(STEPS * share)
        self.spent = 0

    @property
    def is_ample(self) -> bool:
        """Whether there is room for work that only makes a result shorter."""
        return self.spent < self._steps // 2

    def spend(self, steps: int) -> None:
        """Charge for work, before it is done."""
        self.spent += steps
        if self.spent > self._steps:
            raise self._refusal(f"{self._steps:,} steps of polynomial arithmetic")

    def store(self, terms: int, new: int) -> None:
        """Charge for the new terms of a polynomial that has grown to this many."""
        if terms > TERMS:
            raise self._refusal(f"{TERMS:,} terms in one polynomial")
        self.spend(STORED_TERM * new)

    def _refusal(self, limit: str) -> LimitError:
        return LimitError(
            f"the closed form of {self._task} outgrows the budget of {limit}. "
            "Use `cspgen compile`, which needs no closed form; or fix parameters to numbers "
            "(--set name=value, or fixed= in Python); or lower the order."
        )
