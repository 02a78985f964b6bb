"""The Schur complement in an evaluation basis (Papp and Yıldız, 2019).

Write a measure's moments as those of weights w at as many points: y = P'w. A localizing matrix is then
V' diag(g w) V, where V holds its basis at the points, so every constraint matrix has rank one and
H = (g g') ∘ (V W V')², which is all matrix multiplication.
"""

import numpy as np
from scipy.linalg import lapack

from momentcli.algebra.arrays import Floats, Integers, swapped_order
from momentcli.backends.cones import Cones
from momentcli.backends.ipm.products import BATCH_ENTRIES, FLOPS_PER_MOVE, row_chunks
from momentcli.backends.ipm.scaling import Scaling
from momentcli.backends.kernels import compiled
from momentcli.backends.threads import blas_threads, for_each
from momentcli.relax.sdp import Sampling

CANDIDATES_PER_POINT = 2
ROWS_AT_ONCE = 96


def chebyshev_values(angles: Floats, exponents: Integers, dtype: type = float) -> Floats:
    """T_exponent at the points cos(angles), a row for each point."""
    degrees = np.arange(exponents.max(initial=0) + 1)
    tables = np.cos(degrees[:, None] * angles.T[:, None, :]).astype(dtype)
    values: Floats = np.ones((len(exponents), len(angles)), dtype)
    for part in row_chunks(len(values), 8 * len(angles)):
        for table, exponent in zip(tables, exponents[part].T, strict=True):
            values[part] *= table[exponent]
    return values.T


def unisolvent_angles(exponents: Integers) -> Floats:
    """Discrete Leja points, which partial pivoting picks from random candidates (Bos et al., 2010)."""
    count, dimension = exponents.shape
    candidates = np.pi * np.random.default_rng(0).random((CANDIDATES_PER_POINT * count + 50, dimension))
    values = chebyshev_values(candidates, exponents, np.float32)
    with blas_threads(len(candidates) * count**2):
        swaps = lapack.sgetrf(values, overwrite_a=1)[1]
    return candidates[swapped_order(swaps, len(candidates))[:count]]


class Evaluation:
    """A measure's localizing matrices at a set of points."""

    def __init__(self, cones: Cones, sampling: Sampling, angles: Floats, vandermonde: Floats) -> None:
        """`vandermonde` is P, a multiple of the moments' polynomials at the points cos(angles)."""
        self._cones = cones.of_block[list(sampling.blocks)]
        # Since g enters squared kernels as g g', |g|^(1/2) is folded into the rows of V, and only its sign is left.
        weights = np.array([vandermonde @ weights for weights in sampling.weights])
        self._all_bases = np.ascontiguousarray(chebyshev_values(angles, np.vstack(sampling.bases)))
        self._bases = np.hsplit(self._all_bases, np.cumsum(cones.sizes[self._cones])[:-1])
        for basis, weight in zip(self._bases, weights, strict=True):
            basis *= np.sqrt(np.abs(weight))[:, None]
        self._signs = np.where(weights < 0, -1.0, 1.0)

    def add_to(self, target: Floats, scaling: Scaling) -> None:
        """Adds to the lower triangle only."""
        if compiled:
            cones, transforms = scaling.cones.for_kernels, scaling.flat_transforms
            compiled.add_evaluations(cones, transforms, self._cones, self._all_bases, self._signs, target)
            return
        roots: list[Floats] = [np.empty(basis.shape) for basis in self._bases]

        def scale(block: int) -> None:
            np.matmul(self._bases[block], scaling.transform_of(self._cones[block]).T, out=roots[block])

        def add_rows(part: slice) -> None:
            rows = target[part, : part.stop]
            for root, signs in zip(roots, self._signs, strict=True):
                kernel = root[part] @ root[: part.stop].T
                kernel *= kernel
                if signs.min() < 0:
                    kernel *= signs[part, None]
                    kernel *= signs[: part.stop]
                rows += kernel

        for_each(scale, range(len(roots)), sum(2.0 * root.size * root.shape[1] for root in roots))
        flops = len(target) * sum(root.size + FLOPS_PER_MOVE * len(root) for root in roots)
        for_each(add_rows, row_chunks(len(target), BATCH_ENTRIES // ROWS_AT_ONCE)[::-1], flops)
