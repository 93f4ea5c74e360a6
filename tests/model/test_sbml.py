"""The parts of the SBML specification, each against a value worked out from its text."""

import math
import pickle

import pytest
import sympy as sp

import cspgen
from cspgen.errors import LimitError, ModelError

libsbml = pytest.importorskip("libsbml")

ORDER = """FunctionDefinitions Compartments Species Parameters InitialAssignments Rules
Constraints Reactions Events"""
NAMESPACES = {
    (2, 4): "level2/version4",
    (3, 1): "level3/version1/core",
    (3, 2): "level3/version2/core",
}
MATH = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'
A, B, V, k, x = sp.symbols("A B V k x")


def mathml(formula):
    if formula.startswith("<"):
        return MATH.format(formula)
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2]


def compartment(name, size):
    return f'<compartment id="{name}" size="{size}" constant="true"/>'


def species(name, home="V", start='initialConcentration="1"', amount=False, boundary=False):
    return (
        f'<species id="{name}" compartment="{home}" {start} constant="false" '
        f'hasOnlySubstanceUnits="{amount:d}" boundaryCondition="{boundary:d}"/>'
    )


def parameter(name, value):
    return f'<parameter id="{name}" value="{value}" constant="false"/>'


def rule(kind, name, formula):
    return f'<{kind}Rule variable="{name}">{mathml(formula)}</{kind}Rule>'


def assignment(name, formula):
    return f'<initialAssignment symbol="{name}">{mathml(formula)}</initialAssignment>'


def function(name, formula):
    return f'<functionDefinition id="{name}">{mathml(formula)}</functionDefinition>'


def reaction(law="V * k * A", product='stoichiometry="1" constant="true">', local="", level=3):
    """A -> B."""
    reactant = 'stoichiometry="1" constant="true"' * (level == 3)
    return f"""<reaction id="r" reversible="false">
    <listOfReactants><speciesReference species="A" {reactant}/></listOfReactants>
    <listOfProducts><speciesReference species="B" {product}</speciesReference></listOfProducts>
    <kineticLaw>{mathml(law) if law else ""}{local}</kineticLaw></reaction>"""


def event(trigger="time > 1", **assignments):
    listed = "".join(
        f'<eventAssignment variable="{name}">{mathml(formula)}</eventAssignment>'
        for name, formula in assignments.items()
    )
    return f"""<event id="e" useValuesFromTriggerTime="true">
    <trigger initialValue="true" persistent="true">{mathml(trigger)}</trigger>
    <listOfEventAssignments>{listed}</listOfEventAssignments></event>"""


@pytest.fixture
def load(tmp_path):
    """Reads A -> B in a compartment of size 2, with the given lists replaced."""

    def write_and_load(version=(3, 2), root="", model="", inside="", after="", **lists):
        lists = {
            "Compartments": compartment("V", 2),
            "Species": species("A") + species("B"),
            "Parameters": parameter("k", 3),
            "Reactions": reaction(),
        } | lists
        body = "".join(f"<listOf{n}>{lists[n]}</listOf{n}>" for n in ORDER.split() if lists.get(n))
        (tmp_path / "m.xml").write_text(
            f'<sbml xmlns="http://www.sbml.org/sbml/{NAMESPACES[version]}" level="{version[0]}" '
            f'version="{version[1]}" {root}><model {model}>{body}{inside}</model>{after}</sbml>'
        )
        return cspgen.load(tmp_path / "m.xml")

    return write_and_load


@pytest.fixture
def load_rate(load):
    """Reads x' = formula from x = 0.3."""
    return lambda formula, **lists: load(
        Parameters=parameter("x", 0.3) + parameter("big", "INF") + parameter("none", "NaN"),
        Rules=rule("rate", "x", formula),
        Reactions="",
        **lists,
    )


def rates(model):
    return [float(rate.subs(model.parameters | model.initial)) for rate in model.rhs]


