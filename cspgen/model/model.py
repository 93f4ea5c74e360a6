"""A system of ordinary differential equations, as its author wrote it."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Any

import sympy as sp

from cspgen.errors import ModelError
from cspgen.model import checks
from cspgen.model.arguments import check_distinct, read_dict, read_formulas, read_list, read_matrix
from cspgen.model.events import CheckedEvent, Event, read_events, resolve_events
from cspgen.model.formulas import Formula, read_formula
from cspgen.model.limits import check_state_count
from cspgen.model.names import SymbolTable, listing, name_of, unknown_name
from cspgen.model.network import (
    network_formulas,
    read_reactions,
    resolve_species,
    species_in_order,
    stoichiometry,
)
from cspgen.model.numbers import finite_float
from cspgen.model.reaction import Reaction

UNNAMED = "model"


class Model:
    """Equations with default parameter values and an initial state.

    The equations come in one of three forms:

    - factorized: `N=`, `f=`, `G=` and `eps=`, for the field N f + eps G;
    - plain: `rhs=`, with or without `eps=`;
    - network: `reactions=`, with or without `eps=`. `states=` is optional and fixes the order.

    `parameters` and `initial` map symbols, or their names, to numbers. An initial value may also
    be a formula in the parameters. `slow` lists states, or linear combinations of states, to serve
    as coordinates on the slow manifold. `outputs` maps names to formulas that a simulation can
    report. `time` is the symbol that formulas use for time.

    Each parameter that one of the `events` assigns becomes a further state, and then time does.
    """

    states: tuple[sp.Symbol, ...]
    initial: dict[sp.Symbol, float]
    N: sp.ImmutableSparseMatrix | None = None
    f: tuple[sp.Expr, ...] | None = None
    G: tuple[sp.Expr, ...] | None = None
    # For a network, rhs = stoichiometry * rates + extra.
    reactions: tuple[Reaction, ...] = ()
    stoichiometry: sp.ImmutableSparseMatrix | None = None
    rates: tuple[sp.Expr, ...] = ()
    extra: tuple[sp.Expr, ...] = ()
    events: tuple[CheckedEvent, ...]
    clock: sp.Symbol | None = None  # the state that is time
    time: sp.Symbol | None = None  # the clock, or else a symbol that only outputs can use
    infinitely_fast = False  # as SBML defines its fast reactions
    _starts: dict[sp.Symbol, Any]  # numbers and formulas, each after those that it uses
    _may_lack_states = False

    def __init__(
        self,
        states: Any = None,
        *,
        N: Any = None,
        f: Any = None,
        G: Any = None,
        rhs: Any = None,
        reactions: Iterable[Reaction] | None = None,
        eps: sp.Symbol | str | None = None,
        parameters: Mapping[Any, Any] | None = None,
        initial: Mapping[Any, Any] | Sequence[Any] | None = None,
        slow: Any = None,
        events: Iterable[Event] | None = None,
        outputs: Mapping[Any, Any] | None = None,
        time: sp.Symbol | str | None = None,
        name: str = UNNAMED,
    ) -> None:
        self.name = str(name)
        self.form = checks.choose_form(N=N, f=f, G=G, rhs=rhs, reactions=reactions)
        if states is None and self.form != "network":
            raise ModelError("The model needs states=, the list of symbols that change in time.")
        listed = None if states is None else read_list(states, "states")
        check_state_count(len(listed or ()))
        values = read_dict(parameters, "parameters")
        starts = _read_initial(initial, listed)
        coordinates = [] if slow is None else read_list(slow, "slow")

        if self.form == "factorized":
            formulas = self._read_factors(N, f, G, len(listed or ()))
        elif self.form == "plain":
            formulas = read_formulas(rhs, "rhs")
            checks.check_length(formulas, "rhs", len(listed or ()))
            self.rhs = _expressions(formulas)
        else:
            self.reactions = read_reactions(reactions)
            formulas = network_formulas(self.reactions)

        species = [key for r in self.reactions for key in (*r.reactants, *r.products)]
        jumps, in_events = read_events(events)
        reported = _read_outputs(outputs)
        others = [*in_events, *reported.values()]
        used = [s for formula in (*formulas, *others, *starts.values()) for s in formula.symbols]
        used += [key for event in jumps for key in event.assignments]
        table = SymbolTable([*(listed or ()), *values, *starts, eps, time, *species, *used])
        self.parameters = _read_parameters(values, table)
        self.eps = None if eps is None else table.resolve(eps, "eps=")
        if listed is None:
            listed = species_in_order(species, starts, used, table)
        self._set_states(listed, table)
        self._check_eps(formulas)
        checks.check_not_both(self.states, self.parameters)
        self._set_initial(starts, table)
        self.slow = None if slow is None else self._read_slow(coordinates, table)
        self.events = resolve_events(jumps, table)
        self.time = self.clock = None if time is None else table.resolve(time, "time=")
        if self.form == "network":
            self._set_network([resolve_species(reaction, table) for reaction in self.reactions])
        self._add_states()
        checks.check_declared([*formulas, *others], self.states, self.parameters)
        checks.check_output_names(reported, self.states)
        self._outputs = {key: formula.expression for key, formula in reported.items()}

    @cached_property
    def rhs(self) -> tuple[sp.Expr, ...]:
        """The whole field in the model's own time."""
        matrix: Any
        if self.form == "network":
            matrix, factors, rest = self.stoichiometry, self.rates, self.extra
        else:
            matrix, factors, rest = self.N, self.f or (), tuple(self.eps * g for g in self.G or ())
        terms = [[term] for term in rest]
        for (row, column), entry in matrix.todok().items():
            terms[row].append(entry * factors[column])
        return tuple(sp.Add(*row) for row in terms)

    @property
    def outputs(self) -> dict[str, sp.Expr]:
        """Named formulas in the states and parameters."""
        return self._outputs

    @property
    def initial_formulas(self) -> dict[sp.Symbol, sp.Expr]:
        """The parameters and initial states that follow from others, each after those it uses."""
        return {s: start for s, start in self._starts.items() if getattr(start, "free_symbols", ())}

    @property
    def built_in(self) -> frozenset[sp.Symbol]:
        """The parameters and initial states whose change only `with_values` can carry through."""
        return frozenset()

    def with_values(self, values: Mapping[Any, Any]) -> "Model":
        """A copy with these parameters or initial states changed, and what follows from them."""
        symbols = {symbol.name: symbol for symbol in (*self.parameters, *self.states)}
        changed = copy(self)
        changed.parameters, changed._starts = dict(self.parameters), dict(self._starts)
        for name, value in read_changes(values, symbols).items():
            if symbols[name] in self.parameters:
                changed.parameters[symbols[name]] = value
            else:
                changed._starts[symbols[name]] = value
        if self.eps is not None:
            checks.check_eps(self.eps, changed.parameters)
        changed._evaluate_initial()
        return changed

    def __repr__(self) -> str:
        return (
            f"<Model {self.name!r}: {self.form}, {len(self.states)} states, "
            f"{len(self.parameters)} parameters>"
        )

    def _read_factors(self, N: Any, f: Any, G: Any, state_count: int) -> list[Formula]:
        """Set N, f and G, and return their formulas with G's last."""
        shape, entries = read_matrix(N, "N")
        constraints, perturbation = read_formulas(f, "f"), read_formulas(G, "G")
        checks.check_factor_shapes(shape, len(constraints), state_count)
        checks.check_length(perturbation, "G", state_count)
        nonzero = {place: entry.expression for place, entry in entries.items()}
        self.N = sp.ImmutableSparseMatrix(*shape, nonzero)
        self.f, self.G = _expressions(constraints), _expressions(perturbation)
        return [*entries.values(), *constraints, *perturbation]

    def _set_states(self, keys: Sequence[object], table: SymbolTable) -> None:
        self.states = tuple(table.resolve(key, "states") for key in keys)
        if not self.states and not self._may_lack_states:
            raise ModelError("The model has no states. Give it at least one.")
        check_state_count(len(self.states))
        check_distinct(self.states, "states")

    def _set_network(self, reactions: Sequence[Reaction]) -> None:
        self.reactions = tuple(reactions)
        self.stoichiometry = stoichiometry(reactions, self.states)
        self.rates = tuple(reaction.rate for reaction in reactions)
        self.extra = (sp.S.Zero,) * len(self.states)

    def _add_states(self) -> None:
        """Append the parameters that events assign, which are otherwise at rest, and the clock."""
        starts, known = {}, {*self.states, *self.parameters}
        for event in self.events:
            for target in event.updates:
                checks.check_target(target, event.name, known, (self.eps, self.clock))
                if target in self.parameters:
                    starts[target] = self.parameters.pop(target)
        rates = [sp.S.Zero] * len(starts)
        if self.clock is not None:
            checks.check_time(self.clock, known)
            starts[self.clock] = 0.0
            rates.append(sp.S.One)
        if not starts:
            return
        self.states = (*self.states, *starts)
        check_state_count(len(self.states))
        if self.form == "plain":
            self.rhs = (*self.rhs, *rates)
        elif self.N is None:
            self.stoichiometry = stoichiometry(self.reactions, self.states)
            self.extra = (*self.extra, *rates)
        else:
            self.N = sp.ImmutableSparseMatrix(len(self.states), self.N.cols, self.N.todok())
            self.G = (*(self.G or ()), *(rate / self.eps for rate in rates))
        if self.slow is not None:
            self.slow = (*self.slow, *starts)
        self._starts = starts | self._starts
        self._evaluate_initial()

    def _check_eps(self, formulas: Sequence[Formula]) -> None:
        if self.eps is None:
            if self.form == "factorized":
                raise ModelError("N f + eps G needs eps=, the symbol of the small parameter.")
            return
        checks.check_eps(self.eps, self.parameters)
        if self.form == "factorized":
            checks.check_free_of_eps(formulas[: -len(self.states)], self.eps)
        elif not any(self.eps in formula.symbols for formula in formulas):
            raise ModelError(
                f"The small parameter {self.eps.name!r} appears in no equation. Write it where it "
                "belongs, or leave eps= out for cspgen to find the fast part."
            )

    def _set_initial(self, starts: Mapping[Any, Formula], table: SymbolTable) -> None:
        keys = [table.resolve(key, "initial") for key in starts]
        check_distinct(keys, "initial")
        given = dict(zip(keys, starts.values(), strict=True))
        state_set = set(self.states)
        for key, formula in given.items():
            if key not in state_set:
                raise unknown_name("state (given in initial=)", key, self.states)
            if unknown := [s for s in formula.symbols if s not in self.parameters]:
                raise ModelError(
                    f"The formula for {formula.where} uses {listing(unknown)}, but may use only "
                    "parameters."
                )
        if missing := [state for state in self.states if state not in given]:
            raise ModelError(f"No initial value for {listing(missing)}. Add each to initial=.")
        self._starts = {s: given[s].expression for s in self.states}
        self._evaluate_initial()

    def _evaluate_initial(self) -> None:
        known = dict(self.parameters)
        for state, start in self._starts.items():
            if symbols := getattr(start, "free_symbols", ()):
                start = start.xreplace({s: sp.Float(known[s]) for s in symbols})
            known[state] = finite_float(start, f"the initial value of {state.name!r}")
        self.initial = {state: known[state] for state in self.states}

    def _read_slow(self, entries: Sequence[object], table: SymbolTable) -> tuple[sp.Expr, ...]:
        named = [table.resolve(e, "slow") if isinstance(e, str) else e for e in entries]
        slow = read_formulas(named, "slow")
        SymbolTable([*self.states, *(symbol for formula in slow for symbol in formula.symbols)])
        checks.check_slow(slow, self.states)
        check_distinct(_expressions(slow), "slow")
        if self.f is not None and len(slow) + len(self.f) != len(self.states):
            raise ModelError(
                f"slow has {len(slow)} entries, but {len(self.states)} states and {len(self.f)} "
                f"entries of f leave {len(self.states) - len(self.f)} slow coordinates."
            )
        return tuple(formula.expression.expand() for formula in slow)


