"""Look for a sequence whose cost meets a bound, and keep the best that any replay has shown."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from flint import fmpq

from momentcli.algebra.arrays import Floats
from momentcli.measure.liouville import departures
from momentcli.measure.lp import Measure
from momentcli.measure.supports import FINAL, INITIAL
from momentcli.problem.model import DynamicProblem
from momentcli.recover.paths.evidence import Evidence
from momentcli.recover.paths.rollout import control_grid
from momentcli.recover.paths.simulation import Run
from momentcli.recover.paths.steps.beam import Beam
from momentcli.recover.paths.steps.descent import descend
from momentcli.recover.paths.steps.replay import replay
from momentcli.recover.paths.steps.sequence import Sequence
from momentcli.recover.paths.system import System, finite
from momentcli.settings.budget import UNLIMITED, Budget

NODES, WIDTHS = 6000, (4, 300)  # of a beam over all its steps, and in one step
LONGEST_PERIOD = 12
FREE_STEPS = 60, 2000  # that a beam takes on a free horizon: at least, and at most
LENGTHS = 4  # of a beam's sequences that are polished
SHAKES = 3


class SequenceSearch:
    def __init__(self, problem: DynamicProblem) -> None:
        self._system, self._generator = System(problem), np.random.default_rng(0)
        self.best: Run | None = None
        self._sequence: Sequence | None = None  # of the best run
        self._enough, self._budget = -np.inf, UNLIMITED

    def search(self, evidence: Evidence, enough: float, budget: Budget) -> None:
        """Ends once a feasible sequence costs at most `enough`."""
        self._enough, self._budget = enough, budget
        guesses = self._guesses(evidence)
        while not self._is_done and (guess := next(guesses, None)):
            self._polish(guess)

    def first(self, evidence: Evidence, budget: Budget) -> Run | None:
        """The best of a narrow beam, for when many sequences are needed."""
        self._budget = budget
        for guess in self._from_beam(evidence, NODES // 10)[:2]:
            self._polish(guess)
        return self.best

    @property
    def _is_done(self) -> bool:
        closed = self.best is not None and self.best.is_feasible and self.best.cost <= self._enough
        return closed or (self._budget.passed and self.best is not None) or self._budget.seconds_left <= 0

    def _polish(self, guess: Sequence) -> None:
        """The guess itself may be feasible where a descent stalls, as at a kink."""
        system = self._system
        for sequence in (descend(system, guess, self._budget.share(0.5)), guess):
            run = None if self._is_done and sequence is guess else replay(system, sequence, self._budget)
            if run is not None and (self.best is None or run.merit < self.best.merit):
                self.best, self._sequence = run, sequence

    def _guesses(self, evidence: Evidence) -> Iterator[Sequence]:
        system = self._system
        if math.isfinite(system.longest):
            yield self._from_means(evidence)
        yield from self._from_beam(evidence, NODES)
        for change in (1, -1) if not (system.fixed_time or system.periodic) else ():
            tried = None
            while (best := self._sequence) and best is not tried and 0 < best.steps + change <= system.longest:
                tried = best
                yield best.stretched(system, best.steps + change)
        for _ in range(SHAKES):
            if (best := self._sequence) and best.movable(system).any():
                noise = self._generator.normal(size=best.points.shape) * system.sizes(best.points)[:, None] / 5
                yield Sequence.through(system, (best.points + noise)[:-1])

    def _from_means(self, evidence: Evidence) -> Sequence:
        """Of the heaviest measure of each step, until that is one where trajectories stop."""
        problem, lp = evidence.problem, evidence.relaxation.lp
        by_step: dict[fmpq, list[Measure]] = defaultdict(list)
        for element, family in zip(evidence.partition.elements, lp.families, strict=False):
            by_step[element.side(problem.time).middle] += map(lp.measure, departures(family))
        names, means, cells = [cell.name for cell in problem.cells], [], []
        for measures in filter(None, (by_step[step] for step in sorted(by_step))):
            heaviest = max(measures, key=lambda measure: evidence.masses[measure.name])
            means.append(evidence.mean_point(heaviest)[:-1])
            if (name := heaviest.part_of or heaviest.name) == FINAL:
                break
            cells.append(names.index(name))
        return Sequence.through(self._system, np.array(means).T, np.array(cells[: len(means) - 1], dtype=int))

    def _from_beam(self, evidence: Evidence, nodes: int) -> list[Sequence]:
        system, n = self._system, self._system.n
        free = LONGEST_PERIOD if system.periodic else np.clip(3 * np.nan_to_num(evidence.duration), *FREE_STEPS)
        steps = int(system.longest if math.isfinite(system.longest) else free)
        width = int(np.clip(nodes / steps, *WIDTHS))
        visited = np.hstack([evidence.points(INITIAL, 8, self._generator), evidence.visited(8, self._generator)])
        sizes = system.sizes(np.hstack([visited, np.zeros((len(visited), 1))]))
        controls = np.unique(control_grid(system, sizes[n:-1]), axis=1) if system.m else np.zeros((0, 1))
        starts = self._starts(visited[:n], sizes[:n], width)
        self._budget.spend(steps * (1e-3 + 1e-6 * width * controls.shape[1] * len(system.cells)))
        beam = Beam(system, evidence.value_function.of_step, controls, sizes)
        return beam.sequences(starts, steps, width, LONGEST_PERIOD if system.periodic else LENGTHS)

    def _starts(self, visited: Floats, sizes: Floats, count: int) -> Floats:
        """Where the measures are, and random points of the initial box, some of them on its faces."""
        system = self._system
        lower, upper = system.start_box
        low, high = finite(lower, upper, sizes)
        random = low + (high - low) * self._generator.uniform(-0.1, 1.1, (count, system.n))
        states = np.clip(np.vstack([visited.T, random]), lower, upper).T
        return np.unique(system.rounded(states), axis=1)
