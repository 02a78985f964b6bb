"""Shape V so that {V <= 1} holds as many sample states as it can. Nothing here is a proof.

At each sample V must be above 1 or falling. The V-s iteration (Tan and Packard 2008) says that with a polynomial
multiplier. Here it is a penalty, which Gauss-Newton steps minimise together with a smooth count of the states outside.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from momentcli.algebra.arrays import Floats, Mask
from momentcli.algebra.decimals import significant
from momentcli.algebra.polynomial import Polynomial, exact, nearest_float
from momentcli.algebra.sets import Constraints
from momentcli.measure.stability import Sublevel, monomials
from momentcli.settings.budget import Budget
from momentcli.strategy.stability.samples import Samples

SLACKS = (0.004, 0.01, 0.03, 0.06)  # by the number of states: V is to exceed 1 by this much, or to fall
FALL = 3  # so many slacks of the rate that the linear part's V achieves
BAND = 0.2  # a state counts in full once V is this far below 1
PENALTIES = (0.1, 1.0, 10.0, 100.0)
REPAIRS = 5  # with the last penalty, after more samples are added
NEAR_ROWS = 1500  # that a step takes care of
TIGHTEST = 400  # states, around which breaches are sought
FAR = 1.5  # what V must reach, at a state well beyond those that count
DIRECTIONS = 200
STEPS = 120  # for each penalty
PROGRESS = 3e-4  # the least share of the region that ten steps must gain
GENTLE, CLOSE = 1e-6, 1e-2  # the weight on the mean square of V's change: in shaping, and in a repair
DIGITS = 10  # of a coefficient
FLOP_WORK = 1e-10


class Shaping:
    """V is a vector of coefficients, in a basis that is orthonormal on the box.

    `seed` is the V of the linear part, whose matrices are `laws`.
    """

    def __init__(
        self, samples: Samples, start: Sublevel, seed: Polynomial, laws: Sequence[Floats], degree: int
    ) -> None:
        self._laws = list(laws) if len(laws) > 1 else []
        self.samples, self._seed, self._basis = samples, seed, monomials(len(samples.box), degree)
        self.slack, reach = SLACKS[min(len(samples.box), len(SLACKS)) - 1], np.maximum(-samples.lower, samples.upper)
        self._sizes = np.array([np.prod(reach[list(m)]) for m in self._basis])
        self._terms = [Polynomial({m: 1 / exact(size)}) for m, size in zip(self._basis, self._sizes, strict=True)]
        even = samples.values(self._terms, samples.states[:, : samples.count]).T
        some = even[: 20 * len(self._basis)]
        root = np.linalg.qr(some / np.sqrt(len(some)), mode="r")
        self._whitening = np.linalg.inv(root)
        self._start, self._c = start, root @ self._scaled(start.v / start.level)
        around = samples.add_around(start)
        self._even, self._known = samples.values(self._terms, around).T @ self._whitening, (0, 0)
        self._reach = samples.distances(start, around).max()
        self._heights = self._falls = self._even[:0]
        self._is_barred = np.zeros(0, bool)
        self._states, self._floor, self._share = samples.states[:, :0], 0.0, 0.0
        self._extend()

    @property
    def v(self) -> Polynomial:
        scaled = self._whitening @ self._c
        scaled[np.abs(scaled) < 10.0**-DIGITS * np.abs(scaled).max()] = 0.0
        pairs = zip(self._basis, scaled / self._sizes, strict=True)
        return Polynomial({monomial: significant(exact(value), DIGITS) for monomial, value in pairs})

    def grow(self, is_bold: bool, budget: Budget) -> None:
        """The last V may do anything outside its own box, so it is first raised there, still falling in its region."""
        is_known = self.samples.within(Constraints.of_box(self._start.box).inequalities, self._states)
        depths = 1 - self._heights @ self._c
        if (depths[~is_known] > 0).any():
            cost = self._cost(PENALTIES[0 if is_bold else -2], GENTLE)
            must_rise = self._is_barred | ~is_known
            self._minimise(replace(cost, must_rise=must_rise, must_fall=~must_rise & (depths > BAND)), budget)
        for penalty in PENALTIES if is_bold else PENALTIES[-2:]:
            self._minimise(self._cost(penalty, GENTLE), budget)
        self.repair(budget)

    def repair(self, budget: Budget) -> None:
        """Change V a little, for the states that have been added and for any others that it is found to fail at."""
        for _ in range(REPAIRS):
            _, heights, falls = (cost := self._cost(PENALTIES[-1], CLOSE)).images(self._c)
            room = np.maximum((heights - 1) / self.slack, np.where(cost.must_rise, -np.inf, falls))
            self.samples.add_breaches(self.v, 1 + self.slack / 2, self._states[:, np.argsort(room)[:TIGHTEST]])
            if budget.passed or not self._extend():
                return
            self._minimise(self._cost(PENALTIES[-1], CLOSE), budget)

    def _scaled(self, v: Polynomial) -> Floats:
        return np.array([nearest_float(v.coefficient(m)) for m in self._basis]) * self._sizes

    def _extend(self) -> bool:
        """A row for each new state in each of its cells, and one for each that is barred, at which V cannot fall."""
        samples, problem = self.samples, self.samples.problem
        new, barred = samples.states[:, self._known[0] :], samples.barred[:, self._known[1] :]
        self._known = samples.states.shape[1], samples.barred.shape[1]
        own = [new[:, samples.within(cell.where.inequalities, new)] for cell in problem.cells]
        x, law = np.hstack(own), np.hstack(list(map(samples.values, (cell.dynamics for cell in problem.cells), own)))
        for matrix in () if len(self._heights) else self._laws:  # close by, V must fall along each in all directions
            close = 1e-5 * samples.states[:, :DIRECTIONS]
            x, law = np.hstack([x, close]), np.hstack([law, matrix @ close])
        heights = samples.values(self._terms, x).T
        if problem.is_discrete:
            rates, law = samples.values(self._terms, law).T - heights, law - x
        else:
            slopes = (samples.values([term.diff(v) for term in self._terms], x) * law[v] for v in problem.states)
            rates = sum(slopes, 0 * heights.T).T
        falls = np.nan_to_num(-rates / self._wanted(x, law, heights, rates)[:, None], posinf=0.0, neginf=0.0)
        outside = samples.values(self._terms, barred).T
        states = np.hstack([x, barred])
        beyond = samples.distances(self._start, states) / self._reach
        heights = np.vstack([heights, outside]) / np.clip(beyond, 1, FAR)[:, None]
        self._heights = np.vstack([self._heights, heights @ self._whitening])
        self._falls = np.vstack([self._falls, np.clip(falls, -1e30, 1e30) @ self._whitening, 0 * outside])
        self._states = np.hstack([self._states, states])
        self._is_barred = np.append(self._is_barred, (beyond > 1) | (np.arange(len(beyond)) >= len(falls)))
        return bool(new.size)

    def _wanted(self, x: Floats, law: Floats, heights: Floats, rates: Floats) -> Floats:
        """The fall that is asked for grows with the state and with its speed, both measured by the seed."""
        norms, speeds = self.samples.values([self._seed], np.hstack([x, law])).reshape(2, -1)
        speeds = np.sqrt(speeds / norms)
        if not self._share:
            is_near = norms <= np.quantile(norms, 0.02)
            self._floor = speeds[is_near].min()
            share = np.quantile((-(rates @ self._scaled(self._seed)) / norms / (speeds + self._floor))[is_near], 0.01)
            largest = norms[heights @ (self._whitening @ self._c) <= 1].max(initial=norms.min())
            self._share = FALL * self.slack * max(share, 1e-12) / largest
        return self._share * norms * (speeds + self._floor)

    def _cost(self, penalty: float, closeness: float) -> "_Cost":
        return _Cost(self._even, self._heights, self._falls, self.slack, penalty, closeness, self._is_barred)

    def _minimise(self, cost: "_Cost", budget: Budget) -> None:
        now, damping = [*cost.images(self._c), 0 * self._c], 1.0
        values, enough = [cost.value(now)], PROGRESS * _inside(now[0])
        while len(values) < STEPS and not budget.passed and (len(values) < 10 or values[-10] - values[-1] > enough):
            gradient, hessian, metric = cost.model(now, budget)
            matrix = hessian + damping * metric
            step = -np.linalg.solve(matrix + 1e-13 * np.diag(np.diag(matrix)), gradient)
            along = [*cost.images(step), step]
            values.append(values[-1])
            for length in 0.3 ** np.arange(6):
                trial = [a + length * b for a, b in zip(now, along, strict=True)]
                if (value := cost.value(trial)) < values[-1]:
                    now, values[-1] = trial, value
                    break
            damping = float(np.clip(damping * 0.3 / length, 1e-4, 1e4))
        self._c = self._c + now[-1]


@dataclass(frozen=True, eq=False)
class _Cost:
    """Each matrix has a row for a state. A point is their three images of V, and then V's change."""

    even: Floats  # V
    heights: Floats  # V
    falls: Floats  # V's fall, as a multiple of what is wanted
    slack: float
    penalty: float
    closeness: float
    must_rise: Mask  # the states that have no choice
    must_fall: Mask | bool = False

    def images(self, c: Floats) -> list[Floats]:
        return [self.even @ c, self.heights @ c, self.falls @ c]

    def value(self, at: Sequence[Floats]) -> float:
        low, slow = self._shortfalls(at)
        rows = np.flatnonzero((low > 0) & (slow > 0))
        misses = 1 / (1 / low[rows] + 1 / slow[rows])  # a smooth minimum
        return float(self.penalty * (misses @ misses) / len(at[0]) + self.closeness * (at[3] @ at[3]) - _inside(at[0]))

    def model(self, at: Sequence[Floats], budget: Budget) -> tuple[Floats, Floats, Floats]:
        """The gradient, a stand-in for the Hessian, and Dikin's metric, which keeps a step from breaking other rows."""
        depth, (low, slow) = (1 - at[0]) / BAND, self._shortfalls(at)
        band, room = np.flatnonzero((depth > 0) & (depth < 1)), -np.minimum(low, slow)
        rows, edge = np.flatnonzero(room < 0), self.even[band] / BAND
        share = (slow[rows] / (low[rows] + slow[rows]))[:, None]
        slopes = self.heights[rows] * share**2 / self.slack + self.falls[rows] * (1 - share) ** 2
        gradient = 6 * (depth * (1 - depth))[band] @ edge - 2 * self.penalty * (low[rows] * share[:, 0]) @ slopes
        hessian = 2 * edge.T @ edge + 2 * self.penalty * slopes.T @ slopes
        nearness = np.where(low < slow, *self._lengths) / (1 + np.abs(room)) * (room >= 0)
        near = np.argpartition(-nearness, min(NEAR_ROWS, len(room) - 1))[:NEAR_ROWS]
        guards = np.where((low < slow)[near, None], self.heights[near] / self.slack, self.falls[near])
        guards /= 1 + np.abs(room[near, None])
        budget.spend(1e-3 + FLOP_WORK * (30 * self.heights.size + (len(band) + len(rows) + len(near)) * hessian.size))
        count, closeness = len(depth), 2 * self.closeness
        return (
            gradient / count + closeness * at[3],
            hessian / count + closeness * np.eye(len(gradient)),
            self.penalty * guards.T @ guards / count,
        )

    @cached_property
    def _lengths(self) -> tuple[Floats, Floats]:
        return np.linalg.norm(self.heights, axis=1) / self.slack, np.linalg.norm(self.falls, axis=1)

    def _shortfalls(self, at: Sequence[Floats]) -> tuple[Floats, Floats]:
        """How far each state is from being above the level, and from falling. One of them is to be at most 0."""
        return np.where(self.must_fall, 1e12, 1 - (at[1] - 1) / self.slack), np.where(self.must_rise, 1e12, 1 - at[2])


def _inside(v: Floats) -> float:
    depth = np.clip((1 - v) / BAND, 0, 1)
    return float((depth * depth * (3 - 2 * depth)).mean())
