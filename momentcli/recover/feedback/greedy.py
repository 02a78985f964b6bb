"""The control that is best if the relaxation's value function is the cost to go: it minimises l + LV."""

from collections.abc import Callable

import numpy as np

from momentcli.algebra.arrays import Floats
from momentcli.recover.feedback.admissible import Admissible
from momentcli.recover.paths.rollout import control_grid
from momentcli.recover.paths.system import System
from momentcli.recover.paths.value_function import ValueFunction

PARABOLAS = 0.05, 0.005  # their half-widths, as shares of each control's span
DIFFERENCE = 1e-5


class Greedy:
    def __init__(self, system: System, value: ValueFunction) -> None:
        self._system, self._value = system, value
        self._admissible = Admissible(system)
        self._grid = control_grid(system, np.ones(system.m))

    def __call__(self, times: Floats, states: Floats) -> Floats:
        """The best of a grid, and then of parabolas along each control."""
        system, hamiltonian = self._system, self._hamiltonian(self._system.point(states, 0.0, times))

        def points(controls: Floats) -> Floats:
            """Controls have the options along axis 1."""
            return system.point(states[:, None] + 0 * controls[0], controls, times)

        def best(options: Floats) -> Floats:
            flat = points(options).reshape(system.n + system.m + 1, -1)
            options = self._admissible.nearest(flat).reshape(options.shape)
            costs = np.nan_to_num(hamiltonian(points(options)), nan=np.inf)
            return options[:, costs.argmin(axis=0), np.arange(len(times))][:, None]

        u = best(np.repeat(self._grid[:, :, None], len(times), axis=2))
        for share in PARABOLAS:
            for step in np.diag(share * np.ptp(self._grid, axis=1))[~system.whole, :, None, None]:
                low, middle, high = hamiltonian(points(u + step * np.array([[-1], [0], [1]])))
                bend = low - 2 * middle + high
                shift = np.where(bend > 0, (low - high) / np.where(bend > 0, 2 * bend, 1.0), 0.0)
                u = best(np.concatenate([u, u + step * shift], axis=1))
        return u[:, 0]

    def _hamiltonian(self, here: Floats) -> Callable[[Floats], Floats]:
        """l + LV, less what no control changes, for points that have these states."""
        system, n, value = self._system, self._system.n, self._value
        cells = system.cells_at(here)

        def for_steps(points: Floats) -> Floats:
            after = system.rates(points, cells)
            return after[n] + value(system.point(after[:n], 0.0, points[-1] + 1))

        if system.problem.is_discrete:
            return for_steps
        gradient, curvature = value.gradient(here)[:n, None], np.zeros((n, n, here.shape[1]))
        for v in range(n if system.problem.noise else 0):
            step = DIFFERENCE * value.radii[:, v].min()
            curvature[v] = (value.gradient(here + step * np.eye(len(here))[:, [v]])[:n] - gradient[:, 0]) / step

        def for_flows(points: Floats) -> Floats:
            rates, sigma = system.rates(points, cells), system.sigma(points)
            diffusion = np.einsum("iwok,ijk,jwok->ok", sigma, curvature, sigma) / 2
            return rates[n] + (gradient * rates[:n]).sum(0) + diffusion

        return for_flows
