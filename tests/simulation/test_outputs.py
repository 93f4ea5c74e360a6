"""Outputs, `setup`, and modules with no reduction."""

import pickle

import numba
import numpy as np
import pytest
import sympy as sp
from generated_support import assert_all_nan, assert_close, compiled, example, interpreted
from oracles import full_system, true_trajectory

import cspgen
from cspgen import CspgenError, CspgenWarning, Model, Reaction

L, R, C, dose, volume, k = sp.symbols("L R C dose volume k")
BINDING = Model(
    reactions=[
        Reaction("bind", {L: 1, R: 1}, {C: 1}, 500 * L * R - 200 * C, fast=True),
        Reaction("clear", {L: 1}, {}, k * L),
    ],
    parameters={dose: 6, volume: 3, k: 0.1},
    initial={L: dose / volume, R: 1, C: 0},
    outputs={"occupancy": C / (R + C), "amount": volume * (L + C)},
)
T = np.linspace(0, 20, 11)


@pytest.mark.parametrize("options", [{}, {"fast_modes": 0}], ids=["reduced", "unreduced"])
def test_outputs_are_columns_of_every_result(options):
    module = compiled(BINDING, 2, **options)
    z0, p = module.setup(volume=2)
    free, receptor, bound = true_trajectory(BINDING, [3, 1, 0], T).T
    assert module.OUTPUTS == ("occupancy", "amount")
    for method in (module.simulate, module.simulate_full, module.simulate_hybrid):
        solution = method(z0, T, p)
        assert_close(solution["R"][1:], receptor[1:], 5e-5)
        assert_close(solution["amount"][1:], 2 * (free + bound)[1:], 5e-5)
        assert list(solution.as_dict()) == ["time", "L", "R", "C", "occupancy", "amount"]
        assert_close(pickle.loads(pickle.dumps(solution))["occupancy"], solution["occupancy"])
    with pytest.raises(KeyError, match="occupancy"):
        solution["ocupancy"]


def test_each_member_has_the_outputs_of_its_own_parameters():
    module, sizes = compiled(BINDING, 2), np.linspace(1, 4, 3001)
    P = np.array([module.setup(volume=size)[1] for size in sizes])
    ensemble = module.simulate_ensemble([1, 1, 0], T, P, method="full")
    P[:] = 0
    assert_close(ensemble["amount"], sizes[:, None] * (ensemble["L"] + ensemble["C"]))
    table = ensemble.as_dict()
    assert {len(column) for column in table.values()} == {3001 * len(T)}
    assert table["amount"][table["member"] == 7].tolist() == ensemble["amount"][7].tolist()


def test_the_outputs_kernel_from_python_and_from_compiled_code():
    module = compiled(BINDING, 2)
    z, p, out = np.array([1.0, 3, 1]), module.parameters(), np.empty(2)
    module.outputs_into(0, z, p, out)
    assert out.tolist() == numba.njit(lambda: module.outputs(0.0, z, p))().tolist() == [0.25, 6]
    assert compiled(example("slime_mold"), 3).outputs(0, np.ones(4), np.ones(12)).shape == (0,)


def test_an_output_in_time_adds_no_state(tmp_path):
    pytest.importorskip("antimony")
    (path := tmp_path / "timed.ant").write_text(
        "a: A -> B; 100*A - 100*B\nb: B -> ; B\nA = 1; B = 0\nlate := piecewise(B, time >= 1, -1)"
    )
    module = cspgen.compile(model := cspgen.load(path), fast_reactions=["a"])
    solution = module.simulate(module.INITIAL, [0, 0.5, 1], module.parameters())
    assert module.STATES == ("A", "B")
    assert solution["late"].tolist() == [-1, -1, solution["B"][2]]
    assert module.outputs(2, [0, 7], module.parameters()).tolist() == [7]
    assert "_time" in cspgen.export(model, tmp_path / "r.xml", fast_reactions=["a"]).read_text()


def test_outputs_are_nan_after_a_failure():
    model = Model([L], rhs=[L**2], initial=[1], outputs={"one": sp.Min(1, L)})
    module = compiled(model, 0, fast_modes=0)
    column = module.simulate_full([1], [0, 0.5, 2], []).as_dict()["one"]
    assert column[:2].tolist() == [1, 1]
    assert_all_nan(column[2:])


@pytest.mark.parametrize(
    "values", [{}, {"dose": 30}, {"dose": 1, "L": 5}, {"R": 2, "k": 3}], ids=str
)
def test_setup_is_with_values(values):
    module, changed = compiled(BINDING, 2), BINDING.with_values(values)
    z0, p = module.setup(**values)
    assert z0.tolist() == list(changed.initial.values())
    assert p.tolist() == [*changed.parameters.values(), 1]


@pytest.mark.parametrize(
    ("values", "message"),
    [({"dos": 1}, "dose"), ({"L": np.inf}, "finite"), ({"volume": 0}, "L gives inf")],
)
def test_setup_refuses(values, message):
    with pytest.raises(ValueError, match=message):
        compiled(BINDING, 2).setup(**values)


@pytest.mark.filterwarnings("error")
def test_parameters_warns_only_of_a_change_that_feeds_an_initial_formula():
    module = compiled(BINDING, 2)
    module.parameters(k=2, dose=6)
    with pytest.warns(CspgenWarning, match=r"setup\(dose="):
        assert module.parameters(dose=30)[0] == 30


@pytest.mark.parametrize("build", [interpreted, compiled], ids=["python", "machine code"])
def test_a_module_with_no_reduction_is_the_full_system(build):
    model = example("slime_mold")
    module, (field, jacobian) = build(model, 2, fast_modes=0), full_system(model)
    z, p, t = np.array([1.0, 2, 3, 4]), module.parameters(), [0, 1, 2]
    assert (module.SLOW, module.FAST, module.EPS) == (module.STATES, (), "eps")
    for same in (
        module.lift(z, p),
        module.project(z, p),
        module.CHART @ z,
        module.lift_batch([z], p)[0],
    ):
        assert_close(same, z, 0)
    assert_close(module.projector(z, p), np.eye(4), 0)
    assert (module.psi(z, p).shape, module.fibers(z, p).shape) == ((0,), (4, 0))
    assert not module.error_estimate(z, p).any()
    assert_close([module.rhs(0, z, p), *module.rhs_batch(0, [z], p)], [field(0, z)] * 2)
    assert_close(module.jacobian(0, z, p), jacobian(0, z))
    for method in (module.simulate, module.simulate_hybrid, module.simulate_ensemble):
        assert_close(method(z, t, p).z.reshape(3, 4), true_trajectory(model, z, t), 1e-5)


def test_no_reduction_takes_no_split():
    with pytest.raises(CspgenError, match=r"fast_species.*fast_modes is 0"):
        cspgen.compile(BINDING, fast_modes=0, fast_species=["C"])
