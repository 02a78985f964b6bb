"""Neighbouring extremals (Bryson and Ho 1975, ch. 6): to second order, the best correction of a trajectory's control.

    u = the admissible control nearest to  ū - R⁻¹σ + K (x - x̄),

with K from a Riccati recursion on the Hamiltonian's Hessian. σ = ∂H/∂u presses a control against its limit, so that it
leaves only when that pays. The recursion holds such a control, so a bang-bang one corrects by moving its switches.
Targets and the state constraints that the trajectory touches are kept by penalties.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from momentcli.algebra.arrays import Floats
from momentcli.algebra.batches import SetBatch, derivatives
from momentcli.measure.supports import uses_time
from momentcli.problem.model import Horizon, HorizonType
from momentcli.recover.feedback.admissible import Admissible
from momentcli.recover.feedback.barrier import Barrier
from momentcli.recover.feedback.holding import Holding
from momentcli.recover.paths.system import System
from momentcli.result import Trajectory

# Weights are in units of the cost's size, for variables in units of their sizes.
TARGET, WALL, FLOOR = 1e4, 1e2, 1e-4
STRETCHED = 0.1  # the share of the steps
HELD = 100.0  # how much stiffer a control is at its limit than where it switches
EAGER = 3.0  # multiplies the gain before a last switch, since an early one can be mended and a late one cannot
JUMP = 0.2  # of its size
ACTIVE = 1e-4  # the distance within which a constraint counts as met with equality
DIFFERENCE = 1e-5
LOOK_AHEAD = 0.005  # of the duration
ARRIVED = 0.05  # the distance from the end within which a late state is held there
NEAR, LOST = 0.5, 0.5  # so is one this near the end, if it is off the trajectory by this share of that
CHUNK = 256  # states that are placed at once


class Neighbouring:
    """If the horizon is free and nothing depends on time, the nearest point of the trajectory stands for time."""

    def __init__(self, system: System, trajectory: Trajectory) -> None:
        problem = system.problem
        self._system, self._admissible = system, Admissible(system)
        path = np.column_stack([trajectory.x, trajectory.u, trajectory.t]).T
        self._sizes, self._end = system.sizes(path), path[:, -1]
        self._sizes[-1] = duration = float(path[-1, -1]) or 1.0
        self._is_timed = problem.is_discrete or system.fixed_time or duration > 0.98 * system.longest
        self._is_timed |= uses_time(replace(problem, horizon=Horizon(HorizonType.FREE)))
        kept = np.flatnonzero(np.diff(path[-1]) > 1e-12 * duration)  # a switch has a sample on each side
        self._starts, self._changes = path[:, kept], np.diff(path)[:, kept]
        names = [regime.name for regime in system.regimes]
        cells = np.array([names.index(trajectory.cells[k]) if trajectory.cells else 0 for k in kept], dtype=np.intp)
        self._holding = None if self._is_timed or system.periodic else Holding.at(system, self._end, self._sizes)
        self._barrier = Barrier(system, LOOK_AHEAD * duration, self._sizes)
        if problem.is_discrete:
            self._changes[:-1] = 0.0
        if len(kept):
            self._design(cells)

    def __call__(self, times: Floats, states: Floats) -> Floats:
        system, n = self._system, self._system.n
        if not self._starts.size:  # the trajectory ends where it starts
            return self._admissible.nearest(system.point(states, self._end[n:-1, None], times))
        k, share = self._place(times, states)
        nominal = self._starts[:, k] + share * self._changes[:, k]
        controls = nominal[n:-1] + self._pressure[:, k] + np.einsum("kux,xk->uk", self._gains[k], states - nominal[:n])
        if self._holding:
            places = nominal[:n].T, self._end[:n]
            off, left = (np.linalg.norm((states.T - x) / self._sizes[:n], axis=1) for x in places)
            is_lost = (off > 0.999 * left) | ((off > LOST * left) & (left < NEAR))
            controls = np.where(is_lost | ((left < ARRIVED) & (times > self._end[-1])), self._holding(states), controls)
        points = system.point(states, controls, times)
        points[n:-1] = self._admissible.nearest(points)
        return self._admissible.nearest(self._barrier.corrected(points))

    def _place(self, times: Floats, states: Floats) -> tuple[Floats, Floats]:
        """The step of the trajectory to compare each state with, and how far along it."""
        if self._is_timed:
            k = np.maximum(np.searchsorted(self._starts[-1], times, side="right") - 1, 0)
            return k, ((times - self._starts[-1, k]) / self._changes[-1, k]).clip(0, 1)
        sizes, places = self._sizes[: len(states), None, None], []
        along = self._changes[: len(states), None] / sizes
        for first in range(0, len(times), CHUNK):
            offsets = (states[:, first : first + CHUNK, None] - self._starts[: len(states), None]) / sizes
            shares = ((offsets * along).sum(axis=0) / ((along**2).sum(axis=0) + 1e-300)).clip(0, 1)
            k = ((offsets - shares * along) ** 2).sum(axis=0).argmin(axis=1)
            places.append((k, shares[np.arange(len(k)), k]))
        return np.concatenate([k for k, _ in places]), np.concatenate([share for _, share in places])

    def _design(self, cells: Floats) -> None:
        """A step's variables are the states, the controls, the time and its stretch, each in units of its size."""
        system, n, m, lengths = self._system, self._system.n, self._system.m, self._changes[-1]
        middles, sizes = self._starts + self._changes / 2, np.append(self._sizes, 1.0)
        local = np.vstack([self._starts[:n], middles[n:-1], self._starts[-1], 0 * lengths])
        step = partial(system.advanced, lengths=lengths, cells=cells)
        self._state, self._input = [*range(n), n + m], [*range(n, n + m), n + m + 1]
        units = np.append(sizes[self._state], np.ones(len(system.running)))

        def slopes(at: Floats) -> Floats:
            return np.nan_to_num(np.moveaxis(derivatives(step, at), 2, 0) * sizes / units[:, None])

        jacobians, end = slopes(local), self._end[:, None]
        terminal = derivatives(system.terminal, end)[:, :, 0] * self._sizes
        target = _active(system.target, end, self._sizes)[0] if not system.periodic else np.eye(n + m + 1)[:n]
        normals = self._normals(np.vstack([middles[:n], local[n:-1]]))
        multipliers = self._multipliers(jacobians, terminal, target, normals)

        def gradient(at: Floats) -> Floats:
            return np.einsum("ko,kov->kv", multipliers, slopes(at))

        def terminal_gradient(at: Floats) -> Floats:
            return multipliers[:1, n + 1 :] @ derivatives(system.terminal, at)[:, :, 0] * self._sizes

        scale = float(np.abs(step(local)[n + 1]).sum() + np.abs(terminal[0]).sum()) or 1.0
        shares = scale * lengths[:, None, None] / self._sizes[-1]
        walls = _gram(_active(system.cells[0], middles, self._sizes)[:, :, :n])
        hessians = np.zeros((len(lengths), n + m + 1, n + m + 1))
        hessians[:, :-1, :-1] = _convex_hessians(gradient, local, sizes[: n + m])
        hessians[:, :n, :n] += WALL * shares * walls
        hessians += FLOOR * shares * np.eye(n + m + 1)
        across = np.einsum("kuv,kv->ku", normals, gradient(local)[:, n : n + m])
        pressing = self._pressing(across, middles)
        if self._admissible.joint:  # their curvature, roughly
            hessians[:, range(n, n + m), range(n, n + m)] += np.linalg.norm(across, axis=1, keepdims=True)
        switches = JUMP * sizes[n : n + m] < np.abs(np.diff(middles[n:-1], prepend=middles[n:-1, :1])).T
        held = np.abs(across) * np.where(switches, 1.0, HELD) * (not self._admissible.joint)
        last = _convex_hessians(terminal_gradient, end, sizes[:n])[0] + TARGET * scale * _gram(target[:, :n])
        gains, yields = self._riccati(jacobians[:, :n][:, :, [*range(n + m), -1]], hessians, held, last)
        for u in np.flatnonzero(switches.any(axis=0) & target.any()):
            final = np.flatnonzero(switches[:, u])[-1]
            before = slice(max(final - int(STRETCHED * len(held)), 0), final)
            gains[before, u] *= np.where(held[before, u] > 0, EAGER, 1.0)[:, None]
        yields = yields.min(axis=1, keepdims=True) if self._admissible.joint else yields
        self._pressure = np.nan_to_num(-pressing * yields * sizes[n : n + m]).T
        self._gains = np.nan_to_num(gains * sizes[n : n + m, None] / sizes[:n])

    def _normals(self, points: Floats) -> Floats:
        """For each step, the projector onto the directions in which its control is at a limit."""
        admissible, u = self._admissible, slice(self._system.n, -1)
        room = np.minimum(points[u] - admissible.lower, admissible.upper - points[u]).T / self._sizes[u]
        box = (room < ACTIVE)[:, :, None] * np.eye(self._system.m)
        rows = np.concatenate([box, _active(admissible.set, points, self._sizes, 30 * ACTIVE)[:, :, u]], axis=1)
        return np.linalg.pinv(rows, rcond=1e-6) @ rows

    def _multipliers(self, jacobians: Floats, terminal: Floats, target: Floats, normals: Floats) -> Floats:
        """Of each step's outputs: the next costate, then the functionals' weights.

        They are affine in the multipliers of the target, the final time and the integral constraints, which least
        squares chooses to make the Hamiltonian stationary in the free controls and in each step's length.
        """
        system, m, count = self._system, self._system.m, len(self._system.running)
        clock = np.eye(len(self._sizes))[[-1] * (self._is_timed or system.periodic)]
        costate = np.vstack([terminal, target, clock])[:, self._state].T
        weights, columns = np.eye(count, costate.shape[1]), []
        for jacobian in jacobians[::-1]:
            columns.append(np.vstack([costate, weights]))
            costate = (jacobian[:, self._state].T @ columns[-1]).clip(-1e100, 1e100)
        affine = np.array(columns[::-1])
        rows = jacobians[:, :, self._input].swapaxes(1, 2) @ affine / np.sqrt(self._changes[-1])[:, None, None]
        rows[:, :m] -= normals @ rows[:, :m]
        flat = rows.reshape(-1, rows.shape[2])
        return affine @ np.append(1.0, np.linalg.lstsq(flat[:, 1:], -flat[:, 0], rcond=1e-9)[0])

    def _pressing(self, pressing: Floats, points: Floats) -> Floats:
        """Of ∂H/∂u across the limits, the part that pushes a control against them, and not away."""
        u, admissible = slice(self._system.n, -1), self._admissible
        if not admissible.joint:
            is_upper = (admissible.upper - points[u] < points[u] - admissible.lower).T
            return np.where(is_upper, np.minimum(pressing, 0.0), np.maximum(pressing, 0.0))
        pushed = points.copy()
        pushed[u] -= 0.1 * self._sizes[u, None] * pressing.T / (np.linalg.norm(pressing, axis=1) + 1e-300)
        moved = np.linalg.norm((admissible.nearest(pushed) - points[u]).T / self._sizes[u], axis=1)
        return pressing * (moved < 0.02)[:, None]

    def _riccati(self, dynamics: Floats, hessians: Floats, held: Floats, cost_to_go: Floats) -> tuple[Floats, Floats]:
        """Each control's gain and 1/R, if it alone is let go. With free time, the last steps' stretch is an input."""
        n, m = self._system.n, self._system.m
        gains, yields = np.zeros((len(held), m, n)), np.zeros_like(held)
        for k in reversed(range(len(held))):
            inputs = slice(n, n + m + (not self._is_timed and k + 1 > (1 - STRETCHED) * len(held)))
            whole = hessians[k] + dynamics[k].T @ cost_to_go @ dynamics[k]
            whole[n : n + m, n : n + m] += np.diag(held[k])
            inverse = np.linalg.pinv(whole[inputs, inputs], rcond=1e-14)
            gain, own = -inverse @ whole[inputs, :n], inverse.diagonal()[:m]
            cost_to_go = whole[:n, :n] + whole[:n, inputs] @ gain
            cost_to_go = ((cost_to_go + cost_to_go.T) / 2).clip(-1e100, 1e100)
            release = 1 / np.maximum(1 - held[k] * own, 1e-9)  # Sherman and Morrison's formula
            gains[k], yields[k] = release[:, None] * gain[:m], release * own
        return gains, yields


