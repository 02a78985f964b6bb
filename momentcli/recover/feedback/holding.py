"""After a trajectory has ended: a linear-quadratic regulator that keeps the state there."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_continuous_are

from momentcli.algebra.arrays import Floats
from momentcli.algebra.batches import derivatives
from momentcli.recover.paths.system import System

STIFFNESSES = np.geomspace(100, 0.3, 16)  # an error of a state's size over this costs as much as a full control
SATURATION = 2.0  # the stiffest regulator is used whose control is within so many times its size
AT_REST = 1e-3  # the drift over the trajectory's duration, in units of the states' sizes


@dataclass(frozen=True, eq=False)
class Holding:
    state: Floats
    control: Floats
    gains: Floats
    sizes: Floats

    @staticmethod
    def at(system: System, end: Floats, sizes: Floats) -> Holding | None:
        """None unless some control makes the end an equilibrium that can be stabilised."""
        n, point = system.n, end[:, None].copy()
        cell = system.cells_at(point)
        x, u = sizes[:n], sizes[n:-1]
        try:
            for _ in range(8):  # Gauss-Newton
                slopes = derivatives(lambda points: system.rates(points, cell)[:n], point)[:, :-1, 0] * sizes[:-1]
                a, b = np.split(slopes / x[:, None], [n], axis=1)
                drift = system.rates(point, cell)[:n, 0] / x
                point[n:-1, 0] -= u * np.linalg.lstsq(b, drift, rcond=1e-9)[0]
                point[n:-1, 0] = point[n:-1, 0].clip(system.lower[n:-1], system.upper[n:-1])
            if not np.abs(drift).max() * sizes[-1] < AT_REST:
                return None
            gains = [-b.T @ solve_continuous_are(a, b, q**2 * np.eye(n), np.eye(system.m)) for q in STIFFNESSES]
        except ValueError:  # which LinAlgError is
            return None
        return Holding(point[:n], point[n:-1], np.array(gains) / x, u[:, None])

    def __call__(self, states: Floats) -> Floats:
        options = self.gains @ (states - self.state)
        fits = np.abs(options).max(axis=1) <= SATURATION
        fits[-1] = True
        return self.control + self.sizes * options[fits.argmax(axis=0), :, np.arange(states.shape[1])].T
