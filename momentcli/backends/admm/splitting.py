"""Douglas-Rachford splitting, on one vector V = S - X / ρ whose positive and negative parts are the two sides.

Each step projects V onto the cones, which gives S and X, and then fits moments y to S + X / ρ, less the cost.
Matrices are kept as their lower triangles. The equalities are rows whose cone is the single point b.
"""

import numpy as np
import scipy.sparse as sp

from momentcli.algebra.arrays import Floats
from momentcli.backends.accuracy import largest
from momentcli.backends.admm.anderson import Anderson
from momentcli.backends.admm.fitting import NormalEquations, rows_of
from momentcli.backends.admm.projection import Projection
from momentcli.backends.cones import cones_of
from momentcli.backends.interface import Dual
from momentcli.relax.sdp import SDP
from momentcli.settings.budget import Budget

FIRST_PENALTY = 0.1  # ρ, for a cost of unit length
RELAXATION = 1.4
WORTH_A_RESTART = 1.5  # a smaller change of ρ is not worth the loss of the acceleration's memory


class Splitting:
    def __init__(self, sdp: SDP, budget: Budget) -> None:
        cones, rows = cones_of(sdp), rows_of(sdp)
        self._sdp, self._cones, self._rows = sdp, cones, rows
        self._normal, self._project = NormalEquations(rows, budget), Projection(cones)
        self._transposed = sp.csr_array(rows.matrix.T)
        lower, equalities = self._project.lower, np.arange(len(sdp.right_side))
        self._equalities = slice(len(lower), None)
        self._pattern = np.append(cones.pattern[lower], cones.shift.shape[0] + equalities)
        self._counts = np.full(len(self._pattern), 2.0)  # how many entries of the matrices each one stands for
        self._counts[np.append(np.searchsorted(lower, cones.diagonal), len(lower) + equalities)] = 1.0
        self._penalty = FIRST_PENALTY * (float(np.linalg.norm(sdp.cost)) or 1.0)  # ρ
        self._point = np.zeros(len(self._pattern))  # V
        self._anderson = Anderson(len(self._point))
        self._distinct = np.zeros(rows.matrix.shape[0])  # the rows' values at y
        self.moments = np.zeros(sdp.moment_count)
        self.slack = self.gram = self.misfit = np.zeros(len(self._point))  # S, X / ρ and A y - S
        self._earlier = self.slack, self.gram

    def step(self, rough: bool) -> None:
        """A `rough` step projects in single precision."""
        self.slack = self._project(self._point, rough)
        self.slack[self._equalities] = self._rows.equality_scales * self._sdp.right_side
        self.gram = self.slack - self._point
        # Solving for the change of y keeps the solve's own errors from accumulating.
        wanted = self._gather(self.slack + self.gram) - self._rows.repeats * self._distinct
        self.moments = self.moments + self._normal.solve(self._transposed @ wanted - self._sdp.cost / self._penalty)
        self._distinct = self._rows.matrix @ self.moments
        self.misfit = self._distinct[self._pattern]
        self.misfit -= self.slack
        self._point = self._anderson.next(self._point, RELAXATION * self.misfit)

    def rebalance(self) -> None:
        """Change ρ so that both sides move about equally far, within limits set by their sizes."""
        moved = [self._norm(now - then) for now, then in zip((self.slack, self.gram), self._earlier, strict=True)]
        slack, gram = self._norm(self.slack[: self._equalities.start]), self._norm(self.gram)
        self._earlier = self.slack, self.gram
        if not min(moved[0] + moved[1], slack + gram) > 0:
            return
        sizes = (gram + 1e-3 * slack) / (slack + 1e-3 * gram)
        factor = np.clip(np.sqrt(moved[1] / (2 * moved[0])), 0.1, 10)
        factor = float(np.clip(factor, sizes / 300, 3 * sizes))
        if not 1 / WORTH_A_RESTART < factor < WORTH_A_RESTART:
            self._penalty *= factor
            self.gram = self.gram / factor
            self._point, self._earlier = self.slack - self.gram, (self.slack, self.gram)
            self._anderson.forget()

    def violation(self) -> float:
        """How far the moments are outside the cones, or from E y = 0."""
        entries = self._distinct[self._pattern]
        nearest = self._project(entries)
        nearest[self._equalities] = 0.0
        return largest(entries - nearest)

    def multipliers(self) -> Floats:
        return self._penalty * self._rows.equality_scales * self.gram[self._equalities]

    def dual_image(self) -> Floats:
        """E'λ + A'X, which equals c at a solution and 0 on a ray."""
        return self._penalty * (self._transposed @ self._gather(self.gram))

    def dual(self, factor: float = 1.0) -> Dual:
        """A step replaces its arrays and changes none, so a shallow copy of this object keeps its dual."""
        scales = np.repeat(factor * self._penalty * self._rows.cone_scales, self._cones.sizes**2)
        return Dual(factor * self.multipliers(), *self._cones.split(scales * self._project.squares(self.gram)))

    def _gather(self, flat: Floats) -> Floats:
        return np.bincount(self._pattern, self._counts * flat, len(self._distinct))

    def _norm(self, flat: Floats) -> float:
        return np.sqrt(self._counts[: len(flat)] @ flat**2)
