"""Reading what a case of the SBML Test Suite expects."""

import csv

import numpy as np


def read_case(file):
    """The settings, the times, and each reported quantity's values."""
    case = file.name[:5]
    lines = (file.parent / f"{case}-settings.txt").read_text().splitlines()
    settings = {key: value.strip() for key, _, value in (line.partition(":") for line in lines)}
    with (file.parent / f"{case}-results.csv").open() as results:
        header, *rows = (row for row in csv.reader(results) if row)
    times, *columns = np.array(rows, dtype=float).T
    return settings, times, dict(zip(map(str.strip, header[1:]), columns, strict=True))