FORMULAS = {
    "1 - x - (2 - x) / 4 / x": 0.7 - 1.7 / 1.2,
    "plus() + times() + plus(x) + times(x) + -x": 1.3,
    "x^2.5 + 2^-x + sqrt(x) + root(3, x)": 0.3**2.5 + 2**-0.3 + 0.3**0.5 + 0.3 ** (1 / 3),
    "ln(x) + log10(x) + log(2, x)": math.log(0.3) + math.log10(0.3) + math.log2(0.3),
    "exp(x) * pi * exponentiale": math.exp(1.3) * math.pi,
    "abs(-x) + floor(-x) + 10 * ceil(x) + factorial(4)": 33.3,
    "abs(exp(x) - 2) + abs(x^x) + abs(ln(x))": 2 - math.exp(0.3) + 0.3**0.3 - math.log(0.3),
    "sec(x) + 2 * csc(x) + cot(x)": 1 / math.cos(0.3) + 2 / math.sin(0.3) + 1 / math.tan(0.3),
    "sech(x) + 2 * csch(x) + coth(x)": 1 / math.cosh(0.3) + 2 / math.sinh(0.3) + 1 / math.tanh(0.3),
    "arccot(-x) + arcsec(1 / x)": math.atan(-1 / 0.3) + math.acos(0.3),
    "arcsech(x) + arccoth(1 / x)": math.acosh(1 / 0.3) + math.atanh(0.3),
    "max(x, 0.1, 0.2) + 10 * min(x, 1) + max(x)": 3.6,
    "quotient(-1, x) + 10 * quotient(1, x)": 27,
    "rem(-1, x) + 10 * rem(1, -x)": math.fmod(-1, 0.3) + 10 * math.fmod(1, -0.3),
    "lt(0, x, 1) + 2 * lt(0, x, 0.2) + 4 * eq(x, x, x) + 8 * geq(1, x, x) + 16 * neq(x, 1)": 29,
    "and() + 2 * or() + 4 * xor(x > 0, x > 0.1, x > 0.2) + 8 * not(x > 1)": 13,
    "implies(x > 1, false) + 2 * implies(x > 0, false) + 4 * true": 5,
    "piecewise(1, x - x, 2, x, 3) + 10 * and(x, 2) + 100 * eq(x > 0, true)": 112,
    "piecewise(1, x > 1, 2, x > 0) + piecewise(5)": 7,
    "piecewise(1, piecewise(x > 0, x < 1, false), 2)": 1,
    "piecewise(1 / 0, false, x)": 0.3,
    "piecewise(x / 0, x > 2, x, x > 0, NaN)": 0.3,
    "(x < big) + 2 * (x > -INF) + 4 * (none == none) + 8 * (x != NaN) + 1 / big": 11,
    "avogadro / 1e23": 6.02214179,
    "1e-400 + floor(log10(1000))": 3,
    '<cn type="rational">1<sep/>3</cn>': 1 / 3,
    '<cn type="e-notation">1.5<sep/>-3</cn>': 0.0015,
    "<apply><root/><ci>x</ci></apply>": 0.3**0.5,
    "<apply><log/><ci>x</ci></apply>": math.log10(0.3),
    "<semantics><ci>x</ci><annotation>note</annotation></semantics>": 0.3,
}


@pytest.mark.parametrize("formula", FORMULAS)
def test_operators_in_equations_and_in_initial_assignments(load_rate, load, formula):
    assert rates(load_rate(formula)) == [pytest.approx(FORMULAS[formula], rel=1e-13)]
    model = load(
        Parameters="".join(map(parameter, ("k", "x", "big", "none"), (3, 0.3, "INF", "NaN"))),
        InitialAssignments=assignment("A", formula),
    )
    assert model.initial[A] == pytest.approx(FORMULAS[formula], rel=1e-13)


def test_a_common_volume_stays_a_parameter(load):
    model = load(Reactions=reaction("k * A"))
    assert model.stoichiometry.tolist() == [[-1], [1]]
    assert (model.rates, model.parameters) == ((k * A / V,), {V: 2, k: 3})


def test_sizes_that_weigh_a_total_are_fixed_but_can_be_set(load):
    model = load(
        Compartments=compartment("V", 2) + compartment("W", 5),
        Species=species("A") + species("B", "W", 'initialAmount="10"'),
    )
    assert (model.parameters, model.initial) == ({k: 3}, {A: 1, B: 2})
    assert model.rhs == (-k * A, 2 * k * A / 5)
    assert not model.stoichiometry.free_symbols
    changed = pickle.loads(pickle.dumps(model)).with_values({"W": 10})
    assert (changed.name, changed.initial[B], rates(changed)) == ("m", 1, pytest.approx([-3, 0.6]))


