"""The traced language on every back end, against the same program in ordinary Python."""

import math
import random
import re
from types import SimpleNamespace

import numpy as np
import pytest
from runtime_support import PLAIN, every_back_end, on_rows

from cspgen.runtime.machine import functions
from cspgen.runtime.trace.control import count, loop, when
from cspgen.runtime.trace.memory import Array, Record, Variable
from cspgen.runtime.trace.routines import formula, routine, with_lanes
from cspgen.runtime.trace.values import fn, maximum, negation, number, opaque, where

WIDTH = 5


class State(Record):
    def __init__(self, row):
        self.a, self.b, self.flag, self.v = row[0], row[1], row[0] < row[2], row


TRACED = {
    "wrap": lambda u: u - 16 * fn.floor(u / 16),
    **{f.__name__: f for f in (Array, State, Variable, count, formula, loop, maximum, negation)},
    **{f.__name__: f for f in (number, routine, when, where, with_lanes)},
}
DIRECT = {
    "wrap": lambda u: u % 16,
    "Array": lambda size: [0.0] * size,
    "State": lambda row: SimpleNamespace(a=row[0], b=row[1], flag=row[0] < row[2], v=row),
    "Variable": lambda value: SimpleNamespace(value=value),
    "negation": lambda condition: not condition,
    "where": lambda condition, a, b: a if condition else b,
    "with_lanes": lambda _, function, *args: function(*args),
    **dict.fromkeys(("formula", "routine"), lambda function: function),
    **{"count": range, "maximum": max, "number": float},
}


class Writer:
    """Random programs on small whole numbers, so that every result is exact."""

    def __init__(self, seed):
        self.random, self.names, self.callees = random.Random(seed), 0, []

    def name(self):
        self.names += 1
        return f"n{self.names}"

    def number(self, known, depth=2):
        if depth == 0 or self.random.random() < 0.2:
            return self.random.choice(known)
        a, b = (self.number(known, depth - 1) for _ in range(2))
        forms = [f"wrap({a} {op} {b})" for op in "+-*"] + [f"maximum({a}, {b})", f"wrap(-{a} + 3)"]
        return self.random.choice([*forms, f"where({self.condition(known)}, {a}, {b})"])

    def condition(self, known):
        a, b, c = self.random.choices(known, k=3)
        forms = [f"{a} < {b}", f"({a} >= {b}) | ({c} > 11)", f"({a} <= {b}) & ({c} > 3)"]
        return self.random.choice([*forms, f"negation({a} < {c})"])

    def chain(self, known, length):
        """Straight-line code whose values are used both soon and long after."""
        for _ in range(length):
            name, (a, b) = self.name(), self.random.choices(known, k=2)
            yield f"{name} = wrap({known[-1]} * 3 + {a} * {b})"
            known.append(name)

    def body(self, known, depth, length=5):
        known = list(known)
        return [line for _ in range(length) for line in self.statement(known, depth)]

    def statement(self, known, depth):
        choose, name, value = self.random.choice, self.name(), self.number(known)
        kind = self.random.randrange(12 if depth else 9)
        inner = [f"    {line}" for line in self.body(known, depth - 1, 3)] if kind > 8 else []
        if kind == 0:
            yield f"s.{choose('ab')} = {value}"
        elif kind == 1:
            yield f"s.a, s.b, s.v = s.b, s.a, [*s.v[1:], {choose(['s.v[0]', value])}]"
        elif kind == 2:
            yield f"{name} = {choose([*known, value])}"  # it must keep the value that it has now
            known.append(name)
        elif kind == 3:
            yield f"s.flag, s.b = {self.condition(known)}, where(s.flag, s.b, {value})"
        elif kind == 4:
            yield f"table[{choose('012')}], s.a = {value}, table[{choose('012')}]"
        elif kind == 5:
            yield from self.chain(known, choose([3, 30]))
            yield f"s.b = wrap(s.b + {known[-1]})"
        elif kind == 6:
            yield f"s.v, ({name},) = {choose(['short', 'long'])}([{value}, *s.v[1:]], s)"
            known.append(name)
        elif kind < 9:
            call = choose(["{}(", "{}(", "with_lanes(1, {}, "]).format(choose([*self.callees, 0]))
            yield f"{call}s, table, {value})" if "inner" in call else f"s.a = {value}"
        elif kind == 9:
            yield from [f"with when({choose(['s.flag', self.condition(known)])}):", *inner]
        elif kind == 10:
            yield from [f"{name} = Variable({value})", "with loop() as proceed:"]
            test = [f"    {name}.value -= 5", f"    proceed({name}.value > 0)"]
            yield from choose([test + inner, inner + test])
        else:
            yield from [f"for {name} in count(0, {choose('0133')}):", *inner]
            yield f"    table[{name}] = wrap(table[2 - {name}] + number({name}) + {value})"

    def source(self):
        fields, lines = ["s.a", "s.b", *(f"s.v[{i}]" for i in range(WIDTH))], []

        def define(heading, body):
            lines.extend([heading, *(f"    {line}" for line in body)])

        for name, length in (("short", 2), ("long", 60)):
            known = ["s.a", *(f"v[{i}]" for i in range(WIDTH))]
            body = list(self.chain(known, length))
            results = ", ".join(self.random.choices(known, k=WIDTH))
            define(f"@formula\ndef {name}(v, s):", [*body, f"return [{results}], [{known[-1]}]"])
        for name in ("inner1", "inner2"):
            define(f"@routine\ndef {name}(s, table, given):", self.body([*fields, "given"], 1, 3))
            self.callees.append(name)
        ending = "return [s.a, s.b, number(s.flag), *s.v, table[0], table[1], table[2]]"
        body = self.body(fields, 2, 12)
        define("def main(row):", ["s, table = State(row), Array(3)", *body, ending])
        # Each loop names its own `proceed`.
        text = "\n".join(lines)
        text = re.sub(r"( *)(with loop\(\) as proceed)", lambda m: m[0] + str(len(m[1])), text)
        return re.sub(r"    ( *)proceed(?=\()", lambda m: m[0] + str(len(m[1])), text)


