"""The map A and the transforms T in balls. Vectors of the scaled space stay doubles."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from momentcli.algebra.arrays import Floats
from momentcli.algebra.multiprecision import Balls, RationalMatrix, entries, matrix, totals
from momentcli.backends.cones import Cones, cones_of
from momentcli.backends.ipm.scaling import Scaling
from momentcli.relax.exact import ExactSDP
from momentcli.relax.sdp import SDP


class ExactCones(Cones):
    def __init__(self, sdp: SDP, exact: ExactSDP) -> None:
        vars(self).update(vars(cones_of(sdp)))
        firsts = self.first_row[[*range(self.row_count), *self.of_block]].tolist()
        terms = {
            (first + row, column): value
            for first, shift in zip(firsts, exact.shifts, strict=True)
            for (row, column), value in shift.items()
        }
        self.exact_shift = RationalMatrix.of(self.shift.shape, terms)

    def apply(self, y: Balls) -> Balls:
        return (self.exact_shift @ y)[self.pattern]

    def adjoint(self, flat: Balls) -> Balls:
        return self.exact_shift.T @ totals(self.pattern, flat, self.shift.shape[0])

    def matrices(self, flat: Balls) -> Iterator[Any]:
        """FLINT's, one for each cone."""
        return (matrix(each) for stack in self.stacks for each in stack.of(flat))


@dataclass(frozen=True, eq=False)
class PreciseScaling(Scaling):
    """`transforms` are identities, so that a step in doubles gives the factor by which each T changes."""

    cones: ExactCones
    frames: list[Any]  # T, for each cone

    @staticmethod
    def of(cones: ExactCones, rounded: Scaling) -> PreciseScaling:
        identities = Scaling.start(cones, np.ones(len(cones.sizes))).flat_transforms
        frames = [matrix(each) for stack in rounded.transforms for each in stack]
        return PreciseScaling(cones, identities, rounded.spectrum, frames)

    @cached_property
    def weights(self) -> list[Any]:
        """W = T'T, for which W S W = X."""
        return [(t.transpose() * t).mid() for t in self.frames]

    def apply(self, y: Balls) -> Floats:
        pairs = zip(self.frames, self.cones.matrices(self.cones.apply(y)), strict=True)
        flat = _flat((t * s).mid() * t.transpose() for t, s in pairs).astype(float)
        return self._symmetric(flat)

    def unscale(self, flat: Floats) -> Balls:
        pairs = zip(self.frames, self.cones.matrices(flat), strict=True)
        return _flat((t.transpose() * x).mid() * t for t, x in pairs)

    def weighed(self, y: Balls) -> Balls:
        """W (A y) W, with no rounding to doubles on the way."""
        pairs = zip(self.weights, self.cones.matrices(self.cones.apply(y)), strict=True)
        return _flat((w * s).mid() * w for w, s in pairs)

    def moved_to(self, slack: Floats, gram: Floats) -> PreciseScaling:
        step = super().moved_to(slack, gram)
        factors = (matrix(each) for stack in step.transforms for each in stack)
        frames = [(factor * t).mid() for factor, t in zip(factors, self.frames, strict=True)]
        return PreciseScaling(self.cones, self.flat_transforms, step.spectrum, frames)

    def _symmetric(self, flat: Floats) -> Floats:
        for stack in self.cones.stacks:
            stack.of(flat)[:] = (stack.of(flat) + stack.of(flat).mT) / 2
        return flat


def _flat(matrices: Iterator[Any]) -> Balls:
    return np.concatenate([np.zeros(0, object), *map(entries, matrices)])