def test_amounts_and_conversion_factors(load):
    model = load(
        model='conversionFactor="m"',
        Species=species("A", amount=True)
        + species("B", start='initialAmount="1" conversionFactor="n"'),
        Parameters=parameter("k", 3) + parameter("m", 5) + parameter("n", 7),
    )
    assert (model.initial, rates(model)) == ({A: 2, B: 0.5}, [-60, 42])


def test_a_point_compartment_holds_amounts(load):
    model = load(
        (2, 4),
        Compartments='<compartment id="V" spatialDimensions="0"/>',
        Species="".join(f'<species id="{s}" compartment="V" initialAmount="4"/>' for s in "AB"),
        Reactions=reaction("k * A", ">", level=2),
    )
    assert rates(model) == [-12, 12]


@pytest.mark.parametrize(("formula", "coefficient"), [("k / 2", 1.5), ("-k", -3), ("2 * B", 2 * B)])
def test_stoichiometry_from_formulas(load, formula, coefficient):
    level_2 = load(
        (2, 4),
        Reactions=reaction(
            product=f"><stoichiometryMath>{mathml(formula)}</stoichiometryMath>", level=2
        ),
    )
    level_3 = load(
        Reactions=reaction(product='id="n" constant="false">'),
        Rules=rule("assignment", "n", formula),
    )
    for model in (level_2, level_3):
        assert model.stoichiometry[1, 0] == sp.nsimplify(coefficient)
        assert (k in model.parameters) == ("k" not in formula)


def test_a_stoichiometry_with_a_rate_rule_is_a_state(load):
    model = load(
        Reactions=reaction(product='id="n" stoichiometry="4" constant="false">'),
        Rules=rule("rate", "n", "n"),
    )
    assert rates(model) == [-3, 12, 4]


def test_boundary_species(load):
    boundary = species("A", boundary=True) + species("B")
    assert load(Species=boundary).parameters == {V: 2, A: 1, k: 3}
    assert load(Species=boundary, Rules=rule("assignment", "A", "B^2")).rhs == (k * B**2,)
    model = load(Species=boundary, Rules=rule("rate", "A", "-B"))
    assert (model.rhs, model.extra) == ((-B, k * A), (-B, 0))


def test_local_parameters_hide_global_names_but_not_arguments(load):
    local = '<localParameter id="k" value="5"/><localParameter id="B" value="7"/>'
    model = load(
        FunctionDefinitions=function("g", "lambda(A, k, h(k, A))")
        + function("h", "lambda(k, A, k - A)"),
        Parameters=parameter("k", 3) + parameter("r_k", 0),
        Reactions=reaction(
            "V * g(k, B)", local=f"<listOfLocalParameters>{local}</listOfLocalParameters>"
        ),
    )
    assert model.rates == (sp.Symbol("r_B") - sp.Symbol("r_k_"),)
    assert rates(model) == [-2, 2]


def test_time_is_a_state_only_where_the_equations_use_it(load):
    clock = '<csymbol definitionURL="http://www.sbml.org/sbml/symbols/time">k</csymbol>'
    model = load(Parameters=parameter("time", 3), Reactions=reaction(clock))
    time = sp.Symbol("time_")
    assert (model.states, model.rhs[1:], model.initial[time]) == ((A, B, time), (time / V, 1), 0)
    assert load(InitialAssignments=assignment("A", "time + 4")).initial == {A: 4, B: 1}


def test_rates_of_variables_and_reactions(load):
    model = load(
        FunctionDefinitions=function("speed", "lambda(y, rateOf(y))"),
        Parameters=parameter("k", 3) + parameter("x", 0),
        InitialAssignments=assignment("x", "rateOf(B) + r"),
        Rules=rule("rate", "x", "speed(A) + rateOf(k) + 2 * r"),
    )
    assert (model.initial[x], rates(model)[2]) == (9, 9)


def test_with_values_redoes_initial_assignments(load):
    model = load(
        Parameters=parameter("k", 0) + parameter("x", 5) + parameter("y", 0),
        InitialAssignments=assignment("B", "y + A") + assignment("k", "2 * x"),
        Rules=rule("assignment", "y", "k + 1"),
    )
    assert (model.parameters[k], model.initial[B]) == (10, 12)
    changed = model.with_values({"x": 1}).with_values({A: 2})
    assert (changed.parameters[k], changed.initial[B]) == (2, 5)
    assert changed.with_values({"k": 7}).initial[B] == 10
    with pytest.raises(ModelError, match="no parameter or state named 'y'"):
        model.with_values({"y": 1})


