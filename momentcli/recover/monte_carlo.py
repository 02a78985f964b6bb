"""The mean cost of an Itô equation over sampled paths. It has a sampling error and a bias, so it proves nothing.

The drift takes Heun's step and the noise Euler's. A path stops 0.58 standard deviations of one step before a wall,
which makes up for the crossings between steps (Gobet and Menozzi 2010).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from momentcli.algebra.arrays import Floats, Mask
from momentcli.algebra.batches import derivatives
from momentcli.algebra.numeric import ends
from momentcli.algebra.sets import Constraints
from momentcli.measure.supports import INITIAL
from momentcli.problem.model import Endpoint
from momentcli.recover.feedback.greedy import Greedy
from momentcli.recover.paths.evidence import Evidence
from momentcli.recover.paths.rollout import fastest_rate
from momentcli.recover.paths.system import System
from momentcli.result import Estimate
from momentcli.settings.budget import Budget

PATHS, STEERED_PATHS, SHOWN = 4000, 1000, 20
STEPS, MOST_STEPS = 100, 4000  # in the mean duration, at least; and in all
STEP_SHARE = 0.05  # of the time on which the state changes: the longest step
AVERAGING = 45  # so many of those times, of which the first third is not counted
UNFINISHED = 2e-3  # the share of paths that may not have stopped
OVERSHOOT = 0.5826  # -ζ(1/2)/√(2π)


def estimate(evidence: Evidence, budget: Budget) -> Estimate | None:
    """None if the paths do not end, if they blow up, or if the optimum chooses when to stop or must share a budget."""
    system, problem = System(evidence.problem), evidence.problem
    if problem.integral_constraints or not (system.fixed_time or system.periodic or problem.final != Endpoint()):
        return None
    return _Sampler(system, evidence).run(budget)


@dataclass(eq=False)
class _Paths:
    points: Floats  # along axis 1; a path that has stopped keeps its last
    costs: Floats
    is_running: Mask


class _Sampler:
    def __init__(self, system: System, evidence: Evidence) -> None:
        problem = system.problem
        self._system, self._generator = system, np.random.default_rng(0)
        self._law: Callable[[Floats, Floats], Floats] = lambda times, _: np.zeros((0, len(times)))
        if system.m:
            self._law = Greedy(system, evidence.value_function)
        visited = evidence.visited(PATHS, self._generator)
        self._starts = self._first_states(evidence, visited, STEERED_PATHS if system.m else PATHS)
        self._duration, self._step = self._times(visited[:, -200:], evidence.duration)
        inside = (problem.path_on_states & Constraints.of_box(problem.box)).inequalities
        self._walls = system.batch([*inside, *problem.final.constraints.equalities])
        self._sides = np.sign(self._walls(system.point(self._starts, 0.0, 0.0)))  # an equality is met from either
        self._sides[: len(inside)] = 1.0

    def run(self, budget: Budget) -> Estimate | None:
        system, count = self._system, self._starts.shape[1]
        paths = _Paths(system.point(self._starts, 0.0, 0.0), np.zeros(count), np.ones(count, bool))
        steps, shown = round(self._duration / self._step), []
        for k in range(steps):
            if not (system.fixed_time or system.periodic):
                self._stop(paths)
            if budget.seconds_left <= 0 or not np.isfinite(paths.costs).all():
                return None
            if not paths.is_running.any():
                break
            paths.costs *= not (system.periodic and k <= steps // 3)
            shown.append(self._advance(paths)[:, :SHOWN])
        costs = paths.costs / ((steps - steps // 3) * self._step if system.periodic else 1.0)
        costs += system.terminal(paths.points)[0]
        is_cut_short = np.isinf(system.longest) and not system.periodic and paths.is_running.mean() > UNFINISHED
        if is_cut_short or not np.isfinite(error := float(costs.std(ddof=1) / np.sqrt(count))):
            return None
        samples = np.stack([*shown, paths.points[:, :SHOWN]], axis=2).swapaxes(0, 1)
        pairs = zip(samples, costs.tolist(), strict=False)
        trajectories = tuple(system.trajectory(x[:, : x[-1].argmax() + 1], cost, 0.0) for x, cost in pairs)
        return Estimate(system.problem.sense.sign * float(costs.mean()), error, count, float(self._step), trajectories)

    def _first_states(self, evidence: Evidence, visited: Floats, count: int) -> Floats:
        """A start that the optimum may choose is the relaxation's. An average starts with its covariance."""
        system, initial = self._system, self._system.problem.initial
        lower, upper = (side[:, None] for side in system.start_box)
        chosen = evidence.points(INITIAL, 1, self._generator)[:, :1]
        states = visited[: system.n, -count:] if system.periodic else np.zeros((system.n, count))
        states = states + chosen[: system.n] if chosen.size else states
        for v in sorted(initial.uniform):
            states[v] = self._generator.uniform(*ends([initial.ranges[v]]), count)
        return states.clip(lower, upper)

    def _times(self, visited: Floats, mean_duration: float) -> tuple[float, float]:
        """The longest that a path runs, and the step."""
        system = self._system
        widths = (visited.std(axis=1) + 0.01 * system.sizes(visited))[: system.n, None]
        rates = np.abs(self._rates(visited)[: system.n]) / widths + (self._sigma(visited) ** 2).sum(1) / (2 * widths**2)
        scale = 1 / max(fastest_rate(system, visited), float(np.nan_to_num(np.median(rates, axis=1)).max()))
        if system.periodic:
            return AVERAGING * scale, STEP_SHARE * scale
        usual = system.longest if system.fixed_time else max(mean_duration, 1e-3 * scale)
        step = max(min(usual / STEPS, STEP_SHARE * scale), usual / MOST_STEPS)
        if np.isinf(system.longest):
            return MOST_STEPS * step, step
        return system.longest, system.longest / min(np.ceil(system.longest / step), 10 * MOST_STEPS)

    def _sigma(self, points: Floats) -> Floats:
        return np.nan_to_num(self._system.sigma(points))

    def _advance(self, paths: _Paths) -> Floats:
        """Returns the points that the step starts from, with their controls."""
        n, h, running = self._system.n, self._step, paths.is_running
        points = paths.points[:, running]
        points[n:-1] = self._law(points[-1], points[:n])
        before = paths.points.copy()
        before[:, running] = points
        sigma = self._sigma(points)
        moved = points[:n] + np.einsum("iwk,wk->ik", sigma, self._generator.normal(0, h**0.5, sigma.shape[1:]))
        first = self._rates(points)
        mean = (first + self._rates(self._within(moved + h * first[:n], points))) / 2
        paths.points[:, running] = self._within(moved + h * mean[:n], points)
        paths.costs[running] += h * mean[n]
        return before

    def _within(self, states: Floats, before: Floats) -> Floats:
        """The point one step on. A step can pass the end of a range that the process itself never does."""
        system, n = self._system, self._system.n
        inside = states.clip(system.lower[:n, None], system.upper[:n, None])
        return system.point(inside, before[n:-1], before[-1] + self._step)

    def _rates(self, points: Floats) -> Floats:
        return self._system.rates(points, self._system.cells_at(points))

    def _stop(self, paths: _Paths) -> None:
        """In the final set, or on the wall that a path has come to."""
        system, n, running = self._system, self._system.n, np.flatnonzero(paths.is_running)
        points = paths.points[:, running]
        stops = system.target.violation(points) <= 0
        if self._walls.count and len(running):
            values, normals = self._walls(points), derivatives(self._walls, points)[:, :n]
            spreads = np.linalg.norm(np.einsum("gik,iwk->gwk", normals, self._sigma(points)), axis=1)
            room = self._sides[:, running] * values - OVERSHOOT * self._step**0.5 * spreads
            wall, each = room.argmin(axis=0), np.arange(len(running))
            normal, is_there = normals[wall, :, each].T, room[wall, each] < 0
            points[:n] -= is_there * normal * values[wall, each] / ((normal**2).sum(axis=0) + 1e-300)
            paths.points[:, running], stops = points, stops | is_there
        paths.is_running[running[stops]] = False
