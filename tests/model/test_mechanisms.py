"""Cantera's mechanisms, against Cantera's own rates."""

import sys

import numpy as np
import pytest
import sympy as sp

import cspgen
from cspgen.errors import LimitError, ModelError
from cspgen.split.totals import conservation_laws

cantera = pytest.importorskip("cantera")

PHASE = """
phases:
- {name: gas, thermo: ideal-gas, kinetics: gas, species: [{h2o2.yaml/species: all}]}
units: {length: cm, quantity: mol, activation-energy: cal/mol}
reactions:
"""
LIMITS = "low-P-rate-constant: [2e18, -0.9, -1700], high-P-rate-constant: [7e13, -0.37, 300]"
FALLOFF = f"equation: 2 OH (+M) <=> H2O2 (+M), type: falloff, {LIMITS}"
KINDS = {
    "elementary": "equation: O + H2 <=> H + OH, rate-constant: [3e4, 2.7, 6260]",
    "negative": "equation: O + H2 <=> H + OH, rate-constant: [-3e4, 2, 0], negative-A: true",
    "three-body": "equation: 2 O + M <=> O2 + M, type: three-body, rate-constant: [1e17, -1, 0], "
    "efficiencies: {H2: 2.4, AR: 0}, default-efficiency: 0.7",
    "collider": "equation: H + O2 + AR <=> HO2 + AR, rate-constant: [7e17, -0.8, 0]",
    "Lindemann": FALLOFF + ", efficiencies: {H2O: 6}",
    "Troe": FALLOFF + ", Troe: {A: 0.73, T3: 94, T1: 1756, T2: 5182}",
    "Troe, switched off": FALLOFF + ", Troe: {A: 0.5, T3: 1e-30, T1: 1e30}",
    "Troe, below zero": FALLOFF + ", Troe: {A: 1.5, T3: 5000, T1: 900}",
    "Troe, one collider": FALLOFF.replace("+M", "+AR") + ", Troe: {A: 0.7, T3: 94, T1: 1756}",
    "SRI": FALLOFF + ", SRI: {A: 1.1, B: 700, C: 1234, D: 56, E: 0.7}",
    "short SRI": FALLOFF + ", SRI: {A: 0.5, B: 200, C: 1000}",
    "Tsang": FALLOFF + ", Tsang: {A: 0.95, B: -1e-4}",
    "activated": f"equation: H + HO2 (+M) <=> 2 OH (+M), type: chemically-activated, {LIMITS}, "
    "Troe: {A: 0.73, T3: 94, T1: 1756}",
    "interpolated": "equation: H + HO2 <=> 2 OH, type: pressure-dependent-Arrhenius, "
    "rate-constants: [{P: 0.5 atm, A: 1e13, b: 0.1, Ea: 300}, {P: 3 atm, A: 4e14, b: 0, Ea: 900}, "
    "{P: 3 atm, A: -1e12, b: 0.2, Ea: 2000}, {P: 30 atm, A: 2e10, b: 1.3, Ea: 50}]",
    "Chebyshev": "equation: H2O2 <=> 2 OH, type: Chebyshev, temperature-range: [400, 2500], "
    "pressure-range: [0.2 atm, 50 atm], data: [[8, 1, -0.1], [2, 0.5, 0.02], [-0.3, 0.2, 0.03], "
    "[0.1, -0.04, 0.01]]",
    "orders": "equation: H2 + 0.5 O2 => H2O, rate-constant: [1e9, 0, 9000], negative-orders: true, "
    "nonreactant-orders: true, orders: {H2: -0.25, O2: 1.5, OH: 0.3}",
    "fractions": "equation: H2 + 0.5 O2 <=> H2O, rate-constant: [1e9, 0.5, 9000]",
}
AIR = {"temperature": 1100, "composition": "H2:2,O2:1,N2:3.76"}


def mechanism(*reactions):
    return PHASE + "".join(f"- {{{reaction}}}\n" for reaction in reactions)