def test_what_is_missing_or_unchecked_is_said(load):
    with pytest.warns(cspgen.CspgenWarning, match="no kinetic law.*'r'"):
        model = load(Reactions=reaction(law=""), Rules='<rateRule variable="k"/>')
    assert model.rhs == (0, 0)
    with pytest.warns(cspgen.CspgenWarning, match="no value to species 'B', so 0"):
        assert load(Species=species("A") + species("B", start="")).initial[B] == 0
    with pytest.warns(cspgen.CspgenWarning, match="not checked: 'positive'"):
        load(Constraints=f'<constraint id="positive">{mathml("A > 0")}</constraint>')


def package(name, required):
    namespace = f"http://www.sbml.org/sbml/level3/version1/{name}/version1"
    return f'xmlns:{name}="{namespace}" {name}:required="{required}"'


def test_what_cannot_change_the_equations_is_passed_over(load):
    layout = '<layout:listOfLayouts><layout:layout no="1"/>\n</layout:listOfLayouts><layout:b/>'
    remarks = (
        "<notes><br>&nbsp;<notes></notes></notes><!-- <notes> --><annotation><x:y/></annotation>"
    )
    assert rates(load(root=package("layout", "true"), inside=layout + remarks)) == [-3, 3]
    assert rates(load(root=package("fbc", "false"))) == [-3, 3]
    level_2 = load(
        (2, 4), root=package("layout", "false"), Reactions=reaction(product=">", level=2)
    )
    assert rates(level_2) == [-3, 3]


def test_packages_with_other_mathematics_are_refused(load):
    with pytest.raises(ModelError, match="package 'novel'"):
        load(root=package("novel", "true"))
    with pytest.raises(ModelError, match="package 'qual'"):
        load(root=package("qual", "false"), inside="<qual:listOfTransitions/>")
    with pytest.raises(ModelError, match="package 'fbc'"):
        load(root=package("fbc", "false"), Reactions='<reaction id="r" reversible="true"/>')


def submodels(*references):
    parts = (
        f'<comp:submodel comp:id="s{i}" comp:modelRef="{r}"/>' for i, r in enumerate(references)
    )
    return f"<comp:listOfSubmodels>{''.join(parts)}</comp:listOfSubmodels>"


def definitions(**bodies):
    parts = (
        f'<comp:modelDefinition id="{n}">{b}</comp:modelDefinition>' for n, b in bodies.items()
    )
    return f"<comp:listOfModelDefinitions>{''.join(parts)}</comp:listOfModelDefinitions>"


@pytest.mark.parametrize("required", ["true", "false", None])
def test_submodels_are_flattened_whatever_the_file_says_of_required(load, required):
    part = (
        f"<listOfParameters>{parameter('x', 4)}</listOfParameters>"
        f"<listOfRules>{rule('rate', 'x', '-x')}</listOfRules>"
    )
    root = package("comp", required).removesuffix(' comp:required="None"')
    model = load(root=root, inside=submodels("part", "part"), after=definitions(part=part))
    assert (str(model.states), rates(model)) == ("(A, B, s0__x, s1__x)", [-3, 3, -4, -4])


@pytest.mark.parametrize(
    ("after", "message"),
    [
        (definitions(other=""), "cannot be flattened.*m0"),
        (definitions(m0=submodels("m1"), m1=submodels("m0")), "contain each other"),
        (definitions(**{f"m{i}": submodels(*[f"m{i + 1}"] * 2) for i in range(40)}), "limit"),
        (
            "<comp:listOfExternalModelDefinitions><comp:externalModelDefinition comp:id='m0' "
            "comp:source='m.xml'/></comp:listOfExternalModelDefinitions>",
            "external model definition 'm0'",
        ),
    ],
    ids=["missing", "loop", "doubling", "external"],
)
def test_bad_submodels_are_explained(load, after, message):
    with pytest.raises(cspgen.CspgenError, match=message):
        load(root=package("comp", "true"), inside=submodels("m0"), after=after)


