"""Separating a field into h + eps G, with a G that can be evaluated and expanded at eps = 0."""

from collections.abc import Callable, Sequence
from functools import cache

import sympy as sp

from cspgen.errors import ReductionError
from cspgen.split.terms import terms_of

# The difference quotient of a function is its Taylor polynomial of this degree while the step is
# under this share of the distance to a singularity. Either way it is right to about 1e-14.
_TAYLOR_DEGREE = 14
_TAYLOR_REACH = sp.Rational(1, 16)

# That distance, or a fair lower bound. For the functions not listed it is at least 1.
_RADIUS: dict[type, Callable[[sp.Expr], sp.Expr]] = {
    **dict.fromkeys((sp.log, sp.Pow), lambda u: u),
    **dict.fromkeys((sp.tan, sp.sec), sp.cos),
    **dict.fromkeys((sp.cot, sp.csc), sp.sin),
    **dict.fromkeys((sp.coth, sp.csch), sp.tanh),
    **dict.fromkeys((sp.asin, sp.acos, sp.atanh, sp.acosh, sp.acoth), lambda u: (1 - u**2) / 2),
}
_OF_RECIPROCAL = {
    sp.asec: sp.acos,
    sp.acsc: sp.asin,
    sp.acot: sp.atan,
    sp.asech: sp.acosh,
    sp.acsch: sp.asinh,
}
_UNDEFINED = (sp.nan, sp.zoo, sp.oo, -sp.oo)


def separate(
    rhs: Sequence[sp.Expr], states: Sequence[sp.Symbol], eps: sp.Symbol
) -> tuple[list[sp.Expr], list[sp.Expr], bool]:
    """(h, G, slow_time), where rhs is h + eps G, or h / eps + G in slow time."""
    expansion = _Expansion(eps)
    leading = [expansion.leading(e) for e in rhs]
    # Poles of single terms may cancel in their sum.
    leading = [expansion.lowest(*pair) if pair[0] < 0 else pair for pair in leading]
    lowest = min(power for power, _ in leading)
    if lowest < -1:
        state = next(s for s, (power, _) in zip(states, leading, strict=True) if power == lowest)
        raise ReductionError(
            f"The equation for {state.name!r} has a term in 1/{eps.name}^{-lowest}, but the field "
            f"must be h + {eps.name} G or h/{eps.name} + G. Make that power the small parameter, "
            "or rescale time."
        )
    shift = 1 if lowest < 0 else 0
    parts = [expansion.parts(eps ** (power + shift) * rest) for power, rest in leading]
    return [h for h, _ in parts], [G for _, G in parts], lowest < 0


