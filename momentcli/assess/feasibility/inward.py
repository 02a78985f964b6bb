"""A direction that keeps the equalities and enters every active constraint, to first order (Mangasarian-Fromovitz)."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from momentcli.algebra.arrays import Floats, Sparse
from momentcli.algebra.numeric import MatrixMap, unit_rows
from momentcli.algebra.polynomial import Polynomial
from momentcli.assess.feasibility.neighbourhood import Neighbourhood
from momentcli.backends.interface import Settings
from momentcli.backends.ipm import Ipm
from momentcli.relax.sdp import SDP, Block
from momentcli.settings.budget import Budget

SLOWEST_RATE = 1e-6  # at which a direction of unit length must enter
BLOCKED_RATE = 1e-4
MOST_ENTRIES = 4e7  # of the dense linearisation


@dataclass(frozen=True, eq=False)
class Inward:
    """Either a direction, or what no direction enters, and so holds as an equality nearby."""

    direction: Floats | None = None  # in the free variables
    blocked: tuple[Polynomial, ...] = ()
    kernels: tuple[Floats, ...] = ()  # for each matrix, the blocked part of its kernel


@dataclass(frozen=True, eq=False)
class _Kernel:
    """For a basis V of a matrix's kernel, the gradients of the upper triangle of V'G(x)V."""

    basis: Floats
    slopes: Floats

    @property
    def pattern(self) -> Floats:
        size = self.basis.shape[1]
        pattern, upper = np.zeros((size, size), dtype=np.intp), np.triu_indices(size)
        pattern[upper] = pattern.T[upper] = np.arange(len(self.slopes))
        return pattern

    @property
    def identity(self) -> Floats:
        return 1.0 * np.equal(*np.triu_indices(self.basis.shape[1]))

    def rates(self, d: Floats) -> tuple[Floats, Floats]:
        return np.linalg.eigh((self.slopes @ d)[self.pattern])


def inward(near: Neighbourhood, budget: Budget) -> Inward:
    """By least squares for equal rates, or else by an SDP for the largest least rate."""
    bases = [near.kernel(matrix) for matrix in near.matrices]
    widths = [
        max(len(near.x), m.entries.count) * b.shape[1] ** 2 / 2 for m, b in zip(near.matrices, bases, strict=True)
    ]
    if (len(near.active) + near.equations.count) * len(near.x) + sum(widths) > MOST_ENTRIES:
        return Inward()
    level = unit_rows(near.equations.jacobian(near.x) * near.sizes)
    rising = unit_rows(near.symbols.compile(near.active).jacobian(near.x) * near.sizes)
    kernels = [_kernel(near, matrix, basis) for matrix, basis in zip(near.matrices, bases, strict=True)]
    level, rising = np.nan_to_num(level), np.nan_to_num(rising)
    rows = np.nan_to_num(np.vstack([level, rising, *(kernel.slopes for kernel in kernels)]))
    rates = np.concatenate([np.zeros(len(level)), np.ones(len(rising)), *(kernel.identity for kernel in kernels)])
    if not rates.any():
        return Inward()

    def enters(d: Floats) -> bool:
        least = np.concatenate([rising @ d, *(kernel.rates(d)[0] for kernel in kernels)]).min()
        return bool(least > max(SLOWEST_RATE, 100 * np.abs(level @ d).max(initial=0.0)))

    d = scipy.linalg.lstsq(rows, rates, cond=1e-7, lapack_driver="gelsy")[0]
    d /= np.abs(d).max() or 1.0
    if not enters(d):
        d = _steepest(level, rising, kernels, budget)
    if enters(d):
        return Inward(d * near.sizes)
    blocked = (g for g, rate in zip(near.active, rising @ d, strict=True) if rate < BLOCKED_RATE)
    spectra = ((kernel.basis, *kernel.rates(d)) for kernel in kernels)
    return Inward(None, tuple(blocked), tuple(basis @ vs[:, values < BLOCKED_RATE] for basis, values, vs in spectra))


def _kernel(near: Neighbourhood, matrix: MatrixMap, basis: Floats) -> _Kernel:
    a, b = np.triu_indices(basis.shape[1])
    slopes = matrix.form_gradients(near.x, basis[:, a], basis[:, b]) * near.sizes
    return _Kernel(basis, slopes / (np.abs(slopes).max(initial=0.0) or 1.0))


def _steepest(level: Floats, rising: Floats, kernels: list[_Kernel], budget: Budget) -> Floats:
    """Maximise t over (1, t, d) with |d| <= 1. If t is 0, an interior-point method's d still enters all that it can."""
    count = rising.shape[1]

    def rows(one: float, t: float | Floats, d: Floats | Sparse) -> Sparse:
        first = np.broadcast_to(np.c_[one + 0 * t, t], (d.shape[0], 2))
        return sp.hstack([sp.csr_array(first), sp.csr_array(d)], "csr")

    identity, nothing = sp.eye_array(count), np.zeros((1, count))
    scalars = [rows(0, -1, rising), rows(1, 0, identity), rows(1, 0, -identity), rows(1, -1, nothing)]
    growths = [(kernel.pattern, rows(0, -kernel.identity, kernel.slopes)) for kernel in kernels]
    scalars += [growth for pattern, growth in growths if len(pattern) == 1]
    blocks = tuple(Block(pattern, growth) for pattern, growth in growths if len(pattern) > 1)
    equalities = sp.vstack([rows(1, 0, nothing), rows(0, 0, level)], format="csr")
    cost, right_side = -np.eye(1, count + 2, 1)[0], np.eye(1, equalities.shape[0])[0]
    sdp = SDP(cost, equalities, right_side, sp.vstack(scalars, format="csr"), blocks)
    found = Ipm().solve(sdp, Settings(1e-9, budget)).moments
    return np.zeros(count) if found is None else np.nan_to_num(found[2:])