def test_an_annotated_function_is_rate_of(load):
    annotation = (
        '<annotation><symbols xmlns="http://sbml.org/annotations/symbols" '
        'definition="http://en.wikipedia.org/wiki/Derivative"/></annotation>'
    )
    model = load(
        FunctionDefinitions=function("d", "lambda(y, NaN)").replace(">", ">" + annotation, 1),
        Parameters=parameter("k", 3) + parameter("x", 0),
        Rules=rule("rate", "x", "d(A)"),
    )
    assert rates(model) == [-3, 3, -3]


@pytest.mark.parametrize(
    "growth", [rule("rate", "V", "6"), rule("assignment", "V", "2 + 6 * time + time^k")]
)
def test_growth_dilutes_concentrations(load, growth):
    model = load(Rules=growth, Species=species("A") + species("B") + species("C", boundary=True))
    found = dict(zip(map(str, model.states), rates(model), strict=True))
    assert [found[name] for name in "ABC"] == [-3 - 3, 3 - 3, -3]


def test_amounts_are_the_states_where_a_size_jumps_with_no_event(load):
    model = load(
        Rules=rule("assignment", "V", "piecewise(2, time < 1, 8)"), Events=event("time > 2", A="5")
    )
    amount, _, time = model.states
    assert (amount.name, model.initial[amount], rates(model)) == ("A_amount", 2, [-6, 6, 1])
    assert [model.outputs["A"].subs({amount: 2, time: t}) for t in (0, 3)] == [1, sp.Rational(1, 4)]
    (dose,) = model.events
    assert dose.updates[amount].subs(dose.held).subs(time, 3) == 40


def test_an_event_that_changes_a_size_keeps_amounts(load):
    resized = load(Events=event(V="4 * V", B="3"))
    ruled = load(Rules=rule("assignment", "V", "k"), Events=event(k="4 * k", B="3"))
    for model in (resized, ruled):
        (jump,) = model.events
        after = {state: new.subs(jump.held) for state, new in jump.updates.items()}
        assert (after[A], after[B], model.states[-1]) == (A / 4, sp.Rational(3, 4), model.clock)


def test_outputs_are_the_assignment_rules_that_can_be_written_out(load):
    rules = {"x": "y * time", "y": "A + B", "two": "2", "bad": "unset + 1"}
    model = load(
        Parameters="".join(parameter(name, 3) for name in ("k", *rules))
        + '<parameter id="unset" constant="true"/>',
        Rules="".join(rule("assignment", *item) for item in rules.items()),
    )
    with pytest.warns(cspgen.CspgenWarning, match="'bad' is left out of the outputs"):
        assert model.outputs == {"x": (A + B) * model.time, "y": A + B, "two": sp.Symbol("two")}


def test_initial_formulas_redo_what_with_values_does(load):
    model = load(
        Species=species("A", start='initialAmount="6"') + species("B"),
        Parameters=parameter("k", 0) + parameter("x", 5) + parameter("y", 0),
        InitialAssignments=assignment("B", "y + A + r") + assignment("k", "2 * x"),
        Rules=rule("assignment", "y", "k + 1"),
    )
    for changes in ({x: 1}, {V: 3}, {k: 7, x: 2}, {A: 4, V: 5}, {B: 9, x: 1}):
        values = model.parameters | model.initial | changes
        for symbol, formula in model.initial_formulas.items():
            values[symbol] = changes.get(symbol, float(formula.subs(values)))
        changed = model.with_values(changes)
        assert values == pytest.approx(changed.parameters | changed.initial)
        assert not changes.keys() & changed.initial_formulas.keys()
    assert not model.built_in


def test_what_sets_a_size_in_the_stoichiometry_is_built_in(load):
    model = load(
        Compartments=compartment("V", 2) + compartment("W", 5),
        Species=species("A") + species("B", "W"),
        InitialAssignments=assignment("W", "2 * k"),
    )
    assert model.built_in == {k}


def test_conditions_on_many_piecewise_formulas_are_not_multiplied_out(load_rate):
    steps = " + ".join(f"piecewise({i} * x, x > {i / 100}, 1)" for i in range(1, 40))
    expected = sum(i * 0.3 if i < 30 else 1 for i in range(1, 40))
    for bound, value in ((expected - 0.01, 1), (expected + 0.01, 2)):
        model = load_rate(f"piecewise(1, {steps} > {bound}, 2)")
        assert model.rhs[0].xreplace({x: sp.Rational(3, 10)}) == value


