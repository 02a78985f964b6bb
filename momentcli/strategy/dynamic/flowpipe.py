"""Boxes that hold every trajectory, for each step of the horizon: zonotopes, by conservative linearisation.

In a step, x' ∈ b + A(x - p) ± e on a box that the trajectories are shown not to leave (Althoff, Stursberg and Buss
2008). The error e falls with the square of the set's size, so the initial set is cut into pieces, which move together.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from flint import fmpq

from momentcli.algebra.affine import AffineMap
from momentcli.algebra.arrays import Floats
from momentcli.algebra.intervals import EMPTY, on_grid, point
from momentcli.algebra.numeric import outer_ends
from momentcli.algebra.polynomial import ONE, exact, nearest_float
from momentcli.algebra.propagation import implied_box
from momentcli.algebra.sets import Range
from momentcli.lift.ranges import declared_box
from momentcli.measure.supports import path_box
from momentcli.problem.model import DynamicProblem, Goal
from momentcli.settings.budget import Budget

STEPS = 64, 4096  # the fewest and the most
STEP = 0.25  # at first, times the norm of A
CUTS = 3  # that each refinement adds to the initial set
GENERATORS = 6, 9  # for each state: after a reduction, and before
SERIES = 7  # terms of the matrix exponential
ROUNDING = 1e-12  # of a step's sums, relative
TRIES = 6  # boxes for a step
WORTHWHILE = 0.97  # the mean share of its width that a refinement leaves of the tube, if another is to follow
GRID = 256  # a tube is rounded outwards to about this part of its width


@dataclass(frozen=True, eq=False)
class Flowpipe:
    problem: DynamicProblem
    lower: Floats  # by step and state
    upper: Floats
    cuts: Floats  # how often each state's initial range was halved
    influence: Floats  # how far each state's initial range spread
    stay_in_ranges: bool  # no trajectory comes to the edge of the ranges, which are then no assumption
    work: float
    is_settled: bool = False

    @staticmethod
    def of(problem: DynamicProblem, budget: Budget) -> Flowpipe | None:
        """None unless the problem is a flow with a horizon, from a bounded set and with bounded controls."""
        if problem.horizon.length is None or problem.goal is Goal.REGION or problem.is_discrete or problem.noise:
            return None
        motion = _Motion(problem)
        return motion.flowpipe(np.zeros(problem.state_count), motion.steps(), budget) if motion.is_bounded else None

    def refined(self, budget: Budget) -> Flowpipe:
        """With more pieces and shorter steps, if that may pay and fits the budget."""
        cuts, steps = self.cuts.copy(), min(2 * len(self.lower), STEPS[1])
        for _ in range(CUTS * bool(self.influence.any())):
            cuts[np.argmax(self.influence / 2**cuts)] += 1
        motion = _Motion(self.problem)
        if self.is_settled or motion.work(2 ** cuts.sum()) * steps > budget.remaining:
            return self
        new = motion.flowpipe(cuts, steps, budget)
        before = [np.repeat(side, steps // len(side), axis=0) for side in (self.lower, self.upper)]
        lower, upper = np.maximum(new.lower, before[0]), np.minimum(new.upper, before[1])
        shares = np.nan_to_num((upper - lower) / (before[1] - before[0]), nan=1.0)
        is_inside, is_settled = new.stay_in_ranges or self.stay_in_ranges, shares.mean() > WORTHWHILE
        return replace(new, lower=lower, upper=upper, stay_in_ranges=is_inside, is_settled=is_settled)

    def tube(self, span: Range) -> dict[int, Range]:
        """Holds the states during this time. Its sides are empty if no trajectory stays in range for so long."""
        first, last = (end * len(self.lower) / (self.problem.horizon.length or 1) for end in span.ends())
        steps = slice(int(first.floor()), max(int(last.ceil()), int(first.floor()) + 1))
        sides = zip(self.lower[steps].min(axis=0), self.upper[steps].max(axis=0), strict=True)
        return {v: _rounded(*side) for v, side in enumerate(sides) if side[0] > side[1] or np.isfinite(side).all()}


class _Motion:
    """In units of each state's size, which are powers of two. The time is one more state, and the last."""

    def __init__(self, problem: DynamicProblem) -> None:
        self._problem, box = problem, path_box(problem)
        self._moving = [*problem.states, problem.time]
        start = {v: side & problem.initial.ranges.get(v, side) for v, side in declared_box(problem).items()}
        start = implied_box(problem.initial.constraints.within(set(start)), start)
        first = np.array(outer_ends([*(start[v] for v in problem.states), point(fmpq(0))]))
        ranges = np.array(outer_ends([box[v] for v in self._moving]))
        self._controls = np.array(outer_ends([box[u] for u in problem.controls]))
        self.is_bounded = all(np.isfinite(b).all() and (b[0] <= b[1]).all() for b in (first, self._controls))
        widths = np.where(np.isfinite(ranges).all(axis=0), ranges[1] - ranges[0], np.abs(first).max(axis=0))
        self._units = np.exp2(np.round(np.log2(np.where(np.isfinite(widths) & (widths > 0), widths, 1.0))))
        self._length = nearest_float(problem.horizon.length or fmpq(0))
        self._start, self._ranges = first / self._units, ranges / self._units
        self._ranges[:, -1] = -np.inf, np.inf
        self._fields = AffineMap([p for cell in problem.cells for p in (*cell.dynamics, ONE)], problem.defined)

    def work(self, pieces: float) -> float:
        """Of one step."""
        size = len(self._units)
        return 4e-4 + 2e-5 * self._fields.operations + pieces * size * (4e-8 * self._fields.operations + 3e-7 * size)

    def steps(self) -> int:
        rate = np.abs(self._model(self._start[:1] - 1e-3, self._start[1:] + 1e-3)[1]).sum(axis=2).max()
        return 2 ** math.ceil(math.log2(np.clip(np.nan_to_num(rate * self._length / STEP), *STEPS)))

    def flowpipe(self, cuts: Floats, steps: int, budget: Budget) -> Flowpipe:
        """Where it fails, or the budget ends, the rest is the states' ranges."""
        size, h, spent = len(self._units), self._length / steps, budget.spent
        counts = np.append(2**cuts, 1).astype(int)
        radius = np.diff(self._start, axis=0)[0] / counts / 2
        centres = self._start[0] + radius * (2 * np.indices(tuple(counts)).reshape(size, -1).T + 1)
        generators = np.tile(np.diag(radius + ROUNDING * np.abs(self._start).max(axis=0)), (len(centres), 1, 1))
        tubes, influence = np.tile(self._ranges[:, None], (1, steps, 1)), np.zeros(size)
        reach, stay_in_ranges = np.zeros((2, *centres.shape)), True
        for k in range(steps):
            budget.spend(self.work(len(centres)))
            if budget.passed or (moved := self._step(centres, generators, reach, h)) is None:
                stay_in_ranges = False
                break
            centres, generators, swept, reach = moved
            stay_in_ranges &= bool((swept[0] > self._ranges[0]).all() and (swept[1] < self._ranges[1]).all())
            lower, upper = self._clipped(swept)
            if not (is_left := (lower <= upper).all(axis=1)).any():
                tubes[0, k:], tubes[1, k:] = np.inf, -np.inf
                break
            tubes[:, k] = lower[is_left].min(axis=0), upper[is_left].max(axis=0)
            centres, generators, reach = centres[is_left], generators[is_left], reach[:, is_left]
            influence += np.abs(generators[0, :, :size]).sum(axis=0) * counts * (radius > 1e-9)
            if generators.shape[2] > GENERATORS[1] * size:
                generators = _reduced(generators)
        lower, upper = (tubes * self._units)[..., :-1]
        return Flowpipe(self._problem, lower, upper, cuts, influence[:-1], stay_in_ranges, budget.spent - spent)

    def _step(
        self, centres: Floats, generators: Floats, reach: Floats, h: float
    ) -> tuple[Floats, Floats, Floats, Floats] | None:
        """The next zonotopes, the boxes that they sweep, and how far those reach past the present ones.

        Trajectories are continuous: if those that stay in a box never come to its edge, then none leaves it.
        """
        radii = np.abs(generators).sum(axis=2)
        now, outwards = np.array([centres - radii, centres + radii]), np.array([-1.0, 1.0])[:, None, None]
        for _ in range(TRIES):
            guess = now + outwards * (1.15 * reach + 0.05 * reach.sum(axis=0) + 1e-9 * (1 + np.abs(centres)))
            lower, upper = self._clipped(guess)
            b, a, e, p = self._model(lower, np.maximum(lower, upper))
            m, speed = a * h, b + _times(a, centres - p)
            series = identity = np.eye(len(self._units))
            for k in range(SERIES, 1, -1):  # Σ M^k / (k + 1)!
                series = identity + m @ series / k
            norm = np.abs(m).sum(axis=2).max(axis=1, keepdims=True)
            fastest = np.abs(b) + _times(np.abs(a), np.abs(centres - p) + radii)
            tail = (norm**SERIES / math.factorial(SERIES + 1) + ROUNDING) * np.exp(norm)
            error = h * (_grown(m, norm, e) + tail * fastest.max(axis=1, keepdims=True))
            error += ROUNDING * (np.abs(centres) + radii)
            moved, turned = centres + h * _times(series, speed), (identity + series @ m) @ generators
            spread = np.abs(turned).sum(axis=2)
            bend = h / 8 * _grown(m, norm, _times(np.abs(m), fastest))  # from the chord: h² |x''| / 8
            swept = np.array([np.minimum(now[0], moved - spread), np.maximum(now[1], moved + spread)])
            swept += outwards * (2 * error + bend)
            if not (np.abs(swept) < 1e6).all():
                return None
            reach = outwards * (swept - now)
            if ((outwards * (guess - swept) > 0) | (outwards * (guess - self._ranges[:, None]) >= 0)).all():
                return moved, np.concatenate([turned, error[:, None] * identity], axis=2), swept, reach
        return None

    def _model(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """b, A, e and p for each box, over all controls and cells."""
        size, units = len(self._units), self._units
        sides = np.empty((2, len(lower), len(self._problem.variables)))
        sides[..., self._moving] = np.array([lower, upper]) * units
        sides[..., list(self._problem.controls)] = self._controls[:, None]
        centres, radii = sides.mean(axis=0), (sides[1] - sides[0]) / 2 + ROUNDING * np.abs(sides).max(axis=0) + 1e-100
        form = self._fields(centres.T, radii.T)
        values, errors = (part.T.reshape(len(lower), -1, size) / units for part in (form.centre, form.error))
        slopes = form.slopes.T.reshape(len(lower), -1, size, len(form.slopes)) / units[:, None]
        shared = slopes[..., self._moving].mean(axis=1)
        slopes[..., self._moving] -= shared[:, None]
        errors = errors + np.abs(slopes).sum(axis=3)
        least, most = (values - errors).min(axis=1), (values + errors).max(axis=1)
        a, e = shared * units / radii[:, None, self._moving], (most - least) / 2
        e += ROUNDING * (np.abs(least) + np.abs(most) + np.abs(shared).sum(axis=2))
        return (least + most) / 2, a, e, centres[:, self._moving] / units

    def _clipped(self, boxes: Floats) -> tuple[Floats, Floats]:
        return np.maximum(boxes[0], self._ranges[0]), np.minimum(boxes[1], self._ranges[1])


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("pij,pj->pi", matrices, vectors)


def _grown(m: Floats, norm: Floats, u: Floats) -> Floats:
    """At least exp(|M|) u, for u >= 0."""
    once = _times(np.abs(m), u)
    return u + once + _times(np.abs(m), once) / 2 + norm**3 * np.exp(norm) / 6 * u.max(axis=1, keepdims=True)


def _reduced(generators: Floats) -> Floats:
    """The generators nearest to an axis are replaced by their box (Girard 2005). Those of the initial set stay."""
    size, sizes = generators.shape[1], np.abs(generators)
    skew = sizes.sum(axis=1) - sizes.max(axis=1)
    skew[:, :size] = np.finfo(float).max / np.arange(1, size + 1)
    ranked = np.take_along_axis(generators, np.argsort(-skew, axis=1)[:, None], axis=2)
    kept, boxed = np.split(ranked, [(GENERATORS[0] - 1) * size], axis=2)
    return np.concatenate([kept, (1 + ROUNDING) * np.abs(boxed).sum(axis=2)[:, None] * np.eye(size)], axis=2)


def _rounded(lower: float, upper: float) -> Range:
    if lower > upper:
        return EMPTY
    unit = exact(2.0 ** math.floor(math.log2(max(upper - lower, 1e-9 * abs(upper), 1e-100) / GRID)))
    return on_grid(Range(exact(lower), exact(upper)), unit)
