"""Recorded sparse solves, against NumPy."""

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from cspgen.algebra import Evaluator, Graph
from cspgen.algebra.graph import ancestry
from cspgen.algebra.linear import LinearSolver
from cspgen.algebra.ordering import irreducible_blocks


def record_solve(matrix, right):
    """The solution's nodes, and what evaluates them."""
    graph, size = Graph(), len(matrix)
    entries = graph.inputs("a", size**2)
    rows = [{int(j): entries[i * size + j] for j in np.flatnonzero(matrix[i])} for i in range(size)]
    values = Evaluator({"a": matrix.ravel(), "b": right})
    return LinearSolver(graph, rows, values).solve(graph.inputs("b", size)), values


@pytest.mark.parametrize("size", [1, 2, 3, 5, 12])
def test_sparse_systems_with_shuffled_rows_in_mixed_units(size):
    rng = np.random.default_rng(size)
    for _ in range(20):
        matrix = rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.3) + 4 * np.eye(size)
        matrix, solution = rng.permutation(matrix), rng.uniform(1, 2, size)
        rows, columns = 10 ** rng.uniform(-9, 9, (2, size))
        nodes, values = record_solve(np.outer(rows, columns) * matrix, rows * (matrix @ solution))
        np.testing.assert_allclose(values(nodes) * columns, solution, rtol=1e-9)


def test_an_arrow_matrix_takes_work_linear_in_its_size():
    def operations(size):
        matrix = size * np.eye(size)
        matrix[0, 1:] = matrix[1:, 0] = 1
        return len(ancestry(record_solve(matrix, np.ones(size))[0]))

    assert operations(80) < 2.2 * operations(40)


@pytest.mark.parametrize("seed", range(5))
def test_blocks_are_the_strong_components_in_solving_order(seed):
    pattern = np.random.default_rng(seed).random((30, 30)) < 0.05
    blocks = irreducible_blocks([np.flatnonzero(row).tolist() for row in pattern])
    assert len(blocks) == connected_components(pattern, connection="strong")[0]
    place = {index: i for i, block in enumerate(blocks) for index in block}
    assert sorted(place) == list(range(30))
    assert all(place[j] <= place[i] for i, j in np.argwhere(pattern))
