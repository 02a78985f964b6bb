"""A candidate trajectory, as intervals of time with a cell and a polynomial control in each."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise
from math import comb

import numpy as np

from momentcli.algebra.arrays import Floats, Integers

NEGLIGIBLE = 1e-9  # of the horizon, or of an interval


def bernstein(degree: int, fractions: Floats | float) -> Floats:
    """The Bernstein polynomials, along a new last axis. A polynomial stays between its coefficients in this basis."""
    s, k = np.asarray(fractions)[..., None], np.arange(degree + 1)
    return np.array([comb(degree, i) for i in k]) * s**k * (1 - s) ** (degree - k)


@dataclass(frozen=True, eq=False)
class Plan:
    """An interval's time is shared among modes, each a cell with a control. With several, the control is relaxed."""

    nodes: Floats  # (intervals + 1, states): only the first is binding, since a simulation starts there
    lengths: Floats  # (intervals,)
    cells: Integers  # (intervals, modes)
    weights: Floats  # (intervals, modes)
    controls: Floats  # (intervals, modes, degree + 1, controls): Bernstein coefficients

    @staticmethod
    def ordinary(nodes: Floats, lengths: Floats, cells: Integers, controls: Floats) -> Plan:
        """With one cell and one constant control for each interval."""
        return Plan(nodes, lengths, cells[:, None], np.ones((len(lengths), 1)), controls[:, None, None])

    @property
    def times(self) -> Floats:
        return np.append(0.0, np.cumsum(self.lengths))

    @property
    def modes(self) -> int:
        return self.cells.shape[1]

    @property
    def degree(self) -> int:
        return self.controls.shape[2] - 1

    def points(self) -> Floats:
        """The state at each node, with the largest control nearby."""
        controls = np.abs(self.controls).max(axis=(1, 2))
        return np.vstack([self.nodes.T, np.vstack([controls, controls[-1:]]).T, self.times])

    def with_degree(self, degree: int) -> Plan:
        return self._pieces(np.arange(len(self.lengths)), 0.0, 1.0, degree)

    def halved(self) -> Plan:
        starts = np.tile([0.0, 0.5], len(self.lengths))
        return self._pieces(np.repeat(np.arange(len(self.lengths)), 2), starts, starts + 0.5, self.degree)

    def switched(self, periods: Integers) -> Plan:
        """An ordinary plan that runs through each interval's modes so many times, forwards and backwards in turn."""
        pieces: list[tuple[int, int, float, float]] = []
        for k, count in enumerate(periods):
            used = np.flatnonzero(self.weights[k] > NEGLIGIBLE)
            order = [j for period in range(count) for j in used[:: (-1) ** period]]
            edges = np.append(0.0, np.cumsum(self.weights[k, order]))
            edges /= edges[-1]
            changes = np.flatnonzero(np.diff(order, prepend=-1, append=-1))
            pieces += [(k, order[a], edges[a], edges[b]) for a, b in pairwise(changes)]
        intervals, modes, starts, ends = map(np.array, zip(*pieces, strict=True))
        plan = self._pieces(intervals, starts, ends, self.degree)
        chosen = np.arange(len(modes))[:, None], modes[:, None]
        return replace(plan, cells=plan.cells[chosen], weights=np.ones((len(modes), 1)), controls=plan.controls[chosen])

    def _pieces(self, intervals: Integers, starts: Floats | float, ends: Floats | float, degree: int) -> Plan:
        """The plan whose intervals are these fractions of the old ones."""
        first, width = (np.broadcast_to(v, intervals.shape)[:, None] for v in (starts, np.subtract(ends, starts)))
        grid = np.linspace(0, 1, degree + 1) if degree else np.array([0.5])
        change = np.linalg.inv(bernstein(degree, grid)) @ bernstein(self.degree, first + width * grid)
        nodes = (1 - first) * self.nodes[intervals] + first * self.nodes[intervals + 1]
        return Plan(
            np.vstack([nodes, self.nodes[-1:]]),
            self.lengths[intervals] * width[:, 0],
            self.cells[intervals],
            self.weights[intervals],
            change[:, None] @ self.controls[intervals],
        )
