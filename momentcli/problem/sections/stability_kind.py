"""Kind stability: a system that does not depend on the time, and an equilibrium that is checked to be one."""

import random
from collections.abc import Sequence
from dataclasses import replace

from flint import arb, ctx, fmpq

from momentcli.algebra.decimals import significant
from momentcli.algebra.functions import PRECISION, symbol_values, used_symbols
from momentcli.algebra.linearisation import jacobians_at, values_at
from momentcli.algebra.polynomial import Polynomial, exact
from momentcli.problem.context import Stop
from momentcli.problem.diagnostics import Fault, listing, quote
from momentcli.problem.input_limits import Limit
from momentcli.problem.model import Cell, Domain, Goal, Horizon, HorizonType, StabilityProblem
from momentcli.problem.sections.dynamic_kinds import Dynamics
from momentcli.problem.sections.top_level import TopLevel
from momentcli.settings.tolerances import EQUILIBRIUM_RESIDUAL

STATES = Limit("states of kind `stability`", 10, "reduce the model")
CELLS = Limit("cells of kind `stability`", 32, "merge cells, or use `min`, `max` and `sat`")
DIGITS = 15  # that are kept of an equilibrium that is not exact
STARTS, NEWTON_STEPS = 12, 40


def read_stability(top: TopLevel) -> StabilityProblem:
    return _Stability(top).problem()


class _Stability(Dynamics):
    def problem(self) -> StabilityProblem:
        top, context, states = self.top, self.context, self.states.numbers
        top.require_box(states)
        with context.checking(top.fields["states"]):
            STATES.check(len(states))
        for variable, declared in zip(context.variables[: len(states)], context.declared_at, strict=False):
            if variable.domain is not Domain.REAL or variable.range.is_point:
                context.report(
                    declared, f"a region needs real states with room to move; give {quote(variable.name)} a range"
                )
        if (node := top.get("noise")) is not None:
            context.report(
                node, "with `noise` no state is sure to stay in a range; bound an exit time with `kind: trajectory`"
            )
        cells, place = self._cells(), top.get("equilibrium")
        with context.checking(top.get("cells") or top.root):
            CELLS.check(len(cells))
            if any(cell.where.equalities or cell.where.matrices for cell in cells):
                raise Fault("here a cell takes only plain inequalities; write a norm as a sum of squares")
        given = self.states.endpoint(place, self._check_time)
        if place and (given.constraints or not all(side.is_point for side in given.ranges.values())):
            context.report(place, "give each state one number, as in `equilibrium: {x: pi/3, v: 0}`")
        if context.errors:
            raise Stop
        problem = StabilityProblem(
            state_count=len(states),
            cells=cells,
            horizon=Horizon(HorizonType.INFINITE),
            goal=Goal.REGION,
            is_discrete=self.law == "update",
            equilibrium=tuple(given.ranges[v].middle if v in given.ranges else fmpq(0) for v in states),
            **top.common(),
        )
        with context.checking(place or top.get(self.law) or top.fields["cells"]), ctx.workprec(PRECISION):
            settled = context.scope.symbols.settled(problem)
            assert isinstance(settled, StabilityProblem)
            return replace(problem, equilibrium=_checked(settled))
        raise Stop

    def _check_time(self, polynomial: Polynomial) -> None:
        if self.time in self.context.variables_in(polynomial):
            raise Fault("kind `stability` needs a system that does not depend on `t`")


