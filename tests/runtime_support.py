"""Running code in the traced language, with no generated module."""

from types import SimpleNamespace

import numpy as np
import pytest

from cspgen.runtime.machine.entries import an_array
from cspgen.runtime.machine.native import NativeMachine
from cspgen.runtime.machine.plain import PlainMachine
from cspgen.runtime.trace.control import count, when
from cspgen.runtime.trace.memory import lane_count, lane_numbers
from cspgen.runtime.trace.routines import with_lanes
from cspgen.runtime.trace.values import number

PLAIN = 0  # in place of a number of lanes
every_back_end = pytest.mark.parametrize("lanes", [PLAIN, 1, 4, 8])
one_lane = pytest.mark.parametrize("lanes", [PLAIN, 1])


def on_rows(function, rows, outputs, lanes=1):
    """function(row) gives that many numbers for each row. Each lane takes a row."""
    rows = np.array(rows, float, ndmin=2)
    out = np.full((len(rows), outputs), np.nan)
    task = SimpleNamespace(name="task", function=function, shape=rows.shape, lanes=lanes or 1)
    machine = NativeMachine("test", None) if lanes else PlainMachine()
    entry = machine.bind(machine.declare(_in_lanes, task, an_array(), an_array()), False)
    assert entry(rows, out) == 0
    return out


def _in_lanes(task, rows, out):
    with_lanes(task.lanes, _each_row, task, rows, out)


def _each_row(task, rows, out):
    (total, width), lanes = task.shape, lane_count()
    for group in count(0, -(-total // lanes)):
        row = number(group) * lanes + lane_numbers()
        with when(row < total):
            values = task.function(rows.gather(row * width, width))
            out.scatter(row * len(values), list(map(number, values)))
