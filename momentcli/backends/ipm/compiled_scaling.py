"""The Nesterov-Todd scaling, with its work done by the compiled kernels."""

import math

import numpy as np

from momentcli.algebra.arrays import Floats
from momentcli.backends.cones import Cones
from momentcli.backends.ipm.scaling import Scaling
from momentcli.backends.kernels import compiled

LARGEST_CONE = 600  # beyond this, LAPACK's eigenvalues are quicker


def first_scaling(cones: Cones, slack_sizes: Floats) -> Scaling:
    is_compiled = compiled and 0 < cones.sizes.max(initial=0) <= LARGEST_CONE
    return (CompiledScaling if is_compiled else Scaling).start(cones, slack_sizes)


class CompiledScaling(Scaling):
    def apply(self, y: Floats) -> Floats:
        compiled.apply(self.cones.for_kernels, self.flat_transforms, y, result := np.empty_like(self.flat_transforms))
        return result

    def unscale(self, flat: Floats) -> Floats:
        compiled.unscale(self.cones.for_kernels, self.flat_transforms, flat, result := np.empty_like(flat))
        return result

    def adjoint(self, flat: Floats) -> Floats:
        result = np.empty(self.cones.shift.shape[1])
        compiled.adjoint(self.cones.for_kernels, self.flat_transforms, flat, result)
        return result

    def divided_product(self, left: Floats, right: Floats) -> Floats:
        compiled.divided_product(self.cones.for_kernels, self.spectrum, left, right, result := np.empty_like(left))
        return result

    def recentring(self, slack: Floats, gram: Floats, lowest: float, highest: float) -> Floats:
        result = np.empty_like(slack)
        if not compiled.recentring(self.cones.for_kernels, self.spectrum, slack, gram, lowest, highest, result):
            raise np.linalg.LinAlgError("the eigenvalues did not converge")
        return result

    def longest_step(self, slack: Floats, gram: Floats, limit: float) -> float:
        lowest = compiled.lowest_relative(self.cones.for_kernels, self.spectrum, slack, gram, -1 / limit)
        if not math.isfinite(lowest):
            raise np.linalg.LinAlgError("the direction is not finite")
        return -1 / lowest

    def moved_to(self, slack: Floats, gram: Floats) -> Scaling:
        transforms, spectrum = np.empty_like(slack), np.empty_like(self.spectrum)
        if not compiled.moved_to(self.cones.for_kernels, self.flat_transforms, slack, gram, transforms, spectrum):
            raise np.linalg.LinAlgError("the step left the cone")
        return CompiledScaling(self.cones, transforms, spectrum)
