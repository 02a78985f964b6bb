"""A box that is proved to hold a feasible point: Krawczyk's test for the equalities, and balls for the rest."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from flint import arb, fmpq

from momentcli.algebra.arrays import EPSILON, Floats
from momentcli.algebra.functions import symbol_values
from momentcli.algebra.linearisation import gradients_at
from momentcli.algebra.numeric import MatrixMap, independent_columns, unit_rows
from momentcli.algebra.polynomial import Polynomial, PolynomialMatrix, exact
from momentcli.assess.feasibility.neighbourhood import NEAR, ROUNDING, Neighbourhood
from momentcli.verifier.semidefinite import is_semidefinite

BallPoint: TypeAlias = Sequence[Any]  # for each variable and symbol a rational number, or a ball of Arb's

SIMPLE_DENOMINATOR = 1000
CHANCE = 1e-3  # any number is within 1/q² of some p/q, and π is not 355/113
STEPS = tuple(10.0**-k for k in range(15, 3, -1))  # into the set, in units of the sizes
NEWTON_STEPS = 10
RADIUS = 1e-30  # of a box for Krawczyk's test, in units of the sizes
MOST_EQUATIONS = 4000
MOST_EXACT_ROWS = 150  # of a singular matrix


def simple_enclosure(near: Neighbourhood) -> BallPoint | None:
    """The nearby point in simple fractions, if it is feasible."""
    simple = [_simple(value, size) for value, size in zip(near.x.tolist(), near.sizes.tolist(), strict=True)]
    x = np.array([float(value) for value in simple])
    if not _seems_feasible(near, x) or (np.abs(near.equations(x)) > ROUNDING * near.equations.term_sizes(x)).any():
        return None
    at = symbol_values(near.definitions.items(), dict(zip(near.free, simple, strict=True)))
    return _checked(near, at) if at is not None and all(h(at) == 0 for h in near.constraints.equalities) else None


def basic_columns(near: Neighbourhood) -> list[int] | None:
    """The free variables that the equalities are solved for; None if the equalities are dependent at the point."""
    if near.equations.count > min(MOST_EQUATIONS, len(near.free)):
        return None
    basic = independent_columns(unit_rows(near.equations.jacobian(near.x) * near.sizes))
    return basic if len(basic) == near.equations.count else None


def regular_enclosure(near: Neighbourhood, basic: list[int], direction: Floats | None = None) -> BallPoint | None:
    """Of the solution of the equalities at the point, or after the shortest step along `direction` that will do."""
    starts = [near.x] if direction is None else (near.x + step * direction for step in STEPS)
    for x, inverse in _on_equalities(near, basic, starts):
        at = _isolated_root(near, basic, x, inverse) if _seems_feasible(near, x) else None
        if at is not None and (found := _checked(near, at)):
            return found
    return None


def _on_equalities(near: Neighbourhood, basic: list[int], starts: Any) -> Iterator[tuple[Floats, Floats]]:
    """Each start after Newton's method in the basic variables, with the inverse of the Jacobian there."""
    for start in starts:
        x, inverse = start.copy(), np.zeros((0, 0))
        for _ in range(NEWTON_STEPS if basic else 0):
            try:
                inverse = np.linalg.inv(near.equations.jacobian(x)[:, basic])
            except np.linalg.LinAlgError:
                return
            x[basic] -= (step := inverse @ near.equations(x))
            if np.abs(step / near.sizes[basic]).max() < 1e-9:
                break
        if np.isfinite(x).all():
            yield x, inverse


