"""Plans to start a local search from: from the value function, from the moments, and at random near those."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from momentcli.algebra.arrays import Floats
from momentcli.algebra.polynomial import Polynomial
from momentcli.measure.supports import FINAL, INITIAL
from momentcli.recover.paths.evidence import Evidence
from momentcli.recover.paths.plan import Plan
from momentcli.recover.paths.rollout import Rollouts, Simulator, control_grid, fastest_rate
from momentcli.recover.paths.system import System

INTERVALS = 16
STARTS = 16, 256  # initial states that are rolled out, with controls and without
KEPT = 3  # of those
MOST_MODES = 6
AT_REST = 0.05  # of the states' sizes: an orbit this small is an equilibrium, which the moments show better
RETURNED = 0.15  # of its farthest distance: a trajectory this near its start suggests an orbit
PENALTY = 20.0  # for missing a constraint by a state's size, in units of the spread of the costs


class Guesses:
    def __init__(self, system: System, evidence: Evidence, generator: np.random.Generator) -> None:
        self._system, self._evidence, self._generator = system, evidence, generator
        self._visited = np.clip(evidence.visited(32, generator).T, *system.box()).T
        self._sizes = system.sizes(self._visited)
        self._grid = control_grid(system, self._sizes[system.n : -1])
        spread = self._visited.copy()
        spread[system.n : -1] = self._grid[:, generator.integers(self._grid.shape[1], size=spread.shape[1])]
        starts = system.point(self._starts[:, :32], self._grid[:, -1:], 0.0)
        self._rate = fastest_rate(system, np.hstack([spread, starts]))

    def from_feedback(self) -> list[Plan]:
        """The best of many trajectories, each stopped where it does best."""
        system, starts = self._system, self._starts
        simulator = Simulator(system, self._evidence.value_function.gradient, self._grid, self._rate)
        if system.periodic:  # orbits lie on attractors, where trajectories arrive by themselves
            settled = simulator.roll_out(starts, 60 / self._rate).states[-1, : system.n]
            starts = np.hstack([starts[:, :16], settled])
        plans = []
        for duration in self._durations():
            rollouts = simulator.roll_out(starts, duration)
            scores = self._scores(rollouts)
            best = np.argsort(scores.min(axis=0), kind="stable")
            best = best[np.isfinite(scores.min(axis=0)[best])]
            for which in self._apart(starts, best):
                steps = int(scores[:, which].argmin())
                plans.append(rollouts.plan(system, which, steps, INTERVALS))
        return plans

    def from_moments(self) -> Plan:
        """The conditional means in time; without time, a line between the ends."""
        system, n = self._system, self._system.n
        times = np.linspace(0, self._duration, 2 * INTERVALS + 1)
        means = np.clip(self._evidence.means_at(times).T, system.lower[:-1], system.upper[:-1])
        nodes = means[::2, :n].copy()
        if system.periodic:
            nodes[:] = self._visited[:n, 0]
        elif system.problem.time not in self._evidence.value_function.variables:
            end = self._evidence.points(FINAL, 1, self._generator)[:n, 0]
            nodes = np.linspace(self._starts[:, 0], end, INTERVALS + 1)
        nodes[0] = nodes[-1] if system.periodic else self._starts[:, 0]
        middles = system.point(((nodes[1:] + nodes[:-1]) / 2).T, means[1::2, n:].T, times[1::2])
        controls = np.where(system.whole, self._grid[:, 0], means[1::2, n:])
        return Plan.ordinary(nodes, np.diff(times[::2]), system.cells_at(middles), controls)

    def standing_still(self) -> list[Plan]:
        """The empty trajectory, where it is allowed: a search that shortens a plan only comes near it."""
        system, start = self._system, self._starts[:, :1]
        point = system.point(start, self._grid[:, :1], 0.0)
        if system.fixed_time or system.periodic or system.target.violation(point)[0] > 0:
            return []
        return [Plan.ordinary(np.tile(start.T, (2, 1)), np.zeros(1), system.cells_at(point), self._grid[:, :1].T)]

    def relaxed(self) -> Iterator[Plan]:
        """Plans whose intervals mix the choices that cannot be averaged: cells, whole values, or two controls."""
        system, plan = self._system, self.from_moments()
        anywhere = range(len(system.cells)) if self._cells_overlap(plan) else ()
        whole = np.unique(self._grid[system.whole].T, axis=0) if system.whole.any() else np.zeros((1, 0))
        modes = [(cell, values) for cell in anywhere for values in whole]
        if 1 < len(modes) <= MOST_MODES:
            controls = np.repeat(plan.controls, len(modes), axis=1)
            controls[:, :, 0, system.whole] = [values for _, values in modes]
            cells = np.tile([cell for cell, _ in modes], (INTERVALS, 1))
            yield replace(plan, cells=cells, weights=np.full(cells.shape, 1 / len(modes)), controls=controls)
        elif system.m and not system.whole.any() and not self._is_convex():
            weights, pair = self._evidence.control_pair()
            controls = np.tile(pair[None, :, None], (INTERVALS, 1, 1, 1))
            yield Plan(plan.nodes, plan.lengths, plan.cells.repeat(2, 1), np.tile(weights, (INTERVALS, 1)), controls)

    def shaken(self, plan: Plan, longer: float) -> Plan:
        """With smooth noise, which breaks a symmetry that makes the means vanish; about `longer` times as long."""
        system, n, generator = self._system, self._system.n, self._generator

        def noise(fractions: Floats, phase: float, sizes: Floats) -> Floats:
            waves = np.arange(1, 4)
            return np.sin(np.pi * np.outer(fractions, waves) + phase) @ generator.normal(size=(3, len(sizes))) * sizes

        fractions = np.linspace(0, 1, len(plan.nodes))
        nodes = plan.nodes + noise(fractions, 0.0, self._sizes[:n] / 6)
        push = noise(fractions[1:], generator.uniform(0, np.pi), self._sizes[n:-1] / 3 * ~system.whole)
        plan = replace(plan, nodes=nodes, controls=plan.controls + push[:, None, None])
        if system.fixed_time:
            return plan
        stretch = min(longer * np.exp(generator.normal(0, 0.4)), system.longest / plan.times[-1])
        return replace(plan, lengths=plan.lengths * stretch)

    @cached_property
    def _starts(self) -> Floats:
        """Initial states along axis 1, the likeliest first: from the moments, then from the corners and all over."""
        system, n, generator = self._system, self._system.n, self._generator
        count = STARTS[not system.m]
        likely = self._visited if system.periodic else self._evidence.points(INITIAL, count // 4, generator)
        lower, upper = system.start_box
        centre = np.clip(likely[:n, 0] if likely.size else 0.0, lower, upper)
        low = np.where(np.isfinite(lower), lower, centre - self._sizes[:n])
        high = np.where(np.isfinite(upper), upper, centre + self._sizes[:n])
        scattered = low + (high - low) * generator.uniform(-0.4, 1.4, (count, n))
        starts = np.clip(np.vstack([likely[:n].T, scattered]), lower, upper)
        return starts[np.sort(np.unique(starts, axis=0, return_index=True)[1])].T

    @cached_property
    def _duration(self) -> float:
        system = self._system
        if system.fixed_time:
            return system.longest
        mass = 4 / self._rate if system.periodic else self._evidence.duration
        return float(min(np.clip(np.nan_to_num(mass), 1e-2 / self._rate, 30 / self._rate), system.longest))

    def _durations(self) -> list[float]:
        system = self._system
        if system.periodic:
            return [60 / self._rate]
        if system.fixed_time or system.longest < 600 / self._rate:
            return [system.longest]
        return [max(2 * self._duration, 10 / self._rate), 200 / self._rate][: 1 + (not system.m)]

    def _scores(self, rollouts: Rollouts) -> Floats:
        """Of stopping each trajectory at each step: its cost, and a penalty for what it misses."""
        system, n, times = self._system, self._system.n, rollouts.times[:, None]
        states = np.clip(np.nan_to_num(rollouts.states.swapaxes(0, 1), nan=1e30), -1e30, 1e30)
        points = system.point(states[:n], 0.0, times)
        functionals = states[n:] / (times if system.periodic else 1.0) + system.terminal(points)
        misses = system.target.distance(points, self._sizes) + system.start.distance(points[:, 0], self._sizes)
        misses = np.minimum(misses, 10.0) + np.minimum(rollouts.strayed / self._sizes[:n].max(), 1.0)
        if system.periodic:
            away = np.linalg.norm((states[:n] - states[:n, :1]).T / self._sizes[:n], axis=2).T
            farthest = np.maximum.accumulate(away, axis=0)
            misses += np.where((farthest > AT_REST) & (away < RETURNED * farthest), away / farthest / 20, np.inf)
        for value, is_equality in zip(functionals[1:], system.is_equality, strict=True):
            misses += (np.abs(value) if is_equality else np.maximum(-value, 0.0)) / (np.abs(value[1]).max() + 1e-9)
        stops = slice(-1 if system.fixed_time else 1, None)
        cost = np.where(np.abs(states).max(axis=0) < 1e30, functionals[0], np.nan)[stops]
        scores = np.full(misses.shape, np.inf)
        if np.isfinite(cost).any():
            spread = np.ptp(np.nanpercentile(cost, [10, 90])) or 1.0
            scores[stops] = np.nan_to_num(cost + PENALTY * spread * misses[stops], nan=np.inf, posinf=np.inf)
        return scores

    def _apart(self, starts: Floats, ranking: Floats) -> list[int]:
        """The best few starts that are not close to each other."""
        chosen: list[int] = []
        for which in ranking:
            gaps = np.abs(starts[:, chosen] - starts[:, [which]]).max(axis=0, initial=0.0)
            if len(chosen) < KEPT and (gaps > 0.05 * np.ptp(starts, axis=1).max()).all():
                chosen.append(which)
        return chosen

    def _cells_overlap(self, plan: Plan) -> bool:
        """Whether all are the same set, or each holds most of the plan."""
        first, *others = self._system.problem.cells
        are_same = all(cell.where == first.where for cell in others)
        return are_same or all(np.median(cell.violation(plan.points())) == 0 for cell in self._system.cells)

    def _is_convex(self) -> bool:
        """Whether a mixture of controls can be replaced by its mean, as far as is evident."""
        system, problem = self._system, self._system.problem
        affine = [*(p for cell in problem.cells for p in cell.dynamics), *problem.path.equalities]
        limits = zip(system.running[1:], system.is_equality, strict=True)
        convex = [system.running[0], *(-g for g in problem.path.inequalities)]
        convex += [p * sign for p, is_equality in limits for sign in ((1, -1) if is_equality else (-1,))]
        return all(system.control_degree(p) <= 1 for p in affine) and all(map(self._is_convex_in_controls, convex))

    def _is_convex_in_controls(self, p: Polynomial) -> bool:
        system, controls = self._system, self._system.problem.controls
        if any(system.control_degree(Polynomial.variable(k)) for k in p.variables & system.problem.defined.keys()):
            return False
        points = self._visited[:, np.arange(self._grid.shape[1]) % self._visited.shape[1]]
        points[system.n : -1] = self._grid
        hessians = system.batch([p.diff(a).diff(b) for a in controls for b in controls])(points).T
        return bool(np.linalg.eigvalsh(hessians.reshape(-1, system.m, system.m)).min() >= -1e-12)
