"""A guess at a map's trajectory, and the sets that each of its points must lie in."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from momentcli.algebra.arrays import Floats, Integers, Mask
from momentcli.algebra.batches import SetBatch
from momentcli.recover.paths.system import System


@dataclass(frozen=True, eq=False)
class Sequence:
    points: Floats  # along axis 1, one more than the steps; the last one's controls are not used
    cells: Integers  # for each step

    @staticmethod
    def through(system: System, values: Floats, cells: Integers | None = None) -> Sequence:
        """Near these states and controls. Unless they are given, its cells are those that they break least."""
        values = system.rounded(np.nan_to_num(values))
        values[: system.n, 0] = np.clip(values[: system.n, 0], *system.start_box)
        points = np.vstack([values, np.arange(values.shape[1])])
        return Sequence(points, system.cells_at(points)[:-1] if cells is None else cells)

    @property
    def steps(self) -> int:
        return len(self.cells)

    def visits(self, system: System) -> list[tuple[SetBatch, Integers]]:
        """Each set with the points that must lie in it: the start, the stop, and then the cells that are used."""
        ends = [(system.start, np.array([0])), (system.stop, np.array([self.steps]))]
        return ends + [(system.allowed[cell], np.flatnonzero(self.cells == cell)) for cell in np.unique(self.cells)]

    def movable(self, system: System) -> Mask:
        """The states and controls that may change by a little."""
        found = np.repeat((~system.is_whole & (system.lower < system.upper))[:-1, None], self.steps + 1, axis=1)
        found[: system.n, 0] &= np.less(*system.start_box)
        found[system.n :, -1] = False
        return found

    def stretched(self, system: System, steps: int) -> Sequence:
        places = np.linspace(0, self.steps, steps + 1)
        values = np.array([np.interp(places, self.points[-1], row) for row in self.points[:-1]])
        return Sequence.through(system, values)