@pytest.mark.parametrize(
    ("lists", "message"),
    [
        ({"Rules": rule("assignment", "k", "B"), "Events": event(k="1")}, "rule and event 'e'"),
        ({"Events": event(K="1")}, "Did you mean 'k'"),
        ({"Events": event("delay(A, 1) > 1", k="1")}, "event 'e' has a delay"),
        ({"Reactions": reaction("<cn> 1,5 </cn>")}, "'1,5' is not a number"),
        ({"Reactions": reaction("<cn>1.5D-3</cn>")}, "not a number"),
        ({"Reactions": reaction('<cn type="integer">1e3</cn>')}, "of type 'integer'"),
        ({"Reactions": reaction('<cn type="e-notation">1<sep/>2.5</cn>')}, "not a number"),
        ({"Reactions": reaction('<cn type="integer" base="2">11</cn>')}, "base 10"),
        ({"Compartments": compartment("V", 0)}, "'V' has size 0"),
        (
            {"Rules": f'<algebraicRule id="sum">{mathml("k - 1")}</algebraicRule>'},
            "Algebraic.*'sum'",
        ),
        ({"Reactions": reaction("delay(A, 1)")}, "reaction 'r' has a delay"),
        ({"Rules": rule("assignment", "k", "r")}, "in terms of each other"),
        ({"Rules": rule("rate", "A", "1")}, "Both a rule and reaction 'r'"),
        ({"Rules": rule("rate", "K", "1")}, "Did you mean 'k'"),
        ({"Rules": rule("rate", "k", "1") * 2}, "Repeated"),
        ({"Parameters": parameter("k", 1) + parameter("A", 1)}, "Repeated in the ids"),
        ({"Parameters": '<parameter id="k" constant="true"/>'}, "no value to the parameter 'k'"),
        ({"Parameters": parameter("k", "INF")}, "reaction 'r'.*not a finite"),
        ({"Parameters": parameter("k", "1,5")}, "libSBML says"),
        ({"Species": species("A")}, "no species .* named 'B'"),
        ({"Species": species("A") + species("B", "W")}, "no compartment .* named 'W'"),
        ({"Reactions": reaction("factorial(A)")}, "parameters only"),
        ({"Reactions": reaction("9^9^9^9 * factorial(1e9) * A")}, "not a finite"),
        ({"Reactions": reaction("<apply><sin/></apply>")}, "0 operands"),
        (
            {
                "Reactions": reaction("g(A)"),
                "FunctionDefinitions": function("g", "lambda(y, g(y))"),
            },
            "itself",
        ),
        (
            {
                "Reactions": reaction("g(A, B)"),
                "FunctionDefinitions": function("g", "lambda(y, y)"),
            },
            "takes 1",
        ),
    ],
)
def test_refusals_name_the_element(load, lists, message):
    with pytest.raises(ModelError, match=message):
        load(**lists)


def test_long_sums_and_long_chains_of_rules_are_ordinary(load, load_rate):
    terms = "<ci>x</ci>" * 5000
    assert load_rate(f"<apply><plus/>{terms}</apply>").rhs == (5000 * x,)
    assert load_rate("<apply><minus/>" * 5000 + "<cn>0</cn>" + "<ci>x</ci></apply>" * 5000).rhs == (
        -5000 * x,
    )
    model = load(
        Parameters="".join(parameter(f"k{i}", 1) for i in range(1200)),
        Rules="".join(rule("assignment", f"k{i}", f"k{i + 1} + 1") for i in range(1199)),
        Reactions=reaction("V * k0"),
    )
    assert rates(model) == [-1200, 1200]


def test_limits(load_rate):
    for depth in (200, 9_000, 100_000):
        with pytest.raises(LimitError, match="limit"):
            load_rate("<apply><sin/>" * depth + "<ci>x</ci>" + "</apply>" * depth)
    with pytest.raises(LimitError, match="limit"):
        load_rate("<apply><plus/>" + "<ci>x</ci>" * 100_000 + "</apply>")
    doubling = [function(f"g{i + 1}", f"lambda(y, g{i}(y) * g{i}(y))") for i in range(40)]
    with pytest.raises(LimitError, match="when written out"):
        load_rate("g40(x)", FunctionDefinitions=function("g0", "lambda(y, y)") + "".join(doubling))
