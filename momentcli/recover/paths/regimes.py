"""The ways in which a state can move: within a cell, or sliding along the wall between two, in Filippov's sense."""

from dataclasses import dataclass
from itertools import combinations

from momentcli.algebra.polynomial import ONE, Polynomial
from momentcli.algebra.sets import Constraints
from momentcli.measure.generator import rate_along
from momentcli.problem.model import DynamicProblem


@dataclass(frozen=True)
class Regime:
    """The states' derivatives are dynamics / divisor."""

    name: str
    where: Constraints
    dynamics: tuple[Polynomial, ...]
    divisor: Polynomial = ONE
    between: frozenset[int] = frozenset()  # the two cells of a slide


def regimes_of(problem: DynamicProblem) -> list[Regime]:
    """The problem's cells, in order, and then the slides."""
    is_flow = not (problem.is_discrete or problem.noise)
    regimes = [Regime(cell.name, cell.where, cell.dynamics) for cell in problem.cells]
    for (i, a), (j, b) in combinations(enumerate(problem.cells), 2) if is_flow else ():
        for g in (g for g in a.where.inequalities if g.variables <= {*problem.states, problem.time}):
            opposite = [h for h in b.where.inequalities if h * g.height == -g * h.height]
            falls, rises = -rate_along(problem, a, g), rate_along(problem, b, g)
            if opposite and falls + rises and not any(p.is_constant and p.coefficient() < 0 for p in (falls, rises)):
                both = a.where & b.where
                others = (h for h in both.inequalities if h not in (g, *opposite))
                where = Constraints((*others, falls, rises), (g, *both.equalities), both.matrices)
                mixed = tuple(rises * f + falls * h for f, h in zip(a.dynamics, b.dynamics, strict=True))
                regimes.append(Regime(f"{a.name}+{b.name}", where, mixed, falls + rises, frozenset((i, j))))
    return regimes
