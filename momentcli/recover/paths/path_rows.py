"""The constraints of a local search that keep a plan's samples in the path's set and in their regimes."""

from dataclasses import replace

import numpy as np

from momentcli.algebra.arrays import Floats, Mask
from momentcli.algebra.batches import Batch, SetBatch
from momentcli.recover.paths.invariants import is_conserved
from momentcli.recover.paths.plan import bernstein
from momentcli.recover.paths.regimes import Regime
from momentcli.recover.paths.system import System
from momentcli.recover.paths.unknowns import chained

THIRDS = np.linspace(0, 1, 4)
TO_BERNSTEIN = np.linalg.inv(bernstein(3, THIRDS))
BAND = 1e-7  # within which an equality on the states is kept, at each node


class PathRows:
    def __init__(self, system: System, regime: Regime, degree: int, backoff: float) -> None:
        """Inequalities are kept `backoff` from their edge inside each interval."""
        constraints, self._backoff = system.path_in(regime), backoff
        walls = regime.where.equalities[:1] if regime.between else ()
        # Only a control can meet an equality at will. One that the motion keeps is imposed where it begins.
        loose = [h for h in constraints.equalities if h not in walls and not is_conserved(system.problem, h)]
        steered = tuple(h for h in loose if system.control_degree(h))
        self._set = SetBatch(replace(constraints, equalities=steered), system.problem.defined)
        self._walls = Batch(walls)
        self._banded = system.batch([h * sign for h in loose if h not in steered for sign in (1, -1)])
        self._is_empty = not (loose or walls or constraints.inequalities or constraints.matrices)
        self._samples = [[1], [0, 3], [0, 1, 3]][degree]

    def append_to(self, equalities: list[Floats], inequalities: list[Floats], points: Floats, used: Mask) -> None:
        """`points` are jets, by variable, third and interval; `used` marks the intervals of this regime."""
        if self._is_empty:
            return
        entries = used & ~np.append(False, used[:-1])
        equalities.append(chained(self._walls, points[:, 0, entries]))
        points = points[:, :, used]
        equalities.append(chained(self._set.equalities, points[:, self._samples]))
        margins = coefficients(chained(self._set.margins, points))
        margins[1:3, ..., 0] -= self._backoff
        drift = chained(self._banded, points[:, 0])
        drift[..., 0] += BAND * np.linalg.norm(drift[..., 1:], axis=-1)
        inequalities += [margins, drift]


def coefficients(samples: Floats) -> Floats:
    """Of the cubic through the thirds, in Bernstein's basis: if they are nonnegative, so is it between the samples."""
    return np.tensordot(TO_BERNSTEIN, samples, (1, 1))
