"""The volume of {p >= 0} in a box, from above. A cell whose Bernstein coefficients are all negative is outside."""

from math import comb, prod

import numpy as np
from flint import fmpq

from momentcli.algebra.arrays import EPSILON, Floats
from momentcli.algebra.intervals import Box
from momentcli.algebra.polynomial import Polynomial, nearest_float

MOST_COEFFICIENTS = 4_000_000  # of all the cells that are undecided
HALVINGS = 20  # of each side, at most


def nonnegative_share(p: Polynomial, box: Box, most: int = MOST_COEFFICIENTS) -> float | None:
    """Of the box's volume, from above. None if the polynomial has too many coefficients."""
    degrees = [max((monomial.count(v) for monomial in p.terms), default=0) for v in box]
    if 20 * prod(degree + 1 for degree in degrees) > MOST_COEFFICIENTS:
        return None
    cells, share, inside = _bernstein(p, box, degrees)[None], 1.0, 0.0
    axes = [axis for axis, degree in enumerate(degrees, 1) if degree] * HALVINGS
    # Halving takes means of coefficients, so each step adds at most (degree + 2) roundings of the largest.
    error = (len(axes) + 1) * (max(degrees) + 2) * EPSILON * np.abs(cells).max()
    for axis in [*axes, None]:
        flat = cells.reshape(len(cells), prod(cells.shape[1:]))
        is_inside = flat.min(axis=1) >= 0
        inside += share * int(is_inside.sum())
        cells = cells[~is_inside & ~(flat.max(axis=1) < -error)]
        if axis is None or 2 * cells.size > most:
            break
        cells, share = _halves(cells, axis), share / 2
    return min(1.0, (inside + share * len(cells)) * (1 + 2 * (len(axes) + 2) * EPSILON))


def _bernstein(p: Polynomial, box: Box, degrees: list[int]) -> Floats:
    """Exactly, and then rounded: on [0, 1], x^j has the coefficients C(i, j) / C(degree, j)."""
    unit = {v: Polynomial({(): side.ends()[0], (v,): side.ends()[1] - side.ends()[0]}) for v, side in box.items()}
    net = np.full([degree + 1 for degree in degrees], fmpq(0), dtype=object)
    for monomial, coefficient in p.substitute(unit).terms.items():
        net[tuple(map(monomial.count, box))] = coefficient
    for axis, d in enumerate(degrees):
        change = np.array([[fmpq(comb(i, j), comb(d, j)) for j in range(d + 1)] for i in range(d + 1)], dtype=object)
        net = np.moveaxis(np.tensordot(change, net, (1, axis)), 0, axis)
    return np.vectorize(nearest_float, otypes=[float])(net)


def _halves(cells: Floats, axis: int) -> Floats:
    """By de Casteljau's rule."""
    size = cells.shape[axis]
    left = np.array([[comb(i, j) / 2**i for j in range(size)] for i in range(size)])
    return np.concatenate([np.moveaxis(np.tensordot(m, cells, (1, axis)), 0, axis) for m in (left, left[::-1, ::-1])])
