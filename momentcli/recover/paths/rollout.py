"""Many rough trajectories at once, under the feedback that value functions suggest:

at each step, the cell and the control that are allowed there and minimise  l + f·∇V.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, product

import numpy as np

from momentcli.algebra.arrays import Floats, Integers
from momentcli.algebra.batches import SetBatch, derivatives
from momentcli.recover.paths.plan import Plan
from momentcli.recover.paths.system import System, finite

STEPS = 200, 3000  # the fewest and the most
CONTROLS = 41  # that are tried, roughly
BRIEF, CROSSINGS = 10, 5  # so many crossings of one wall, each within so many steps of the last, are a slide
MOST_STAYS = 24  # in cells; a trajectory with more is chattering


@dataclass(frozen=True, eq=False)
class Rollouts:
    """The first axis is the step, and the last the trajectory."""

    times: Floats
    states: Floats  # followed by the integrals so far
    controls: Floats
    cells: Integers
    strayed: Floats  # the largest violation of the path's constraints so far

    def plan(self, system: System, which: int, steps: int, intervals: int) -> Plan:
        """The first steps of one trajectory, with the intervals' ends where it changes cell."""
        cells = _with_slides(system, self.cells[:steps, which])
        changes = np.flatnonzero(np.diff(cells)) + 1
        stays = [0, *(changes if len(changes) < MOST_STAYS else ()), steps]
        parts = [np.linspace(a, b, -(-intervals * (b - a) // steps), endpoint=False) for a, b in pairwise(stays)]
        edges = np.append(np.concatenate(parts), steps)
        middles = ((edges[:-1] + edges[1:]) / 2).astype(int)

        def at_edges(series: Floats) -> Floats:
            columns = [np.interp(edges, np.arange(len(series)), column) for column in series.T]
            return np.reshape(columns, (-1, len(edges))).T

        sums = np.cumsum(np.vstack([np.zeros(system.m), self.controls[:, :, which]]), axis=0)
        controls = np.diff(at_edges(sums), axis=0) / np.diff(edges)[:, None]
        controls = np.where(system.whole, self.controls[middles, :, which], controls)
        nodes = at_edges(self.states[:, : system.n, which])
        return Plan.ordinary(nodes, np.diff(edges) * self.times[1], cells[middles], controls)


def _with_slides(system: System, cells: Integers) -> Integers:
    """The regime at each step."""
    regimes, changes = cells.copy(), np.flatnonzero(np.diff(cells)) + 1
    for number, regime in enumerate(system.regimes):
        crossings = np.array([k for k in changes if {cells[k - 1], cells[k]} == regime.between], dtype=np.intp)
        for run in np.split(crossings, np.flatnonzero(np.diff(crossings) > BRIEF) + 1):
            if len(run) >= CROSSINGS:
                regimes[run[0] : run[-1] if run[-1] < len(cells) - BRIEF else None] = number
    return regimes


def control_grid(system: System, reach: Floats) -> Floats:
    """Controls along axis 1, with the limits among them. `reach` stands for a limit where there is none."""
    lower, upper = (side[system.n : -1] for side in system.box())
    lower, upper = finite(lower, upper, reach)
    count = max(3, round(CONTROLS ** (1 / max(system.m, 1))) | 1)
    if system.m <= 4:
        fractions = np.array(list(product(np.linspace(0, 1, count), repeat=system.m)))
    else:
        fractions = np.random.default_rng(0).integers(0, 3, (2 * CONTROLS, system.m)) / 2
    return system.rounded((lower + fractions * (upper - lower)).T, system.n)


class Choices:
    """Each cell with each of some controls."""

    def __init__(self, system: System, grid: Floats) -> None:
        self._system = system
        self.cells = np.repeat(np.arange(len(system.cells)), grid.shape[1])
        self.controls = np.tile(grid, len(system.cells))

    def at(self, states: Floats, time: float, miss: Callable[[SetBatch, Floats], Floats]) -> tuple[Floats, Floats]:
        """By state and choice: the points, and how far each is from its cell."""
        system = self._system
        points = system.point(np.repeat(states[:, :, None], len(self.cells), axis=2), self.controls[:, None], time)
        return points, np.hstack(list(map(miss, system.cells, np.split(points, len(system.cells), axis=2))))


def fastest_rate(system: System, points: Floats) -> float:
    """The inverse of the time on which the state changes near these points."""
    sizes, n = system.sizes(points)[: system.n], system.n
    rates = [1e-300]
    for cell in range(len(system.cells)):
        jacobians = np.nan_to_num(derivatives(partial(system.rates, cells=cell), points)[:n, :n].T)
        rates.append(np.median(np.abs(np.linalg.eigvals(jacobians)).max(axis=1)))
        rates.append(np.median(np.abs(system.rates(points, cell)[:n].T / sizes).max(axis=1)))
    return float(max(rates))


class Simulator:
    def __init__(self, system: System, gradient: Callable[[Floats], Floats], grid: Floats, rate: float) -> None:
        """`gradient` is the value function's, at points. `grid` has the controls to choose from."""
        self._system, self._rate, self._gradient = system, rate, gradient
        self._choices = Choices(system, grid)

    def roll_out(self, starts: Floats, duration: float) -> Rollouts:
        system, n = self._system, self._system.n
        times = np.linspace(0, duration, int(np.clip(5 * duration * self._rate, *STEPS)) + 1)
        states = [np.vstack([starts, np.zeros((len(system.running), starts.shape[1]))])]
        choices, strayed = [], [np.zeros(starts.shape[1])]
        for time in times[:-1]:
            choice, violation = self._choose(states[-1][:n], time)
            states.append(self._step(states[-1], choice, time, times[1]))
            choices.append(choice)
            strayed.append(np.maximum(strayed[-1], violation))
        controls = self._choices.controls[:, choices].swapaxes(0, 1)
        return Rollouts(times, np.array(states), controls, self._choices.cells[choices], np.array(strayed))

    def _choose(self, states: Floats, time: float) -> tuple[Integers, Floats]:
        system, n, cells = self._system, self._system.n, self._choices.cells
        points, violation = self._choices.at(states, time, SetBatch.violation)
        least = violation.min(axis=1)
        if len(cells) == 1:
            return np.zeros(len(least), dtype=np.intp), least
        rates = system.rates(points, cells)
        hamiltonian = rates[n] + (self._gradient(points[:, :, :1])[:n] * rates[:n]).sum(axis=0)
        return np.where(violation <= least[:, None], hamiltonian, np.inf).argmin(axis=1), least

    def _step(self, y: Floats, choice: Integers, time: float, step: float) -> Floats:
        """By Kutta's third-order rule."""
        system, controls, cells = self._system, self._choices.controls[:, choice], self._choices.cells[choice]

        def increment(y: Floats, fraction: float) -> Floats:
            return step * system.rates(system.point(y[: system.n], controls, time + fraction * step), cells)

        k1 = increment(y, 0.0)
        k2 = increment(y + k1 / 2, 0.5)
        return y + (k1 + 4 * k2 + increment(y - k1 + 2 * k2, 1.0)) / 6
