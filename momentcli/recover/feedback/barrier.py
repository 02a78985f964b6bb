"""Keeps a state constraint g >= 0 whose rate the control sets, by asking that g(x + δ f) >= 0 a short time δ ahead."""

import numpy as np

from momentcli.algebra.arrays import Floats
from momentcli.algebra.batches import Points, derivatives
from momentcli.algebra.sets import Constraints
from momentcli.recover.paths.system import System

PROJECTIONS = 3
REACH = 2.0  # of the controls' sizes; a constraint that needs more is left alone


class Barrier:
    def __init__(self, system: System, delay: float, sizes: Floats) -> None:
        self._system, self._delay, self._sizes = system, delay, sizes[system.n : -1, None]
        inside = system.problem.path_on_states & Constraints.of_box(system.problem.box)
        self._walls = system.batch(inside.inequalities)

    def corrected(self, points: Floats) -> Floats:
        """Points along axis 1, with their controls projected on the constraint that needs the largest change."""
        system, u, each = self._system, slice(self._system.n, -1), np.arange(points.shape[1])
        points, cells = points.copy(), system.cells_at(points)

        def ahead(at: Points) -> Points:
            return self._walls(system.ahead(at, cells, self._delay))

        for _ in range(PROJECTIONS):
            if not ((margins := ahead(points)) < 0).any():
                break
            slopes = derivatives(ahead, points)[:, u] * self._sizes
            lengths = np.linalg.norm(slopes, axis=1) + 1e-300
            changes = np.where((margins < 0) & (-margins < REACH * lengths), -margins / lengths, 0.0)
            k = changes.argmax(axis=0)
            points[u] += self._sizes * changes[k, each] * slopes[k, :, each].T / lengths[k, each]
        return points