def evaluate(formula, known):
    """On arrays, and each shared part once, which lambdify would write out."""
    if formula not in known:
        if formula.is_Piecewise:
            values, conditions = zip(*(piece.args for piece in formula.args), strict=True)
            parts = [[evaluate(x, known) for x in group] for group in (conditions, values)]
            known[formula] = np.select(*parts)
        elif isinstance(formula, sp.UnevaluatedExpr):
            known[formula] = evaluate(formula.args[0], known)
        elif formula.args:
            operations = {sp.Add: np.add, sp.Mul: np.multiply, sp.Pow: np.power, sp.Max: np.maximum}
            operations |= {sp.Le: np.less_equal, sp.Lt: np.less, sp.Gt: np.greater}
            first, *rest = (evaluate(argument, known) for argument in formula.args)
            for operand in rest:
                first = operations[formula.func](first, operand)
            known[formula] = first if rest else getattr(np, formula.func.__name__)(first)
        else:
            known[formula] = True if formula is sp.true else float(formula)
    return known[formula]


def check_rates(gas, reactor, count=30):
    model, rng = cspgen.from_cantera(gas, reactor), np.random.default_rng(1)
    states = cantera.SolutionArray(gas, count)
    fractions = rng.random((count, gas.n_species)) ** 6
    fractions[:4, 1::2] = 0
    temperatures = [300, 1000, 3000, *rng.uniform(300, 3000, count - 3)]
    states.TPY = temperatures, cantera.one_atm * 10 ** rng.uniform(-1, 2, count), fractions
    rigid = reactor == "constant-volume"
    known = dict(zip(model.states, [*states.Y.T, states.T], strict=True))
    known[sp.Symbol("density" if rigid else "pressure")] = states.density if rigid else states.P
    with np.errstate(divide="ignore", invalid="ignore"):  # in a branch that is not taken
        found, rates = (
            np.array([evaluate(formula, known) + np.zeros(count) for formula in formulas]).T
            for formulas in (model.rhs, model.rates)
        )

    gross = np.maximum(abs(states.forward_rates_of_progress), abs(states.reverse_rates_of_progress))
    gross, volume = gross / states.density[:, None], 1 / states.density[:, None]
    assert np.all(abs(rates - states.net_rates_of_progress * volume) <= 1e-10 * gross + 1e-250)
    largest = gross @ abs(gas.product_stoich_coeffs - gas.reactant_stoich_coeffs).T + 1e-250
    production, weights = states.net_production_rates * volume, gas.molecular_weights
    assert np.all(abs(found[:, :-1] / weights - production) <= 1e-10 * largest)
    network = rates @ np.array(model.stoichiometry, float).T
    assert np.all(abs(network[:, :-1] / weights - production) <= 1e-10 * largest)
    energies = states.partial_molar_int_energies if rigid else states.partial_molar_enthalpies
    heating = -(energies * production).sum(1), (abs(energies) * largest).sum(1)
    capacity = states.cv_mass if rigid else states.cp_mass
    assert np.all(abs(found[:, -1] * capacity - heating[0]) <= 1e-10 * heating[1])


@pytest.mark.parametrize("reactor", ["constant-pressure", "constant-volume"])
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_reaction_has_canteras_rate(kind, reactor):
    check_rates(cantera.Solution(yaml=mechanism(KINDS[kind])), reactor)


@pytest.mark.parametrize(
    ("file", "reactor"),
    [("gri30.yaml", "constant-pressure"), ("airNASA9.yaml", "constant-volume")],
)
def test_whole_mechanisms_have_canteras_rates(file, reactor):
    gas = cantera.Solution(file, transport_model=None)
    if not gas.n_reactions:
        reactions = [
            cantera.Reaction(equation=equation, rate=cantera.ArrheniusRate(5e9, 0, 3e8))
            for equation in ("N + O <=> NO+ + e-", "N2 + O <=> NO + N")
        ]
        gas = cantera.Solution(
            thermo="ideal-gas", kinetics="gas", species=gas.species(), reactions=reactions
        )
    gas.set_multiplier(0.5, 0)
    check_rates(gas, reactor)