def _isolated_root(near: Neighbourhood, basic: list[int], x: Floats, inverse: Floats) -> dict[int, Any] | None:
    """If |Y F(c)| + |I - Y F'(X)| r < r for some matrix Y, then F has a root in the box X = c ± r (Krawczyk 1969)."""
    centre: dict[int, Any] = dict(zip(near.free, map(exact, x), strict=True))
    equations, unknowns, sizes = near.constraints.equalities, [near.free[k] for k in basic], near.sizes[basic]
    for steps in range(NEWTON_STEPS + 1):  # with exact residuals, the centre becomes far more accurate than a float
        if (at := symbol_values(near.definitions.items(), centre)) is None:
            return None
        values = [h(at) for h in equations]
        if all(value == 0 for value in values):
            return at
        step = inverse @ np.array(list(map(float, values)))
        if steps == NEWTON_STEPS or not RADIUS / 100 < np.abs(step / sizes).max() < 1:
            break
        moves = zip(unknowns, step, sizes, strict=True)
        centre |= {v: centre[v] - exact(move) for v, move, size in moves if abs(move) > 1e-40 * size}
    residuals, radii = _magnitudes(list(map(arb, values))), RADIUS * sizes
    centre |= {v: arb(centre[v]) + arb(0, 2 * radius) for v, radius in zip(unknowns, radii.tolist(), strict=True)}
    if (at := symbol_values(near.definitions.items(), centre)) is None:
        return None
    slopes, spreads = np.zeros((2, len(basic), len(basic)))
    for row, gradient in enumerate(gradients_at(equations, near.definitions, at, unknowns)):
        slopes[row, list(gradient)], spreads[row, list(gradient)] = _centres_and_radii(list(gradient.values()))
    spreads += 2 * (len(basic) + 2) * EPSILON * np.abs(slopes)  # covers the rounding of the product with Y
    image = np.abs(np.eye(len(basic)) - inverse @ slopes) @ radii + np.abs(inverse) @ (spreads @ radii + residuals)
    return at if (image < 0.9 * radii).all() else None


def _checked(near: Neighbourhood, at: Mapping[int, Any]) -> BallPoint | None:
    """If all but the equalities hold at every point of `at`."""
    if not all(g(at) >= 0 for g in near.constraints.inequalities):
        return None
    if not all(_is_semidefinite(*pair, at) for pair in zip(near.constraints.matrices, near.matrices, strict=True)):
        return None
    count = len(near.free) + len(near.images) + len(near.definitions)
    return [near.images.get(v, Polynomial.variable(v))(at) for v in range(count)]


def _is_semidefinite(matrix: PolynomialMatrix, shape: MatrixMap, at: Mapping[int, Any]) -> bool:
    """A is definite if Cholesky's method succeeds on A - cI, where c bounds all the errors (Rump 2006)."""
    values = {place: entry(at) for place, entry in matrix.entries.items()}
    middle, spread = map(shape.filled, _centres_and_radii(list(values.values())))
    if (middle.diagonal() > 0).all():
        units = np.outer(*[2.0 ** -np.round(np.log2(middle.diagonal()) / 2)] * 2)
        middle, spread = middle * units, spread * units
        shift = 2 * ((matrix.size + 2) * EPSILON * middle.trace() + spread.sum(axis=1).max())
        try:
            return bool(np.isfinite(np.linalg.cholesky(middle - shift * np.eye(matrix.size))).all())
        except np.linalg.LinAlgError:
            pass
    if matrix.size > MOST_EXACT_ROWS or not all(isinstance(value, fmpq) for value in values.values()):
        return False
    return is_semidefinite([[values.get((j, i), fmpq(0)) for j in range(i + 1)] for i in range(matrix.size)])


def _seems_feasible(near: Neighbourhood, x: Floats) -> bool:
    """Floating point is quicker to say no."""
    if not (near.inequalities(x) >= -ROUNDING * near.inequalities.term_sizes(x)).all():
        return False
    spectra = (np.linalg.eigvalsh(matrix(x)) for matrix in near.matrices)
    return all(values[0] >= -ROUNDING * len(values) * abs(values[-1]) for values in spectra)


def _centres_and_radii(values: Sequence[Any]) -> tuple[Floats, Floats]:
    """Floats such that each ball lies within its radius of its centre."""
    balls = list(map(arb, values))
    centres = [float(ball.mid()) for ball in balls]
    return np.array(centres), _magnitudes([ball - centre for ball, centre in zip(balls, centres, strict=True)])


def _magnitudes(balls: Sequence[Any]) -> Floats:
    return np.nextafter(np.array([float(ball.abs_upper()) for ball in balls]), np.inf)


def _simple(value: float, size: float) -> fmpq:
    """A fraction with a small denominator, times a power of ten that suits the variable's size."""
    unit = Fraction(10) ** (3 * round(np.log10(size) / 3))
    simple = (Fraction(value) / unit).limit_denominator(SIMPLE_DENOMINATOR) * unit
    reach = min(NEAR / 10 * size, CHANCE * unit / (simple / unit).denominator ** 2)
    return fmpq(simple.numerator, simple.denominator) if abs(simple - value) <= reach else exact(value)
