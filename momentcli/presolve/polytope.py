"""Bounds that only a combination of linear constraints implies: found by an LP, and proved in exact arithmetic."""

from collections.abc import Sequence

import numpy as np
from flint import fmpq

from momentcli.algebra.arrays import Floats
from momentcli.algebra.ideals import linear_solution
from momentcli.algebra.intervals import Box, polynomial_range
from momentcli.algebra.polynomial import Polynomial, nearest_float
from momentcli.algebra.sets import Range, sides

MOST_VARIABLES, MOST_ROWS = 80, 600


def polytope_box(inequalities: Sequence[Polynomial], box: Box) -> dict[int, Range]:
    """Finite ends for variables that lack them."""
    rows = [row for g in inequalities if (row := _affine_cover(g, box)) and len(row.variables) > 1]
    variables = sorted(set().union(*(row.variables for row in rows)))
    open_ended = [variable for variable in variables if not box[variable].is_finite]
    if not open_ended or len(variables) > MOST_VARIABLES or len(rows) > MOST_ROWS:
        return {}
    if all(row in (rows[0], -rows[0]) for row in rows):  # propagation gets all that one row or equality gives
        return {}
    rows += [side for variable in variables for side in sides(Polynomial.variable(variable), box[variable])]
    rows = [row / row.height for row in rows]
    monomials = [(), *((variable,) for variable in variables)]
    exact = [[row.coefficient(monomial) for monomial in monomials] for row in rows]
    table = np.array([[nearest_float(entry) for entry in row] for row in exact])
    found = {}
    for variable in open_ended:
        column, side = 1 + variables.index(variable), box[variable]
        below = None if side.lower is not None else _margin(exact, table, column, 1)
        above = None if side.upper is not None else _margin(exact, table, column, -1)
        found[variable] = Range(None if below is None else -below, above)
    return found


def _affine_cover(g: Polynomial, box: Box) -> Polynomial | None:
    """An affine function that is at least g on the box."""
    affine = Polynomial({m: c for m, c in g.terms.items() if len(m) <= 1})
    top = polynomial_range(g - affine, box).upper
    return None if top is None else affine + top


def _margin(exact: Sequence[Sequence[fmpq]], table: Floats, column: int, sign: int) -> fmpq | None:
    """A number d such that d + sign * x is a nonnegative combination of the rows."""
    from scipy.optimize import linprog

    target = [sign * (k == column) for k in range(1, table.shape[1])]
    answer = linprog(table[:, 0], A_eq=table[:, 1:].T, b_eq=target, method="highs-ds")
    if answer.status != 0:
        return None
    used = [exact[k] for k in np.flatnonzero(answer.x > 0).tolist()]
    weights = linear_solution([[*(row[k] for row in used), want] for k, want in enumerate(target, 1)])
    if weights is None or any(weight < 0 for weight in weights):
        return None
    return sum((weight * row[0] for weight, row in zip(weights, used, strict=True)), fmpq(0))