class _Expansion:
    """The rules of divided differences at eps = 0, applied through an expression tree."""

    def __init__(self, eps: sp.Symbol) -> None:
        self._eps = eps
        self.leading = cache(self._leading)
        self.parts = cache(self._parts)

    def _leading(self, e: sp.Expr) -> tuple[int, sp.Expr]:
        """(v, u) with e = eps^v u, where no denominator in u vanishes with eps."""
        eps = self._eps
        if eps not in e.free_symbols:
            return 0, e
        if e == eps:
            return 1, sp.S.One
        if e.is_Add or e.is_Mul:
            pairs = [self.leading(arg) for arg in e.args]
            if e.is_Mul:
                return sum(power for power, _ in pairs), sp.Mul(*(rest for _, rest in pairs))
            return self._aligned(pairs, sp.Add)
        if e.is_Piecewise:
            conditions = [condition for _, condition in e.args]
            if any(eps in condition.free_symbols for condition in conditions):
                return 0, sp.Piecewise(*((self._regular(b, e), c) for b, c in e.args))
            return self._aligned(
                [self.leading(branch) for branch, _ in e.args],
                lambda *branches: sp.Piecewise(*zip(branches, conditions, strict=True)),
            )
        if e.is_Pow and eps not in e.exp.free_symbols:
            power, base = self.leading(e.base)
            if not (e.exp.is_Integer and e.exp > 0):
                power, base = self.lowest(power, base)
            if power and not (power * e.exp).is_Integer:
                raise self._not_smooth(e)
            return int(power * e.exp), base**e.exp
        return 0, e.func(*(self._regular(arg, e) for arg in e.args))

    def lowest(self, power: int, rest: sp.Expr) -> tuple[int, sp.Expr]:
        """The same product, with as many factors of eps taken out of the rest as it has."""
        for _ in range(_TAYLOR_DEGREE):
            value, quotient = self.parts(rest)
            if quotient == 0 or terms_of(value.as_numer_denom()[0]):
                break
            power, rest = power + 1, quotient
        return power, rest

    def _aligned(
        self, pairs: Sequence[tuple[int, sp.Expr]], join: Callable[..., sp.Expr]
    ) -> tuple[int, sp.Expr]:
        lowest = min(power for power, _ in pairs)
        return lowest, join(*(self._eps ** (power - lowest) * rest for power, rest in pairs))

    def _regular(self, argument: sp.Expr, whole: sp.Expr) -> sp.Expr:
        power, rest = self.leading(argument)
        if power < 0:
            power, rest = self.lowest(power, rest)
        if power < 0:
            raise self._not_smooth(whole)
        return self._eps**power * rest

    def _parts(self, e: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """(a, b) with e = a + eps b and no eps in a, for an e with no vanishing denominator."""
        eps = self._eps
        if eps not in e.free_symbols:
            return e, sp.S.Zero
        if e == eps:
            return sp.S.Zero, sp.S.One
        if e.is_Add:
            values, quotients = zip(*map(self.parts, e.args), strict=True)
            return sp.Add(*values), sp.Add(*quotients)
        if e.is_Mul:
            constant, varying = e.as_independent(eps, as_Add=False)
            first, *others = sp.Mul.make_args(varying)
            (a, da), (b, db) = self.parts(first), self.parts(sp.Mul(*others))
            return constant * a * b, constant * (da * sp.Mul(*others) + a * db)
        if e.is_Pow:
            return self._of_power(e)
        if e.is_Piecewise:
            return self._of_piecewise(e)
        if isinstance(e, sp.floor | sp.ceiling):
            value = e.func(self.parts(e.args[0])[0])
            return value, sp.Piecewise((0, sp.Eq(e, value)), ((e - value) / eps, True))
        if (simpler := _in_simpler_functions(e)) is not None:
            return self.parts(simpler)
        return self._of_function(e, e.func, e.args[0])

    def _of_power(self, e: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        base, exponent = e.args
        if self._eps in exponent.free_symbols:
            return self._of_function(e, sp.exp, exponent * sp.log(base))
        a, da = self.parts(base)
        if exponent.is_Rational and exponent.q <= 2 and (exponent.q == 1 or a != 0):
            # With r and s the roots of base and of a, this is the quotient of r^count.
            r, s = (u ** sp.Rational(1, exponent.q) for u in (base, a))
            dr, count = (da if exponent.q == 1 else da / (r + s)), abs(exponent.p)
            quotient = dr * sp.Add(*(r**i * s ** (count - 1 - i) for i in range(count)))
            if exponent > 0:
                return a**exponent, quotient
            if a != 0:
                return a**exponent, -quotient * e * a**exponent
        return self._of_function(e, lambda u: u**exponent, base)

    def _of_piecewise(self, e: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        values, quotients, earlier = [], [], sp.false
        for branch, condition in e.args:
            at_zero = condition.subs(self._eps, 0)
            if at_zero != sp.false:
                value, quotient = self.parts(branch)
                values.append((value, at_zero))
                quotients.append((quotient, condition & at_zero & ~earlier))
            if at_zero == sp.true:
                break
            if at_zero != condition:
                earlier |= condition | at_zero
        value = sp.Piecewise(*values)
        # The last piece serves where eps has moved the state to another branch.
        return value, sp.Piecewise(*quotients, ((e - value) / self._eps, True))

    def _of_function(
        self, e: sp.Expr, function: Callable[[sp.Expr], sp.Expr], argument: sp.Expr
    ) -> tuple[sp.Expr, sp.Expr]:
        start, slope = self.parts(argument)
        u = sp.Dummy()
        derivative, coefficients = function(u), []
        radius = _RADIUS.get(type(derivative), lambda _: sp.S.One)(start)
        if is_power := derivative.is_Pow:
            radius /= 1 + abs(derivative.exp) / 4
        for order in range(1, _TAYLOR_DEGREE + 2):
            derivative = derivative.diff(u) / order
            derivative = derivative if is_power else sp.factor(derivative)
            coefficients.append(derivative.xreplace({u: start}))
        value, step = function(start), self._eps * slope
        if radius == 0 or any(c.has(*_UNDEFINED) for c in (value, *coefficients)):
            raise self._not_smooth(e)
        taylor = sp.Add(*(c * step**order for order, c in enumerate(coefficients)))
        near = sp.Le(step**2, (_TAYLOR_REACH * radius) ** 2)
        return value, sp.Piecewise((slope * taylor, near), ((e - value) / self._eps, True))

    def _not_smooth(self, e: sp.Expr) -> ReductionError:
        name = self._eps.name
        return ReductionError(
            f"{e} is not smooth in {name} at {name} = 0, so the field has no series in {name}. "
            f"Use a parameter of its own there, or redefine {name}, as by putting {name}**2 for it."
        )


def _in_simpler_functions(e: sp.Expr) -> sp.Expr | None:
    """The same value from functions that have rules, or None if it has one itself."""
    u, *others = e.args
    if e.func in _OF_RECIPROCAL:
        return _OF_RECIPROCAL[e.func](1 / u, evaluate=False)
    if isinstance(e, sp.Abs):
        return sp.Piecewise((u, u >= 0), (-u, True))
    if isinstance(e, sp.sign):
        return sp.Piecewise((1, u > 0), (-1, u < 0), (0, True))
    if isinstance(e, sp.Heaviside):
        return sp.Piecewise((1, u > 0), (0, u < 0), (others[0], True))
    if isinstance(e, sp.Min | sp.Max):
        v = e.func(*others)
        return sp.Piecewise((u, u <= v if isinstance(e, sp.Min) else u >= v), (v, True))
    if isinstance(e, sp.Mod):
        return u - others[0] * sp.floor(u / others[0])
    if isinstance(e, sp.atan2):
        return 2 * sp.atan(u / (sp.sqrt(u**2 + others[0] ** 2) + others[0]))
    return None