def untraced(source):
    source = re.sub(r"with when(.*):", r"if \1:", source)
    source = re.sub(r"with loop.*", "while True:", source)
    return re.sub(r"proceed\d+(.*)", r"if not \1: break", source)


def main_of(source, names):
    exec(source, names := dict(names))
    return names["main"]


@pytest.mark.parametrize("seed", range(8))
def test_random_programs(seed, monkeypatch):
    if seed % 2:  # as if the program were long, so that its blocks are cut into parts
        for name, size in (("_LONGEST_PART", 25), ("_LONGEST_MODULE", 300), ("LARGEST_STACK", 40)):
            monkeypatch.setattr(functions, name, size)
    source = Writer(seed).source()
    rows = np.random.default_rng(seed).integers(0, 16, (11, WIDTH))
    expected = [main_of(untraced(source), DIRECT)(list(map(float, row))) for row in rows]
    for lanes in (PLAIN, 1, 4 if seed % 3 else 8):
        assert on_rows(main_of(source, TRACED), rows, WIDTH + 6, lanes).tolist() == expected


@every_back_end
def test_functions_are_those_of_the_c_library(lanes):
    names = [
        "sqrt",
        "exp",
        "log",
        "log1p",
        "sin",
        "cos",
        "tan",
        "asin",
        "acos",
        "atan",
        "sinh",
        "cosh",
        "tanh",
        "erf",
        "erfc",
        "gamma",
    ]
    points = np.linspace(0.05, 0.95, 9)
    found = on_rows(lambda x: [getattr(fn, f)(*x) for f in names], points[:, None], 16, lanes)
    expected = [[getattr(math, f)(x) for f in names] for x in points]
    np.testing.assert_allclose(found, expected, rtol=1e-15)


@every_back_end
def test_arithmetic_is_ieee(lanes):
    def results(row):
        a, b = row
        return [a / b, 1 / (a - a), number(a < b), fn.sqrt(-b), fn.pow(a, b), fn.times(b, a)]

    nan, inf = math.nan, math.inf
    found = on_rows(results, [[1, 0], [nan, 4], [-inf, 0]], 6, lanes)
    expected = [[inf, inf, 0, 0, 1, 0], [nan, nan, 0, nan, nan, nan], [-inf, nan, 1, 0, 1, 0]]
    np.testing.assert_array_equal(found, expected)


@every_back_end
def test_the_two_zeros_stay_apart(lanes):
    found = on_rows(lambda x: [x[0] / 0.0, x[0] / -0.0], [[1]], 2, lanes)
    assert found.tolist() == [[math.inf, -math.inf]]


def test_a_routine_is_recorded_once_and_only_if_a_run_reaches_it():
    def main(row):
        total = Variable(0.0)
        add(total, list(row), "taken")
        add(total, tuple(row), "taken")
        with when(total.value < 0):
            add(total, row, "not taken")
        return [total.value]

    RECORDED.clear()
    assert on_rows(main, [[2]], 1) == 4
    assert RECORDED == ["taken"]


RECORDED = []


@routine
def add(total, values, label):
    RECORDED.append(label)
    total.value += values[0]


def test_mistakes_are_named():
    def leaks(row):
        with when(row[0] > 0):
            inner = row[0] * 2
        return [inner + 1]

    def captures(row):
        routine(lambda x: row[0] + x)(opaque(1.0))

    for function, message in [
        (lambda row: [1.0 if row[0] > 0 else 0.0], "use when"),
        (leaks, "past its body"),
        (captures, "closure"),
    ]:
        with pytest.raises((TypeError, AssertionError), match=message):
            on_rows(function, [[1]], 1)
