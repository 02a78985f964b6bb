"""Kinds trajectory, piecewise, optimal-control and region-of-attraction."""

import re

from momentcli.algebra.polynomial import ZERO, Polynomial
from momentcli.algebra.sets import Constraints
from momentcli.problem import model
from momentcli.problem.context import Stop, checked, standard_key
from momentcli.problem.diagnostics import Fault, quote
from momentcli.problem.expressions.calls import diff, integral, peak
from momentcli.problem.expressions.scope import Scope
from momentcli.problem.expressions.syntax import Call, Name
from momentcli.problem.expressions.values import Form, Integral, Operand, Peak, as_form, as_matrix, misplaced
from momentcli.problem.markup.nodes import Node, Pairs, Text, as_list, as_text
from momentcli.problem.model import Cell, Functional, Goal, Horizon, HorizonType, Kind
from momentcli.problem.sections.comparisons import Condition
from momentcli.problem.sections.constraints import SetBuilder, read_set
from momentcli.problem.sections.declarations import declare, declare_variables
from momentcli.problem.sections.noise import read_noise
from momentcli.problem.sections.states import States
from momentcli.problem.sections.top_level import TopLevel

CELL_KEYS = ("name", "where", "dynamics", "update")
MOST_STEPS = 20_000
_ONE_LAW = "give `dynamics` for a flow or `update` for a system that runs in steps, not both"
_NO_NOISE = {
    Goal.PEAK: "with `noise` a path may reach any value by chance, so `peak` has no meaning; "
    "bound an expectation, as in `maximize: final(p)` with `horizon: {max: T}`",
    Goal.REGION: "with `noise` a state reaches the target only with some probability, so there is no region of "
    "attraction; bound an expected cost or exit time with `kind: trajectory`",
}
_PARTIAL = "`diff` is a partial derivative; for a state's rate of change, write out its `dynamics`"
_INFINITE = re.compile(r"(?i)\s*\+?(\.?inf(init[ey])?|oo|∞)\s*")
_HORIZONS = "a positive number, `free`, or `{max: T}`"


def read_dynamic(top: TopLevel) -> model.DynamicProblem:
    return Dynamics(top).problem()


