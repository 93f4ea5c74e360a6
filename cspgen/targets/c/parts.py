"""Cutting a long program's long blocks into parts, which are functions of their own.

A compiler's time grows faster than a function's length. Values pass among the parts through a
buffer, the frame.
"""

from cspgen.runtime.machine.schedule import Schedule
from cspgen.runtime.trace.program import Block, Cell, Program, Value, operands


def cut(
    program: Program, schedule: Schedule, longest_whole: int, shortest: int, longest: int
) -> tuple[dict[Block, list[list[Value]]], dict[Value, Cell]]:
    """The parts of each long block, and the frame's cell for each value that they share."""
    if schedule.length <= longest_whole:
        return {}, {}
    frame, cells = program.buffer(0), dict[Value, Cell]()
    parts = {
        block: [steps[i : i + longest] for i in range(0, len(steps), longest)]
        for block, steps in schedule.steps.items()
        if len(steps) >= shortest
    }
    used_in_parts = {x for block in parts for step in schedule.steps[block] for x in operands(step)}
    for block, lasting in schedule.lasting.items():
        for value in lasting:
            if block is not None and (block in parts or value in used_in_parts):
                cells[value], frame.size = (frame, frame.size), frame.size + 1
    free: list[int] = []
    for pieces in parts.values():
        last = {x: i for i, part in enumerate(pieces) for step in part for x in operands(step)}
        freed: list[list[int]] = [[] for _ in pieces]
        for i, part in enumerate(pieces):
            for step in part:
                if last.get(step, i) > i and step not in cells:
                    cell = free.pop() if free else frame.size
                    cells[step], frame.size = (frame, cell), max(frame.size, cell + 1)
                    freed[last[step]].append(cell)
            free += freed[i]
    return parts, cells
