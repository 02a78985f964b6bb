"""Numerical ranks of moment matrices, the flatness test, and the atoms of a flat matrix (Henrion and Lasserre 2005)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from momentcli.algebra.arrays import Floats
from momentcli.algebra.polynomial import Polynomial
from momentcli.relax.layout import half
from momentcli.relax.relaxation import Relaxation
from momentcli.settings.tolerances import EIGENVALUE_DROP, NEGLIGIBLE_EIGENVALUE

NO_MASS = 1e-7
LARGEST_MATRIX = 2500


@dataclass(frozen=True, eq=False)
class Atoms:
    weights: Floats
    points: Floats  # a row for each atom, in the clique's coordinates


@dataclass(frozen=True, eq=False)
class CliqueRanks:
    variables: tuple[int, ...]
    ranks: tuple[int, ...]  # of M_0, M_1, ..., as far as the relaxation has their moments
    flat_at: int | None  # the largest s with rank M_s = rank M_(s-d), where the support's degree is at most 2d
    atoms: Atoms | None  # from the largest s with rank M_s = rank M_(s-1)
    first_order: Floats | None  # M_1


def numerical_rank(matrix: Floats) -> int:
    values = np.linalg.eigvalsh(matrix)[::-1]
    if values[0] <= 0:
        return 0
    small = values[1:] < EIGENVALUE_DROP * values[0]
    zero = (values[1:] < NEGLIGIBLE_EIGENVALUE * values[0]) | (small & (values[1:] < EIGENVALUE_DROP * values[:-1]))
    return int(np.argmax(zero)) + 1 if zero.any() else len(values)


def clique_ranks(relaxation: Relaxation, name: str, clique: tuple[int, ...], moments: Floats) -> CliqueRanks:
    space, layout = relaxation.spaces[name], relaxation.layout
    assert layout is not None
    order = 1 if name in layout.term_sparse else layout.order
    sizes = [size for s in range(order + 1) if (size := len(space.exponents(clique, s))) <= LARGEST_MATRIX]
    matrix = relaxation.moment_matrix(name, clique, space.exponents(clique, len(sizes) - 1), moments)
    leading = [matrix[:size, :size] for size in sizes if np.isfinite(matrix[:size, :size]).all()]
    if leading and leading[0][0, 0] < NO_MASS:
        no_atoms = Atoms(np.zeros(0), np.zeros((0, len(clique))))
        return CliqueRanks(clique, (0,) * len(leading), len(leading) - 1, no_atoms, None)
    ranks = tuple(numerical_rank(part) for part in leading)
    first_order = leading[1] if len(leading) > 1 else None
    gap = max(1, half(space.measure.support.degree))
    for s in reversed(range(1, len(ranks))):
        if ranks[s] == ranks[s - 1] and (atoms := _atoms(relaxation, name, clique, s - 1, ranks[s], moments)):
            flat = [t for t in range(gap, len(ranks)) if ranks[t] == ranks[t - gap] == ranks[s]]
            return CliqueRanks(clique, ranks, max(flat, default=None), atoms, first_order)
    return CliqueRanks(clique, ranks, None, None, first_order)


def _atoms(
    relaxation: Relaxation, name: str, clique: Sequence[int], degree: int, rank: int, moments: Floats
) -> Atoms | None:
    """The matrices that multiply by each variable commute, and their common eigenvalues are the atoms' coordinates."""
    basis = relaxation.spaces[name].exponents(clique, degree)
    if rank == 1 or not clique:
        mass, *sums = relaxation.integrals(name, [Polynomial.constant(1), *map(Polynomial.variable, clique)], moments)
        return Atoms(np.array([mass]), np.array([sums]) / mass)
    values, vectors = np.linalg.eigh(relaxation.moment_matrix(name, clique, basis, moments))
    values, vectors = values[-rank:], vectors[:, -rank:]
    whitening = vectors / np.sqrt(values)
    shifted = [relaxation.moment_matrix(name, clique, basis, moments, Polynomial.variable(v)) for v in clique]
    multiplications = whitening.T @ np.array(shifted) @ whitening
    if not np.isfinite(multiplications).all():
        return None
    mixture = np.tensordot(np.random.default_rng(0).uniform(0.5, 1.5, len(clique)), multiplications, axes=1)
    common = np.linalg.eigh(mixture)[1]
    diagonalised = common.T @ multiplications @ common
    points = np.diagonal(diagonalised, axis1=1, axis2=2)
    if np.abs(diagonalised - points[:, :, None] * np.eye(rank)).max() > 0.02 * (1 + np.abs(points).max()):
        return None
    return Atoms(((vectors[0] * np.sqrt(values)) @ common) ** 2, points.T)
