"""A phase portrait: rough trajectories to draw a region of attraction over."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from momentcli.algebra.arrays import Floats
from momentcli.algebra.polynomial import Polynomial, exact
from momentcli.problem.model import DynamicProblem, Horizon, HorizonType
from momentcli.recover.paths.rollout import Simulator, control_grid, fastest_rate
from momentcli.recover.paths.system import System

ON_A_LINE, STARTS = 40, 144
CONTROL_LAWS, ENDS = 40, 3  # random ones, and the points of the target that each is run back from
MOST_SWITCHES = 4
CANDIDATES = 2000  # for those points
MOST_STEPS = 500  # of a map
OUTSIDE = 1e-9


@dataclass(frozen=True, eq=False)
class Sample:
    times: Floats
    states: Floats  # a row for each time
    reaches: bool


def sample_trajectories(problem: DynamicProblem) -> list[Sample]:
    """A control that misses the target shows nothing, so a steered system is run backwards from it instead."""
    system, generator = System(problem), np.random.default_rng(0)
    starts = _spread(system, generator)
    if problem.is_discrete:
        return _orbits(system, starts, generator)
    grid = control_grid(system, np.ones(system.m))
    rate = fastest_rate(system, system.point(starts, grid[:, -1:], 0.0))
    duration = system.longest if np.isfinite(system.longest) else (10 if system.m else 200) / rate
    if system.m:
        return _backwards(system, duration, grid, rate, generator)
    rollouts = Simulator(system, np.zeros_like, grid, rate).roll_out(starts, duration)
    states = rollouts.states[:, : system.n]
    points = system.point(states.swapaxes(0, 1), 0.0, rollouts.times[:, None])
    allowed = rollouts.strayed <= OUTSIDE
    arrived = allowed & (system.target.violation(points) <= OUTSIDE)
    arrived[: -1 if system.fixed_time else 0] = False
    stops = np.where(arrived.any(axis=0), arrived.argmax(axis=0) + 1, allowed.sum(axis=0))
    return [Sample(rollouts.times[:n], states[:n, :, k], bool(arrived[:, k].any())) for k, n in enumerate(stops)]


def _orbits(system: System, starts: Floats, generator: np.random.Generator) -> list[Sample]:
    """Of a map, under random controls. Those of a steered one are kept only if they reach the target."""
    starts, grid = np.tile(starts, CONTROL_LAWS if system.m else 1), control_grid(system, np.ones(system.m))
    count = starts.shape[1]
    states, stops, reaches, is_running = [starts], np.zeros(count, int), np.zeros(count, bool), np.ones(count, bool)
    for step in range(int(min(system.longest, MOST_STEPS)) + 1):
        points = system.point(states[-1], grid[:, generator.integers(grid.shape[1], size=count)], step)
        violations = np.array([allowed.violation(points) for allowed in system.allowed])
        is_running &= ~reaches & (violations.min(axis=0) <= OUTSIDE)
        if step == system.longest or not system.fixed_time:
            reaches |= is_running & (system.target.violation(points) <= OUTSIDE)
        stops += is_running
        states.append(np.where(is_running, system.rates(points, violations.argmin(axis=0))[: system.n], states[-1]))
    is_cut_short = is_running & ~reaches & (system.longest > MOST_STEPS)
    shown = np.flatnonzero(reaches if system.m else (stops > 0) & ~is_cut_short)
    orbits = np.array(states)
    _, first = np.unique(starts[:, shown], axis=1, return_index=True)
    return [Sample(np.arange(float(stops[k])), orbits[: stops[k], :, k], bool(reaches[k])) for k in shown[first]]


def _spread(system: System, generator: np.random.Generator) -> Floats:
    lower, upper = system.lower[: system.n], system.upper[: system.n]
    if system.n > 2:
        return generator.uniform(lower, upper, (STARTS, system.n)).T
    count = ON_A_LINE if system.n == 1 else round(STARTS**0.5)
    return np.reshape(np.meshgrid(*np.linspace(lower, upper, 2 * count + 1)[1::2].T), (system.n, -1))


def _backwards(
    system: System, duration: float, grid: Floats, rate: float, generator: np.random.Generator
) -> list[Sample]:
    """Under the bang-bang controls that push along a random direction, which changes a few times."""
    problem, n = system.problem, system.n
    lower, upper = system.box(problem.final)
    candidates = generator.uniform(lower[:n], upper[:n], (CANDIDATES, n)).T
    ends = candidates[:, system.target.violation(system.point(candidates, 0.0, duration)) <= OUTSIDE]
    reverse, samples = System(_reversed(problem, duration)), []
    for _ in range(CONTROL_LAWS if ends.size else 0):
        pushes = generator.normal(size=(generator.integers(MOST_SWITCHES) + 1, n))
        laws = partial(_push_at, pushes, duration)
        chosen = np.unique(ends[:, generator.integers(ends.shape[1], size=ENDS)], axis=1)
        rollouts = Simulator(reverse, laws, grid, rate).roll_out(chosen, duration)
        for k, steps in enumerate((rollouts.strayed <= OUTSIDE).sum(axis=0)):
            if steps == len(rollouts.times) or not system.fixed_time:
                steps = max(steps - 1, 1)  # the last point has not been checked
                samples.append(Sample(rollouts.times[:steps], rollouts.states[:steps, :n, k][::-1], True))
    return samples


def _push_at(pushes: Floats, duration: float, points: Floats) -> Floats:
    return np.moveaxis(pushes[np.minimum(points[-1] / duration * len(pushes), len(pushes) - 1).astype(int)], -1, 0)


def _reversed(problem: DynamicProblem, duration: float) -> DynamicProblem:
    def back(p: Polynomial) -> Polynomial:
        return p.substitute({problem.time: exact(duration) - Polynomial.variable(problem.time)})

    cells = (replace(c, where=c.where.map(back), dynamics=tuple(-back(p) for p in c.dynamics)) for c in problem.cells)
    horizon = Horizon(HorizonType.FIXED, exact(duration))
    definitions = tuple(each.with_argument(back(each.argument)) for each in problem.definitions)
    return replace(problem, cells=tuple(cells), definitions=definitions, path=problem.path.map(back), horizon=horizon)