def _checked(problem: StabilityProblem) -> tuple[fmpq, ...]:
    x = problem.equilibrium
    text = _point(problem, x)
    if not _is_in_range(problem, x):
        raise Fault(f"the equilibrium {text} is outside the states' ranges; widen them, or give another `equilibrium`")
    if not (cells := [cell for cell in problem.cells if _contains(problem, cell, x)]):
        raise Fault(f"no cell contains the equilibrium {text}; add one, or give another `equilibrium`")
    is_exact = True
    for cell in cells:
        if (residual := values_at(problem.motion(cell), problem.defined, x)) is None:
            raise Fault(f"the system is not defined at {text}; give another `equilibrium`")
        is_exact &= all(value == 0 for value in residual)
        if not _is_at_rest(problem, cell, x):
            shown = listing(f"{float(value):.3g}" for value in residual)
            within = f" in the cell {quote(cell.name)}" * (len(problem.cells) > 1)
            nearest = _nearest(problem)
            advice = (
                f"the nearest true one is {_point(problem, nearest)}" if nearest else "none was found in the ranges"
            )
            raise Fault(f"{text} is not an equilibrium: the residual{within} is ({shown}); {advice}")
    rounded = tuple(significant(value, DIGITS) for value in x)
    return x if is_exact or not _is_in_range(problem, rounded) else rounded


def _is_at_rest(problem: StabilityProblem, cell: Cell, x: Sequence[fmpq]) -> bool:
    """But for the rounding of x and of irrational constants."""
    motion = problem.motion(cell)
    if (point := symbol_values(used_symbols(problem.defined, motion).items(), dict(enumerate(x)))) is None:
        return False
    jacobians = jacobians_at(motion, problem.defined, x)[:1]
    sizes = [abs(x[v]) + problem.variables[v].range.width * int(bool(problem.rounded)) for v in problem.states]
    for row, p in enumerate(motion):
        size = sum((abs(arb(Polynomial({m: c})(point))) for m, c in p.terms.items()), arb(0))
        size += sum(abs(jacobian[row, v]).upper() * sizes[v] for v in problem.states for jacobian in jacobians)
        if abs(arb(p(point))) > EQUILIBRIUM_RESIDUAL * size:
            return False
    return True


def _nearest(problem: StabilityProblem) -> Sequence[fmpq] | None:
    """By Newton's method, from the point that was given and from others."""
    import numpy as np

    generator, sides = random.Random(0), problem.box.values()
    widths, given = np.array([float(side.width) for side in sides]), np.array(problem.equilibrium, dtype=float)
    scattered = [[generator.uniform(*map(float, side.ends())) for side in sides] for _ in range(STARTS)]
    found = []
    for cell in problem.cells:
        for x in (given, *np.array(scattered)[: STARTS // len(problem.cells)]):
            for _ in range(NEWTON_STEPS):
                point, motion = list(map(exact, x)), problem.motion(cell)
                if not (jacobians := jacobians_at(motion, problem.defined, point)):
                    break
                residual = np.array(values_at(motion, problem.defined, point), dtype=float)
                matrix = np.array(jacobians[0].tolist(), dtype=float) * widths
                if not np.isfinite(matrix).all() or not np.isfinite(residual).all():
                    break
                step = np.clip(np.linalg.lstsq(matrix, residual)[0], -0.25, 0.25) * widths
                x = np.where(np.abs(x - step) < 1e-30 * widths, 0.0, x - step)
                if np.abs(step / widths).max() < 1e-32 or (np.abs(step) <= 1e-15 * np.abs(x)).all():
                    break
            point = list(map(exact, x))
            if _is_in_range(problem, point) and _contains(problem, cell, point) and _is_at_rest(problem, cell, point):
                found.append((float(np.linalg.norm((x - given) / widths)), point))
    return min(found)[1] if found else None


def _is_in_range(problem: StabilityProblem, x: Sequence[fmpq]) -> bool:
    return all(variable.range.contains(value) for variable, value in zip(problem.variables, x, strict=False))


def _contains(problem: StabilityProblem, cell: Cell, x: Sequence[fmpq]) -> bool:
    margins = values_at(cell.where.inequalities, problem.defined, x)
    return margins is not None and not any(margin < 0 for margin in margins)


def _point(problem: StabilityProblem, x: Sequence[fmpq]) -> str:
    return "{" + ", ".join(f"{name}: {float(value):.16g}" for name, value in zip(problem.names, x, strict=False)) + "}"
