"""The controls that a state allows: within their ranges, whole if they must be, and meeting the path's constraints."""

import numpy as np

from momentcli.algebra.arrays import Floats
from momentcli.algebra.batches import SetBatch, derivatives
from momentcli.algebra.polynomial import Polynomial
from momentcli.algebra.sets import Constraints
from momentcli.recover.paths.system import System

PROJECTIONS = 50  # at most
INWARD = 1 + 1e-12  # Newton's steps near a convex set from outside, and would never quite arrive


class Admissible:
    def __init__(self, system: System) -> None:
        problem, self._system = system.problem, system

        def steers(*polynomials: Polynomial) -> bool:
            return bool(problem.variables_in(*polynomials) & set(problem.controls))

        path = problem.path
        self.joint = Constraints(
            tuple(filter(steers, path.inequalities)),
            tuple(filter(steers, path.equalities)),
            tuple(matrix for matrix in path.matrices if steers(*matrix.entries.values())),
        )
        self.set = SetBatch(self.joint, problem.defined)
        self.lower, self.upper = (side[system.n : -1, None] for side in system.box())

    def nearest(self, points: Floats) -> Floats:
        """The controls of points along axis 1, moved into the set by projecting on the most broken constraint."""
        points, u = points.copy(), slice(self._system.n, -1)
        for _ in range(PROJECTIONS if self.joint else 0):
            misses = self.set.misses(points)
            worst = misses.argmax(axis=0), np.arange(points.shape[1])
            if not (misses[worst] > 1e-15).any():
                break
            slope = derivatives(self.set.misses, points)[worst[0], u, worst[1]].T
            points[u] -= INWARD * np.maximum(misses[worst], 0.0) * slope / ((slope**2).sum(axis=0) + 1e-300)
            points[u] = points[u].clip(self.lower, self.upper)
        return self._system.rounded(points[u].clip(self.lower, self.upper), self._system.n)
