"""The limit on exact algebra. It counts work, not seconds, so it is the same on every machine."""

import inspect
import sys
from collections.abc import Callable
from types import FrameType
from typing import TypeVar

from sympy.core.random import rng

from cspgen.errors import LimitError

STEPS = 100_000_000  # one step multiplies two small terms
TERMS = 100_000  # in any one polynomial
CALLS = 400_000  # Python calls in any one request to SymPy

# Prices in steps.
OPERATION = 50  # the overhead of one operation on polynomials
STORED_TERM = 10  # which makes the budget bound memory too
WRITTEN_TERM = 500  # a term turned into a SymPy expression, and later printed
WRITTEN_NODE = 50  # each further node of a function inside such a term
CALL = 4

Result = TypeVar("Result")


class _OutOfCalls(BaseException):
    """Not an Exception, so that no handler inside SymPy takes it for its own."""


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

    def attempt(self, request: Callable[[], Result]) -> Result | None:
        """The result of a request to SymPy, or None if it takes too many calls.

        SymPy can take exponential time even on small input, and cannot be told to stop. A trace
        function can stop it, in any thread, at a point that does not depend on the clock.
        """
        calls = 0

        def count(frame: FrameType, event: str, argument: object) -> None:
            nonlocal calls
            calls += 1
            # An exception raised while a generator is being closed would be ignored.
            if calls > CALLS and not frame.f_code.co_flags & inspect.CO_GENERATOR:
                raise _OutOfCalls

        tracer, random_state = sys.gettrace(), rng.getstate()
        rng.seed(0)
        try:
            sys.settrace(count)
            result = request()
        except (_OutOfCalls, RecursionError):
            result = None
        finally:
            sys.settrace(tracer)
            rng.setstate(random_state)
        self.spend(CALL * calls)
        return result

    def require(self, request: Callable[[], Result]) -> Result:
        if (result := self.attempt(request)) is None:
            raise self._refusal(f"{CALLS:,} calls for one function of the model")
        return result

    def _refusal(self, limit: str) -> LimitError:
        return LimitError(
            f"the closed form of {self._task} outgrows the budget of {limit}. "
            "Use `cspgen compile`, which needs no closed form; or fix parameters to numbers "
            "(--set name=value, or fixed= in Python); or lower the order."
        )