class Dynamics:
    def __init__(self, top: TopLevel) -> None:
        self.top = top
        self.context = context = top.context
        self.law = "update" if self._runs_in_steps() else "dynamics"
        top.declare("states")
        self.states = States(context, range(len(context.variables)))
        if top.kind is Kind.OPTIMAL_CONTROL:
            top.declare("controls")
        else:
            declare_variables(context, top.get("controls"))
        self.time = self._declare_time()
        self.at_an_instant = {*self.states.numbers, self.time}
        context.scope.functions.update(integral=integral, final=integral, average=integral, peak=peak, diff=self._diff)
        context.scope.has_time = True
        top.define_let()
        self.goal = Goal.REGION if top.kind is Kind.REGION_OF_ATTRACTION else Goal.COST
        self.goal_is_known = True

    def _runs_in_steps(self) -> bool:
        cells = (cell for cell in as_list(self.top.get("cells")) if isinstance(cell, Pairs))
        keys = (standard_key(key.text) for cell in cells for key, _ in cell.pairs)
        return "update" in self.top.fields or "update" in keys

    def _declare_time(self) -> int:
        context = self.context
        for index, (variable, place) in enumerate(zip(context.variables, context.declared_at, strict=True)):
            if index in self.states.numbers and variable.domain is not model.Domain.REAL and self.law != "update":
                context.report(place, f"a state moves continuously, so it cannot be {variable.domain}")
        if "t" in context.scope.names:
            owners = (context.declared_at[i] for i, v in enumerate(context.variables) if v.name[:2] in ("t", "t["))
            place = next(owners, None) or self.top.fields["parameters"]
            context.report(place, "`t` is the time and needs no declaration; choose another name")
            raise Stop
        with context.within(self.top.root):
            context.assumptions.check("t", None, positive=True)
            declare(context, "t", (), model.Variable("t"), self.top.root)
        return len(context.variables) - 1

    def _diff(self, scope: Scope, call: Call) -> Operand:
        """`diff` is a partial derivative, so `diff(x, t)` would quietly be 0."""
        derivative = diff(scope, call)
        if any(isinstance(node, Name) and node.name == "t" for node in call.arguments[1:]):
            for entry in as_matrix(scope.operand(call.arguments[0])).entries.values():
                used = self.context.variables_in(as_form(scope.arithmetic.without_norms(entry)).plain)
                if used and self.time not in used:
                    raise Fault(_PARTIAL)
        return derivative

    def problem(self) -> model.DynamicProblem:
        top, context = self.top, self.context
        objective = Functional()
        if (node := top.objective) is not None:
            self.goal_is_known = False
            with context.checking(node):
                objective = self._objective(context.form(node))
                self.goal_is_known = True
        self._check_keys()
        on_integrals: list[model.FunctionalConstraint] = []

        def add(condition: Condition) -> None:
            on_integrals.append(model.FunctionalConstraint(self._functional(condition.form), condition.relation))

        return model.DynamicProblem(
            state_count=len(self.states.numbers),
            cells=self._cells(),
            horizon=self._horizon(),
            initial=self.states.endpoint(top.get("initial"), self._check_instant, may_be_random=True),
            final=self.states.endpoint(top.get("final"), self._check_instant),
            path=read_set(context, top.get("subject_to"), SetBuilder(self._check_time, add)),
            integral_constraints=tuple(on_integrals),
            goal=self.goal,
            objective=objective,
            is_discrete=self.law == "update",
            noise=self._noise(),
            **top.common(),
        )

    def _check_keys(self) -> None:
        top = self.top
        unwanted = {Goal.AVERAGE: ("horizon", "initial", "final"), Goal.PEAK: ("final",)}.get(self.goal, ())
        for key in unwanted:
            if (node := top.get(key)) is not None:
                self.context.report(node, f"a problem with `{self.goal}(...)` takes no `{key}`; remove it")
        if self.goal is Goal.REGION:
            top.require_box(self.states.numbers)
            if top.get("final") is None:
                top.missing("final", "[x^2 <= 0.01]")

    def _noise(self) -> tuple[tuple[Polynomial, ...], ...]:
        node = self.top.get("noise")
        noise = read_noise(self.states, node, self._check_time)
        if node is not None and self.law == "update":
            advice = "model a bounded disturbance of a step as a control with a range"
            self.context.report(node, f"`noise` makes an Itô equation of `dynamics`, and not of `update`; {advice}")
        elif node is not None and noise and self.goal in _NO_NOISE:
            self.context.report(node, _NO_NOISE[self.goal])
        return noise

    def _check_time(self, polynomial: Polynomial) -> None:
        if self.goal is Goal.AVERAGE and self.time in self.context.variables_in(polynomial):
            raise Fault("a long-time average needs a problem that does not depend on `t`")

    def _check_instant(self, polynomial: Polynomial) -> None:
        used = self.context.variables_in(polynomial)
        self.context.check_uses(used, self.at_an_instant, "only states and `t` have a value at an instant")

    def _objective(self, form: Form) -> Functional:
        for special, weight in form.weights.items():
            if isinstance(special, Peak):
                self.goal = Goal.PEAK
                alone = len(form.weights) == 1 and form.plain.is_constant and weight.coefficient() > 0
                if not alone or self.top.sense is not model.Sense.MAXIMIZE:
                    raise Fault(f"{misplaced(special)}; for the lowest value of p, maximise `peak(-p)`")
                self._check_instant(special.of)
                terminal = checked(special.of * weight.coefficient())
                return Functional(terminal=terminal, constant=form.plain.coefficient())
        if Integral("average") in form.weights:
            self.goal = Goal.AVERAGE
        return self._functional(form)

    def _functional(self, form: Form) -> Functional:
        if not form.plain.is_constant:
            raise Fault("a variable changes with time, so put it inside `integral(...)` or `final(...)`")
        for special, weight in form.weights.items():
            if not isinstance(special, Integral):
                raise Fault(misplaced(special))
            if (special.name == "average") != (self.goal is Goal.AVERAGE):
                raise Fault("`average` needs an `average` objective, and cannot be mixed with `integral` or `final`")
            self._check_time(weight)
        terminal = form.weights.get(Integral("final"), ZERO)
        self._check_instant(terminal)
        running = form.weights.get(Integral("average" if self.goal is Goal.AVERAGE else "integral"), ZERO)
        return Functional(running, terminal, form.plain.coefficient())

    def _horizon(self) -> Horizon:
        node = self.top.get("horizon")
        if node is None and self.goal is not Goal.AVERAGE and self.goal_is_known:
            self.top.missing("horizon", "10`, `horizon: free` or `horizon: {max: 10}")
        if node is not None:
            with self.context.checking(node):
                return self._read_horizon(node)
        return Horizon(HorizonType.INFINITE)

    def _read_horizon(self, node: Node) -> Horizon:
        word = node.text.strip().lower() if isinstance(node, Text) else ""
        if word == "free":
            return Horizon(HorizonType.FREE)
        limit = self.context.fields(node, ["max"]).get("max") if isinstance(node, Pairs) else node
        if isinstance(limit, Text) and _INFINITE.fullmatch(limit.text) and limit.text not in self.context.scope.names:
            raise node.error(
                "for a cost over all time write `horizon: free`, with the equilibrium under `final`, or use a long "
                "fixed horizon; for a long-time mean write `average(...)` and no horizon"
            )
        if not isinstance(limit, Text):
            raise node.error(f"the horizon is {_HORIZONS}")
        length = self.context.number(limit)
        if length <= 0:
            raise limit.error(f"the horizon is {_HORIZONS}")
        if self.law == "update" and (length.q != 1 or length > MOST_STEPS):
            raise limit.error(f"with `update` the horizon counts steps; give a whole number, at most {MOST_STEPS}")
        return Horizon(HorizonType.FIXED if limit is node else HorizonType.BOUNDED, length)

    def _cells(self) -> tuple[Cell, ...]:
        top = self.top
        dynamics, listed = top.get(self.law), as_list(top.get("cells"))
        cells: dict[str, Cell] = {}
        if self.law == "update" and (flow := top.get("dynamics")) is not None:
            self.context.report(flow, _ONE_LAW)
        elif dynamics is not None and listed:
            self.context.report(dynamics, f"give `{self.law}` or `cells`, not both")
        elif dynamics is not None:
            return (Cell("occupation", Constraints(), self._law(dynamics)),)
        elif not listed and top.kind is Kind.PIECEWISE:
            top.missing("cells", "[{where: [x >= 0], dynamics: {x: -1}}, ...]")
        elif not listed:
            top.missing(self.law, "{x: -x}")
        for number, node in enumerate(listed, 1):
            with self.context.checking(node):
                cell = self._cell(node, f"cell{number}")
                if cell.name in cells or cell.name in ("initial", "final"):
                    raise Fault(f"the name {quote(cell.name)} is taken by another measure; rename this cell")
                cells[cell.name] = cell
        return tuple(cells.values())

    def _cell(self, node: Node, default_name: str) -> Cell:
        fields = self.context.fields(node, CELL_KEYS)
        name = as_text(fields["name"], "a name").text.strip() if "name" in fields else ""
        where = read_set(self.context, fields.get("where"), SetBuilder(self._check_time))
        if self.law == "update" and "dynamics" in fields:
            raise fields["dynamics"].error(_ONE_LAW)
        if self.law not in fields:
            raise node.error(f"this cell needs `{self.law}`, as in `{self.law}: {{x: -x}}`")
        return Cell(name or default_name, where, self._law(fields[self.law]))

    def _law(self, node: Node) -> tuple[Polynomial, ...]:
        return self.states.vector_field(node, self._check_time, is_map=self.law == "update")
