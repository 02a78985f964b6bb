"""The dual of Liouville's equations: a polynomial V on each element, with l + LV >= 0 there and V <= h at the end."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from flint import fmpq

from momentcli.algebra.arrays import Floats, Integers, Mask
from momentcli.algebra.bases import Basis
from momentcli.algebra.batches import STEP, Points, perturbed
from momentcli.algebra.numeric import ends
from momentcli.algebra.polynomial import Polynomial, nearest_float
from momentcli.algebra.sets import Range
from momentcli.measure.partition import Partition
from momentcli.problem.model import DynamicProblem
from momentcli.problem.write import number
from momentcli.relax.relaxation import Relaxation

PRECISION = 1e-8  # of the function's size; smaller parts of a coefficient are the solver's noise
SLACK = 1e-6  # of the radii, by which a simulated state may lie outside its element
CHUNK = 256  # points that are placed at once


@dataclass(frozen=True, eq=False)
class ValueFunction:
    """For the cost that is minimised. The first axis of each array is the element."""

    variables: list[int]
    exponents: Integers
    coefficients: Floats
    is_chebyshev: Floats
    centres: Floats
    radii: Floats
    boxes: Floats  # the lower and the upper ends of each
    steps: Floats  # of a map whose elements each hold one, in order; else empty
    tubes: Floats  # the lower and the upper ends of the part of each element that the relaxation covers

    @staticmethod
    def of(relaxation: Relaxation, multipliers: Floats, partition: Partition) -> ValueFunction:
        families, rows = relaxation.families[: len(partition.elements)], relaxation.row_multipliers(multipliers)
        variables, scale = list(families[0].tests.variables), nearest_float(relaxation.objective.scale)
        exponents, places = np.unique(np.vstack([f.tests.exponents for f in families]), axis=0, return_inverse=True)
        owners = np.repeat(np.arange(len(families)), [len(f.tests.exponents) for f in families])
        coefficients = np.zeros((len(families), len(exponents)))
        own = [family.coefficients(row) for family, row in zip(families, rows, strict=False)]
        coefficients[owners, places] = -scale * np.concatenate(own)
        frames = np.array([[list(map(nearest_float, frame)) for frame in f.tests.frames] for f in families])
        boxes = np.array([ends([element.side(v) for v in variables]) for element in partition.elements])
        tubes = np.array([ends([e.side(v) & e.tube.get(v, Range()) for v in variables]) for e in partition.elements])
        is_chebyshev = np.array([f.tests.basis is Basis.CHEBYSHEV for f in families], dtype=float)
        centres, radii = np.moveaxis(frames, 2, 0)
        clocks = (side for element in partition.elements for v, side in element.box.items() if v not in variables)
        steps = np.array([nearest_float(side.lower or fmpq(0)) for side in clocks])
        return ValueFunction(variables, exponents, coefficients, is_chebyshev, centres, radii, boxes, steps, tubes)

    def __call__(self, points: Floats) -> Floats:
        """Points have the states, the controls and the time along axis 0."""
        flat = points.reshape(len(points), -1)
        return self._values(flat[self.variables], self._elements(flat)).reshape(points.shape[1:])

    def where_covered(self, points: Floats) -> Floats:
        """The values at points along axis 1; -inf outside the elements, where the dual says nothing."""
        elements, flat = self._elements(points), points[self.variables]
        (lower, upper), room = np.moveaxis(self.tubes[elements], 1, 0), SLACK * self.radii.max(axis=0)
        is_outside = ((lower - room > flat.T) | (upper + room < flat.T)).any(axis=1)
        return np.where(is_outside, -np.inf, self._values(flat, elements))

    def of_step(self, points: Floats) -> tuple[Floats, Floats]:
        """The values at points along axis 1, and how far each is outside the elements, in units of their radii."""
        elements, flat = self._elements(points), points[self.variables]
        inside = np.clip(flat.T, self.boxes[elements, 0], self.boxes[elements, 1]).T
        return self._values(inside, elements), (np.abs(flat - inside).T / self.radii.max(axis=0)).sum(axis=1)

    def gradient(self, points: Floats) -> Floats:
        """Along axis 0, by the states and then by the time if it is used."""
        flat = points.reshape(len(points), -1)
        slopes = self._values(perturbed(flat[self.variables]), self._elements(flat)).imag / STEP
        return slopes.reshape(-1, *points.shape[1:])

    def variations(self, terms: Mask | bool = True) -> Floats:
        """By element and variable: the size of these terms, each shared among its variables by their exponents."""
        shares = self.exponents / np.maximum(self.exponents.sum(axis=1), 1)[:, None]
        return (np.abs(self.coefficients) * terms) @ shares

    def _elements(self, points: Floats) -> Integers:
        """The nearest to each point."""
        if not len(self.steps):
            return self._nearest(points[self.variables], slice(0, None))
        steps = self.steps[np.searchsorted(self.steps, points[-1] - 0.5).clip(max=len(self.steps) - 1)]
        found = np.zeros(len(steps), int)
        for step in np.unique(steps):
            among = slice(*np.searchsorted(self.steps, [step, step + 0.5]))
            found[steps == step] = self._nearest(points[self.variables][:, steps == step], among)
        return found

    def _nearest(self, flat: Floats, among: slice) -> Integers:
        lower, upper, unit = self.boxes[among, 0], self.boxes[among, 1], self.radii[among].mean(axis=0)
        found = [np.zeros(flat.shape[1] * (len(lower) == 1), int)]
        for start in range(0, flat.shape[1] * (len(lower) > 1), CHUNK):
            x = flat.T[start : start + CHUNK, None]
            found.append((np.maximum(np.maximum(lower - x, x - upper), 0.0) / unit).sum(axis=2).argmin(axis=1))
        return among.start + np.concatenate(found)

    def _values(self, flat: Points, elements: Integers) -> Points:
        z = (np.moveaxis(flat, 0, -1) - self.centres[elements]) / self.radii[elements]
        table, bend = [np.ones_like(z), z], self.is_chebyshev[elements, None]
        while len(table) <= self.exponents.max(initial=0):  # T_(k+1) = 2 z T_k - T_(k-1)
            table.append((1 + bend) * z * table[-1] - bend * table[-2])
        factors = np.stack(table, axis=-1)[..., np.arange(len(self.variables)), self.exponents]
        return (factors.prod(axis=-1) * self.coefficients[elements]).sum(axis=-1)


def value_expression(problem: DynamicProblem, relaxation: Relaxation, multipliers: Floats) -> str:
    """That of the first element, in the user's sense: below the cost to go when minimising, and else above it."""
    v, tests = relaxation.test_function(0, multipliers) * -problem.sense.sign, relaxation.families[0].tests
    frames = dict(zip(tests.variables, tests.frames, strict=True))
    reach = {variable: abs(centre) + radius for variable, (centre, radius) in frames.items()}
    chart = {variable: Polynomial({(): centre, (variable,): radius}) for variable, (centre, radius) in frames.items()}
    size, terms = nearest_float(v.substitute(chart).height) or 1.0, {}
    for monomial, coefficient in v.terms.items():
        unit = PRECISION * size / nearest_float(Polynomial({monomial: fmpq(1)})(reach))
        place = fmpq(10) ** int(np.floor(np.log10(unit)))
        terms[monomial] = round(coefficient / place) * place
    return Polynomial(terms).format(problem.names, number)
