"""What a solved relaxation says about optimal trajectories, in the user's variables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from momentcli.algebra.arrays import Floats
from momentcli.algebra.batches import Batch
from momentcli.algebra.polynomial import Polynomial, exact, nearest_float
from momentcli.assess.extraction import Extraction
from momentcli.measure.liouville import occupations
from momentcli.measure.lp import Measure
from momentcli.measure.partition import Partition
from momentcli.problem.model import DynamicProblem
from momentcli.recover.paths.value_function import ValueFunction
from momentcli.relax.relaxation import Relaxation

MOST_MEASURES = 200  # that means are taken over
KERNEL = 30  # the horizon is so many times the kernel's width


@dataclass(frozen=True, eq=False)
class Evidence:
    problem: DynamicProblem
    relaxation: Relaxation
    moments: Floats
    multipliers: Floats
    extractions: Mapping[str, Extraction]
    partition: Partition

    @cached_property
    def value_function(self) -> ValueFunction:
        return ValueFunction.of(self.relaxation, self.multipliers, self.partition)

    @cached_property
    def duration(self) -> float:
        """The mean final time, unless trajectories can rest at no cost."""
        return sum(self.masses[measure.name] for measure in self._occupations)

    def points(self, name: str, count: int, generator: np.random.Generator) -> Floats:
        """A measure's atoms, heaviest first, then its mean, then draws with its covariance; along axis 1."""
        found = [np.zeros((len(self.problem.variables), 0))]
        unknown = [part for part in self.relaxation.lp.parts(name) if not part.given]
        for measure in sorted(unknown, key=lambda part: -self.masses[part.name])[:3]:
            known = self.extractions.get(measure.name)
            extraction = known or Extraction.of(self.relaxation, measure.name, self.moments)
            atoms, rows = extraction.atoms(), extraction.samples(count, generator)
            if atoms is not None:
                rows = np.vstack([atoms.points[np.argsort(-atoms.weights)], rows])
            current = np.zeros((len(self.problem.symbols), len(rows)))
            current[list(measure.variables)] = rows.T
            found.append(Batch([measure.chart.get(v, Polynomial()) for v in range(len(found[0]))])(current))
        return np.nan_to_num(np.hstack(found))

    def visited(self, count: int, generator: np.random.Generator) -> Floats:
        """The `points` of each cell's occupation measure."""
        return np.hstack([self.points(cell.name, count, generator) for cell in self.problem.cells])

    def mean_point(self, measure: Measure) -> Floats:
        variables = [Polynomial.variable(v) * (v in measure.chart) for v in range(len(self.problem.variables))]
        return np.nan_to_num(self._integrals([measure], variables) / self.masses[measure.name])

    def means(self, polynomials: Sequence[Polynomial]) -> Floats:
        """Over all the time that trajectories run."""
        return np.nan_to_num(self._integrals(self._heavy, polynomials) / self.duration)

    def means_at(self, times: Floats) -> Floats:
        """The states and controls given the time, by least squares on polynomials in it; along axis 1."""
        problem, order = self.problem, self.relaxation.order or 1
        *variables, t = map(Polynomial.variable, range(len(problem.variables)))
        fitted = np.repeat(self.means(variables)[:, None], len(times), axis=1)
        if problem.time not in self._occupations[0].chart:
            return fitted
        if self.relaxation.lp.is_meshed:  # by a kernel, from the mean of each measure
            moments = np.array([self._integrals([m], [*variables, t]) for m in self._heavy])
            masses = [self.masses[measure.name] for measure in self._heavy]
            kernel = 1 / (1 + (KERNEL * (times[:, None] - moments[:, -1] / masses) / (times[-1] or 1.0)) ** 4)
            return (kernel @ moments[:, :-1]).T / (kernel @ masses)
        span = float(times[-1] / len(self._segments)) or 1.0
        for start, cells in zip(span * np.arange(len(self._segments)), self._segments, strict=True):
            centred = t * exact(2 / span) - exact(2 * start / span + 1)
            powers = [centred**k for k in range(2 * order + 1)]
            hankel = self._integrals(cells, powers)[np.add.outer(*[np.arange(order + 1)] * 2)]
            mixed = self._integrals(cells, [p * x for p in powers[: order + 1] for x in variables])
            if np.isfinite(hankel).all() and np.isfinite(mixed).all():
                coefficients = np.linalg.lstsq(hankel, mixed.reshape(order + 1, -1), rcond=1e-9)[0]
                later = times >= start
                fitted[:, later] = np.polynomial.polynomial.polyval(2 * (times[later] - start) / span - 1, coefficients)
        return fitted

    def control_pair(self) -> tuple[Floats, Floats]:
        """Two weights and controls with the first three moments of the control, along the line where it varies most."""
        controls = [Polynomial.variable(u) for u in self.problem.controls]
        mean = self.means(controls)
        centred = [u - exact(value) for u, value in zip(controls, mean, strict=True)]
        covariance = self.means([a * b for a in centred for b in centred]).reshape(len(mean), len(mean))
        direction = np.linalg.eigh(covariance)[1][:, -1]
        along = Polynomial.sum(u * exact(share) for u, share in zip(centred, direction, strict=True))
        second, third = self.means([along**2, along**3])
        second = max(second, 1e-12)
        offsets = np.sort(np.roots([1.0, -third / second, -second]).real)  # the nodes of Gauss's rule
        return np.abs(offsets[::-1]) / np.ptp(offsets), mean + np.outer(offsets, direction)

    @cached_property
    def _segments(self) -> list[tuple[Measure, ...]]:
        """The occupation measures of each element."""
        lp = self.relaxation.lp
        return [tuple(map(lp.measure, names)) for names in map(occupations, lp.families) if names]

    @cached_property
    def _occupations(self) -> list[Measure]:
        return [measure for cells in self._segments for measure in cells]

    @cached_property
    def _heavy(self) -> list[Measure]:
        return sorted(self._occupations, key=lambda measure: -self.masses[measure.name])[:MOST_MEASURES]

    @cached_property
    def masses(self) -> dict[str, float]:
        return self.relaxation.masses(self.moments)

    def _integrals(self, measures: Sequence[Measure], polynomials: Sequence[Polynomial]) -> Floats:
        total = np.zeros(len(polynomials))
        for measure in measures:
            current = [p.substitute(measure.chart) for p in polynomials]
            top = 2 * self.relaxation.spaces[measure.name].order
            fitting = [p if p.degree <= top else Polynomial() for p in current]
            total += nearest_float(measure.weight) * self.relaxation.integrals(measure.name, fitting, self.moments)
        return total