def _active(allowed: SetBatch, points: Floats, sizes: Floats, within: float = ACTIVE) -> Floats:
    """By point, the unit normal of each constraint that it meets with equality, and 0 for the others."""
    slopes = np.moveaxis(derivatives(allowed.misses, points), 2, 0) * sizes
    lengths = np.linalg.norm(slopes, axis=2, keepdims=True) + 1e-300
    return slopes / lengths * (allowed.misses(points).T[:, :, None] > -within * lengths)


def _gram(rows: Floats) -> Floats:
    return rows.swapaxes(-1, -2) @ rows


def _convex_hessians(gradient: Callable[[Floats], Floats], points: Floats, sizes: Floats) -> Floats:
    """In the first variables, by differences, and with negative eigenvalues raised to 0."""
    steps = DIFFERENCE * np.eye(len(sizes), len(points))[:, :, None] * sizes[:, None, None]
    columns = [(gradient(points + step) - gradient(points - step))[:, : len(sizes)] for step in steps]
    hessians = np.nan_to_num(np.stack(columns, axis=2)) / (2 * DIFFERENCE)
    values, vectors = np.linalg.eigh((hessians + hessians.swapaxes(1, 2)) / 2)
    return vectors * np.maximum(values, 0.0)[:, None] @ vectors.swapaxes(1, 2)
