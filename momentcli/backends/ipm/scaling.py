"""The Nesterov-Todd scaling, which is also how the cone variables are stored.

For each cone, T and a positive diagonal Λ satisfy T S T' = Λ and X = T' Λ T. Steps are taken in the scaled space,
where S and X are both Λ. So X is psd by construction, and its small eigenvalues keep their relative accuracy.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from momentcli.algebra.arrays import Floats
from momentcli.backends.cones import Cones, Piece, join
from momentcli.backends.ipm.spectra import eigen, lowest_eigenvalue
from momentcli.backends.threads import for_each

EIGEN_PRODUCTS = 25  # an eigendecomposition takes about as long as this many matrix products


@dataclass(frozen=True, eq=False)
class Scaling:
    cones: Cones
    flat_transforms: Floats  # T, as a flat vector
    spectrum: Floats  # the diagonals of Λ, one after another

    @classmethod
    def start(cls, cones: Cones, slack_sizes: Floats) -> Scaling:
        """S = size * I and X = I / size in each cone."""
        transforms = np.zeros(len(cones.pattern))
        transforms[cones.diagonal] = np.repeat(slack_sizes**-0.5, cones.sizes)
        return cls(cones, transforms, np.ones(cones.degree))

    @cached_property
    def transforms(self) -> list[Floats]:
        """T, a stack at a time."""
        return [stack.of(self.flat_transforms) for stack in self.cones.stacks]

    @cached_property
    def point(self) -> Floats:
        """Λ as a flat vector."""
        flat = np.zeros(len(self.cones.pattern))
        flat[self.cones.diagonal] = self.spectrum
        return flat

    def transform_of(self, cone: int) -> Floats:
        first, size = self.cones.first_entry[cone], self.cones.sizes[cone]
        return self.flat_transforms[first : first + size**2].reshape(size, size)

    def apply(self, y: Floats) -> Floats:
        """Ã y = T (A y) T'."""
        flat = self.cones.apply(y)

        def scale(piece: Piece) -> None:
            transform = piece.of(self.flat_transforms)
            product = transform @ piece.of(flat) @ transform.mT
            np.add(product, product.mT, out=piece.of(flat))

        for_each(scale, self.cones.pieces, 2 * self.cones.product_flops)
        flat *= 0.5
        return flat

    def unscale(self, flat: Floats) -> Floats:
        """T' X T, which takes a scaled dual matrix to the SDP's space."""
        result = np.empty_like(flat)

        def unscale(piece: Piece) -> None:
            transform = piece.of(self.flat_transforms)
            np.matmul(transform.mT @ piece.of(flat), transform, out=piece.of(result))

        for_each(unscale, self.cones.pieces, 2 * self.cones.product_flops)
        return result

    def adjoint(self, flat: Floats) -> Floats:
        return self.cones.adjoint(self.unscale(flat))

    def divided_product(self, left: Floats, right: Floats) -> Floats:
        """The U with Λ∘U = left∘right, where A∘B = (AB + BA) / 2."""
        result = np.empty_like(left)
        for stack in self.cones.stacks:
            product = stack.of(left) @ stack.of(right)
            np.add(product, product.mT, out=stack.of(result))
        result /= self._pair_sums
        return result

    def recentring(self, slack: Floats, gram: Floats, lowest: float, highest: float) -> Floats:
        """The U for which Λ∘U takes the eigenvalues of slack∘gram towards the interval from lowest to highest."""
        result = np.empty_like(slack)

        def recentre(piece: Piece) -> None:
            product = piece.of(slack) @ piece.of(gram)
            values, vectors = eigen((product + product.mT) / 2)
            np.matmul(vectors * shortfall(values, lowest, highest)[:, None, :], vectors.mT, out=piece.of(result))

        for_each(recentre, self.cones.pieces, EIGEN_PRODUCTS * self.cones.product_flops)
        return 2 * result / self._pair_sums

    @cached_property
    def _spectra(self) -> list[Floats]:
        return [stack.of(self.point).diagonal(axis1=1, axis2=2) for stack in self.cones.stacks]

    @cached_property
    def _pair_sums(self) -> Floats:
        return join(spectrum[:, :, None] + spectrum[:, None, :] for spectrum in self._spectra)

    @cached_property
    def _pair_roots(self) -> Floats:
        return np.sqrt(join(spectrum[:, :, None] * spectrum[:, None, :] for spectrum in self._spectra))

    def longest_step(self, slack: Floats, gram: Floats, limit: float) -> float:
        """The largest α, up to `limit`, for which Λ + αD is psd for both directions D."""
        lowest = -1 / limit
        relatives = np.array([slack, gram]) / self._pair_roots  # Λ^(-1/2) D Λ^(-1/2)
        for stack in self.cones.stacks:
            lowest = lowest_eigenvalue(stack.of(relatives), lowest)
        return -1 / lowest

    def moved_to(self, slack: Floats, gram: Floats) -> Scaling:
        """The scaling of a new pair, given in this scaled space. Raises LinAlgError unless both are definite."""
        transforms, spectrum = np.empty_like(slack), np.empty(self.cones.degree)

        def move(piece: Piece) -> None:
            # With X = L L' and L' S L = U Λ² U', the new T is Λ^(-1/2) U' L' T.
            factor = np.linalg.cholesky(piece.of(gram))
            squares, rotation = eigen(factor.mT @ piece.of(slack) @ factor)
            if not squares.min() > 0:
                raise np.linalg.LinAlgError("the step left the cone")
            first = np.searchsorted(self.cones.diagonal, piece.entries.start)
            spectrum[first : first + squares.size] = np.sqrt(squares).ravel()
            rotated = (factor @ rotation).mT @ piece.of(self.flat_transforms)
            np.divide(rotated, squares[:, :, None] ** 0.25, out=piece.of(transforms))

        for_each(move, self.cones.pieces, EIGEN_PRODUCTS * self.cones.product_flops)
        return Scaling(self.cones, transforms, spectrum)


def shortfall(products: Floats, lowest: float, highest: float) -> Floats:
    """What takes products into an interval, except that large ones are lowered by no more than `highest`."""
    return np.maximum(np.clip(products, lowest, highest) - products, -highest)