def test_a_file_gives_the_named_states_with_the_elements_conserved():
    model = cspgen.load("h2o2.yaml", pressure=2e5, **AIR)
    gas = cantera.Solution("h2o2.yaml")
    gas.TPX = 1100, 2e5, AIR["composition"]
    assert [state.name for state in model.states] == [*gas.species_names, "T"]
    assert list(model.initial.values()) == pytest.approx([*gas.Y, 1100])
    assert (model.name, model.parameters) == ("h2o2", {sp.Symbol("pressure"): pytest.approx(2e5)})
    assert {"2 HO2 <=> H2O2 + O2", "2 HO2 <=> H2O2 + O2 (2)"} < {r.name for r in model.reactions}
    assert cspgen.from_cantera(gas, energy=False).rhs[-1] == 0
    laws = np.array(conservation_laws(model), float)
    atoms = [[*(gas.n_atoms(s, e) for s in gas.species_names), 0] for e in gas.element_names]
    both = np.vstack([laws, np.array(atoms) / [*gas.molecular_weights, 1]])
    assert len(laws) == np.linalg.matrix_rank(both) == gas.n_elements


@pytest.mark.parametrize(
    ("file", "conditions", "message"),
    [
        ("h2o2.yaml", {"temperature": 900}, "--composition H2:2"),
        ("h2o2.yaml", AIR | {"composition": "H2:2,O22:1"}, "'O22'. Did you mean 'O2'"),
        ("h2o2.yaml", AIR | {"composition": "H2:2,O2:-1"}, "positive number of moles"),
        ("h2o2.yaml", AIR | {"composition": "H2:2,N2:3,76"}, "composition like"),
        ("h2o2.yaml", AIR | {"temperature": -5}, "positive number for the temperature"),
        ("h2o2.yaml", AIR | {"reactor": "stirred"}, "'constant-volume'"),
        ("h2o2.yaml", AIR | {"phase": "ohmech-RK"}, "'ohmech-RK' is of type 'Redlich-Kwong'"),
        ("h2o2.yaml", AIR | {"phase": "none"}, "Cantera says.*none"),
        ("h2o2.yaml", {"T": 900}, "no option 'T'"),
        ("ptcombust.yaml", AIR | {"phase": "Pt_surf"}, "'Pt_surf' is of type 'ideal-surface'"),
        ("airNASA9.yaml", AIR, "no reactions"),
        ("nowhere.yaml", AIR, "No such file"),
        ("model.xml", AIR, "Only a mechanism"),
    ],
)
def test_bad_requests_are_explained(file, conditions, message):
    with pytest.raises(ModelError, match=message):
        cspgen.load(file, **conditions)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("chem.inp", "! hydrogen\nELEMENTS H O END\n", "ck2yaml"),
        ("chem.yaml", "ELEM H O END\n", "ck2yaml"),
        ("m.yaml", "phases: [", "Cantera says"),
        (
            "m.yaml",
            mechanism(
                "equation: O + H2 <=> H + OH, type: Blowers-Masel, "
                "rate-constant: {A: 4e4, b: 2.7, Ea0: 6260, w: 1e9}"
            ),
            r"'H2 \+ O <=> H \+ OH' has a rate of type 'Blowers-Masel'",
        ),
    ],
)
def test_bad_files_are_explained(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(ModelError, match=message):
        cspgen.load(tmp_path / name, **AIR)


def test_aliases_are_read_within_a_limit(tmp_path):
    text = "k: &k [3e4, 2.7, 6260]" + mechanism("equation: O + H2 <=> H + OH, rate-constant: *k")
    (tmp_path / "m.yaml").write_text(text)
    assert len(cspgen.load(tmp_path / "m.yaml", **AIR).reactions) == 1
    (tmp_path / "m.yaml").write_text("loop: &a [*a]\n" + text)
    with pytest.raises(LimitError, match="aliases"):
        cspgen.load(tmp_path / "m.yaml", **AIR)


@pytest.mark.parametrize("place", ["m.yaml", "other.yaml"])
def test_a_mechanism_runs_no_extension(tmp_path, monkeypatch, place):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "my_rates.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    text = mechanism(KINDS["elementary"])
    (tmp_path / "other.yaml").write_text(text)
    (tmp_path / "m.yaml").write_text(
        text.replace("all}]", "all}], reactions: [other.yaml/reactions]")
    )
    with (tmp_path / place).open("a") as file:
        file.write('"\\x65xtensions": [{type: python, name: my_rates}]\n')
    with pytest.raises(ModelError, match="Python extension 'my_rates'"):
        cspgen.load(tmp_path / "m.yaml", **AIR)
    assert not (tmp_path / "ran").exists()
    assert "my_rates" not in sys.modules