def read_changes(values: Mapping[Any, Any], known: Collection[str]) -> dict[str, float]:
    """The argument of `with_values`, checked, by name."""
    changes = {}
    for key, value in read_dict(values, "the values to change").items():
        name = name_of(key, "the values to change")
        if name not in known:
            raise unknown_name("parameter or state", name, known)
        changes[name] = finite_float(value, repr(name))
    return changes


def _expressions(formulas: Iterable[Formula]) -> tuple[sp.Expr, ...]:
    return tuple(formula.expression for formula in formulas)


def _read_outputs(outputs: Mapping[Any, Any] | None) -> dict[str, Formula]:
    given = read_dict(outputs, "outputs")
    names = [name_of(key, "outputs") for key in given]
    check_distinct(names, "outputs")
    return {
        name: read_formula(formula, f"the output {name!r}")
        for name, formula in zip(names, given.values(), strict=True)
    }


def _read_parameters(values: Mapping[Any, Any], table: SymbolTable) -> dict[sp.Symbol, float]:
    symbols = [table.resolve(key, "parameters") for key in values]
    check_distinct(symbols, "parameters")
    return {
        symbol: finite_float(value, f"the parameter {symbol.name!r}")
        for symbol, value in zip(symbols, values.values(), strict=True)
    }


def _read_initial(initial: Any, states: Sequence[object] | None) -> dict[Any, Formula]:
    if initial is not None and states is not None and not isinstance(initial, Mapping):
        in_order = read_list(initial, "initial")
        checks.check_length(in_order, "initial", len(states))
        initial = dict(zip(states, in_order, strict=True))
    starts = {}
    for key, value in read_dict(initial, "initial").items():
        where = f"the initial value of {name_of(key, 'initial')!r}"
        if getattr(value, "free_symbols", None):
            starts[key] = read_formula(value, where)
        else:
            # A value is kept to the last bit, unlike a float in an equation.
            starts[key] = Formula(sp.Float(finite_float(value, where)), where, (), ())
    return starts
