"""Improve a plan locally, by multiple shooting with Runge-Kutta steps, exact gradients and SLSQP."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from momentcli.algebra.arrays import Floats
from momentcli.algebra.batches import Batch, Points, SetBatch, derivatives
from momentcli.algebra.numeric import independent_columns
from momentcli.algebra.polynomial import Polynomial, exact
from momentcli.algebra.sets import Constraints, Range, sides
from momentcli.recover.paths.invariants import is_conserved
from momentcli.recover.paths.path_rows import THIRDS, PathRows, coefficients
from momentcli.recover.paths.plan import Plan, bernstein
from momentcli.recover.paths.system import System
from momentcli.recover.paths.unknowns import STRETCH, Jets, Unknowns, chained
from momentcli.settings.budget import Budget

MOST_STEPS = 96  # in an interval
NEAR = 0.2  # a range is imposed inside the intervals only if the plan comes within this share of a state's size
SLACK = 1e-10  # keeps a constraint that holds exactly, whatever z is, from looking broken
MOST_UNKNOWNS = 900
ROUNDS = 3
DRIFT = 0.05  # of the states' sizes: the last interval's miss across an invariant, which vanishes by itself
PATIENCE = 5  # iterations in a row that hardly move


@dataclass(frozen=True)
class Effort:
    accuracy: float  # of the integration and of the search, relative
    iterations: int
    free_mesh: bool = False
    backoff: float = 0.0  # how far inside the path's inequalities to keep


class _Rows(NamedTuple):
    """Jets of the cost, and of the constraints."""

    cost: Floats
    equalities: Floats
    inequalities: Floats


def refine(system: System, plan: Plan, effort: Effort, budget: Budget) -> Plan:
    """The plan where the search ends, which need not be feasible. It goes on while the horizon stretches a lot."""
    for _ in range(ROUNDS):
        before, plan = plan.times[-1], _descend(system, plan, effort, budget)
        if budget.passed or not plan.times[-1] or abs(np.log(plan.times[-1] / before)) < 0.99 * np.log(STRETCH):
            break
    return plan


def _descend(system: System, plan: Plan, effort: Effort, budget: Budget) -> Plan:
    from scipy.optimize import minimize

    shooting = _Shooting(system, plan, effort)
    z = np.zeros(len(shooting.unknowns.bounds))
    if not 0 < len(z) <= MOST_UNKNOWNS or not shooting.normalise(z):
        return plan

    iterates = [z]

    def watch(z: Floats) -> None:
        iterates.append(z.copy())
        budget.spend(shooting.work + 2.5e-9 * len(z) ** 2 * (len(z) + len(shooting(z).inequalities)))
        shooting.work = 0.0
        if budget.passed or (len(iterates) > PATIENCE and np.abs(z - iterates[-1 - PATIENCE]).max() < 1e-9):
            raise StopIteration

    constraints = [
        {"type": "eq", "fun": lambda z: shooting(z).equalities[:, 0], "jac": lambda z: shooting(z).equalities[:, 1:]},
        {
            "type": "ineq",
            "fun": lambda z: shooting(z).inequalities[:, 0] + SLACK,
            "jac": lambda z: shooting(z).inequalities[:, 1:],
        },
    ]
    found = minimize(
        lambda z: (shooting(z).cost[0], shooting(z).cost[1:].copy()),
        z,
        jac=True,
        method="SLSQP",
        bounds=shooting.unknowns.bounds,
        constraints=constraints,
        callback=watch,
        options={"maxiter": effort.iterations, "ftol": effort.accuracy},
    )
    return shooting.unknowns.plan(shooting.restored(found.x)) if np.isfinite(found.x).all() else plan


class _Shooting:
    """The nonlinear program of a plan, as a function of its unknowns z."""

    def __init__(self, system: System, plan: Plan, effort: Effort) -> None:
        self._system, self._plan, self.unknowns = system, plan, Unknowns(system, plan, effort.free_mesh)
        self._sizes = system.sizes(plan.points())
        self.work = 0.0  # of the evaluations since it was last set to 0, in nominal seconds
        self._steps = self._steps_for(effort.accuracy)
        problem = system.problem
        self._paths = [PathRows(system, regime, plan.degree, effort.backoff) for regime in system.regimes]
        limits = ((g, v) for v, side in enumerate(system.binding_ranges) for g in sides(Polynomial.variable(v), side))
        self._near_ranges = Batch([g - exact(effort.backoff) for g, v in limits if self._is_near(g, v)])
        conserved = Constraints(equalities=tuple(h for h in problem.path.equalities if is_conserved(problem, h)))
        first = self.unknowns.plan(np.zeros(len(self.unknowns.bounds)))
        self._across, self._along = _last_directions(system, first, self._sizes)
        at_end = sides(Polynomial.variable(problem.time), problem.final.ranges.get(problem.time, Range()))
        self._ends = (
            SetBatch(problem.initial.constraints & conserved, problem.defined),
            SetBatch(problem.final.constraints & Constraints(at_end), problem.defined),
        )
        self._latest: tuple[bytes, _Rows] | None = None

    def __call__(self, z: Floats) -> _Rows:
        if self._latest is None or self._latest[0] != z.tobytes():
            pairs = zip(self._rows(z), self._scales, strict=True)
            rows = _Rows(*(np.nan_to_num(jets / scale, nan=1e30).clip(-1e30, 1e30) for jets, scale in pairs))
            self._latest = z.tobytes(), rows._replace(equalities=rows.equalities[self._independent])
        return self._latest[1]

    def normalise(self, z: Floats) -> bool:
        """Scale the rows to unit slope, and drop dependent equalities, which SLSQP cannot take. False on overflow."""
        rows, nearby = self._rows(z), self._rows(z + 1e-2 * np.random.default_rng(0).standard_normal(len(z)))
        if not all(np.isfinite(part).all() for part in (*rows, *nearby)):
            return False
        slopes = [
            np.maximum(*(np.linalg.norm(jets[..., 1:], axis=-1, keepdims=True) for jets in pair))
            for pair in zip(rows, nearby, strict=True)
        ]
        self._scales = _Rows(*(np.where(slope > 0, slope, 1.0) for slope in slopes))
        self._independent = independent_columns((nearby.equalities / self._scales.equalities)[:, 1:].T, 1e-9)
        return True

    def restored(self, z: Floats) -> Floats:
        """Gauss-Newton steps onto the constraints, for a search that stopped just off them."""
        lower, upper = self.unknowns.bounds.T
        best, least = z, np.inf
        for _ in range(5):
            rows = self(z)
            active = np.vstack([rows.equalities, rows.inequalities[rows.inequalities[:, 0] < 1e-8]])
            active[len(rows.equalities) :, 0] = np.minimum(active[len(rows.equalities) :, 0] + SLACK, 0.0)
            if (miss := np.abs(active[:, 0]).max(initial=0.0)) < least:
                best, least = z, miss
            if not 1e-13 < miss < 1:
                break
            inside, step = (z > lower + 1e-9) & (z < upper - 1e-9), np.zeros(len(z))
            step[inside] = np.linalg.lstsq(active[:, 1:][:, inside], active[:, 0], rcond=1e-9)[0]
            z = np.clip(z - step, lower, upper)
        return best

    def _rows(self, z: Floats) -> _Rows:
        system, n, jets = self._system, self._system.n, self.unknowns.jets(z)
        times = np.vstack([0 * jets.lengths[:1], np.cumsum(jets.lengths, axis=0)])
        flow = chained(lambda local: self._flow(local, self._steps), _local(jets, times))
        self.work += 1.5e-3 + self._steps * self._plan.modes * (2e-4 + 4e-6 * len(z))
        flow = flow.reshape(4, -1, *flow.shape[1:])  # by third, state or functional, interval
        first, last = (system.point(jets.nodes[k], 0.0, times[k]) for k in (0, -1))
        integrals = flow[-1, n:].sum(axis=1)
        if system.periodic:
            integrals = chained(lambda v: v[:-1] / v[-1], np.vstack([integrals, times[-1]]))
        functionals = integrals + chained(system.terminal, last)

        one, gaps = np.eye(1, len(z) + 1)[0], flow[-1, :n] - jets.nodes[1:].swapaxes(0, 1)
        equalities = [gaps[:, :-1], self._along @ gaps[:, -1], functionals[1:][system.is_equality]]
        drift = self._across @ gaps[:, -1]
        inequalities = [DRIFT * one - drift, DRIFT * one + drift, functionals[1:][~system.is_equality]]
        for end, point in zip(self._ends, (first, last), strict=True):
            equalities.append(chained(end.equalities, point))
            inequalities.append(chained(end.margins, point))
        if system.periodic:
            equalities.append(jets.nodes[-1] - jets.nodes[0])
        elif np.isfinite(system.longest):
            (equalities if system.fixed_time else inequalities).append(system.longest * one - times[-1])
        if self._plan.modes > 1:
            equalities.append(jets.weights.sum(axis=1) - one)

        states = flow[:, :n].swapaxes(0, 1)
        clock = times[:-1] + THIRDS[:, None, None] * jets.lengths
        controls = np.einsum("sd,kjdmz->jmskz", bernstein(self._plan.degree, THIRDS), jets.controls)
        for mode, cells in enumerate(self._plan.cells.T):
            points = system.point(states, controls[mode], clock)
            for cell in np.unique(cells):
                self._paths[cell].append_to(equalities, inequalities, points, cells == cell)
        if self._near_ranges.count:
            inequalities.append(coefficients(chained(self._near_ranges, points))[1:3])
        stacked = (np.vstack([row.reshape(-1, len(z) + 1) for row in rows]) for rows in (equalities, inequalities))
        return _Rows(functionals[0], *stacked)

    def _flow(self, local: Points, steps: int) -> Points:
        """The states and the functionals' increments at each third of each interval."""
        system, plan, n = self._system, self._plan, self._system.n
        start, length, weights = local[n], local[n + 1], local[n + 2 : n + 2 + plan.modes]
        nets = local[n + 2 + plan.modes :].reshape(plan.modes, plan.degree + 1, system.m, *start.shape)
        fractions = np.linspace(0, 1, 2 * steps + 1)
        controls = np.tensordot(bernstein(plan.degree, fractions), nets, (1, 1))
        shares = weights * length / steps

        def increment(y: Points, at: int) -> Points:
            time = start + fractions[at] * length
            modes = zip(shares, controls[at], plan.cells.T, strict=True)
            first, *others = (share * system.rates(system.point(y[:n], u, time), cells) for share, u, cells in modes)
            return sum(others, first)

        path = [np.concatenate([local[:n], np.zeros((len(system.running), *start.shape))])]
        for at in range(0, 2 * steps, 2):
            y = path[-1]
            k1 = increment(y, at)
            k2 = increment(y + k1 / 2, at + 1)
            k3 = increment(y + k2 / 2, at + 1)
            path.append(y + (k1 + 2 * (k2 + k3) + increment(y + k3, at + 2)) / 6)
        return np.concatenate(path[:: steps // 3])

    def _steps_for(self, accuracy: float) -> int:
        """By step doubling, on the plan as it stands."""
        plan, n = self._plan, self._system.n
        jets = Jets(*(part[..., None] for part in (plan.nodes, plan.lengths, plan.weights, plan.controls)))
        local = _local(jets, plan.times[:, None])[..., 0]
        steps, coarse = 3, self._flow(local, 3)
        while steps < MOST_STEPS:
            fine = self._flow(local, 2 * steps)
            error = np.abs(fine - coarse).reshape(4, -1, len(plan.lengths))[-1, :n]
            if (error.max(axis=1) <= accuracy * self._sizes[:n]).all():
                break
            steps, coarse = 2 * steps, fine
        return steps

    def _is_near(self, g: Polynomial, state: int) -> bool:
        return bool(Batch([g])(self._plan.points()).min() < NEAR * self._sizes[state])


def _last_directions(system: System, plan: Plan, sizes: Floats) -> list[Floats]:
    """Rows that measure a step from the last node across the invariants' level sets, and rows for along them."""
    n = system.n
    gradients = derivatives(system.final_invariants, plan.points()[:, -1:])[:, :n, 0] * sizes[:n]
    if not gradients.any():
        return [np.zeros((0, n)), np.eye(n)]
    _, spreads, axes = np.linalg.svd(gradients)
    return np.split(axes / sizes[:n], [np.sum(spreads > 1e-9 * spreads[0])])


def _local(jets: Jets, times: Floats) -> Floats:
    """All that the flow over each interval depends on, along axis 0."""
    count, width = jets.lengths.shape
    parts = (jets.nodes[:-1], times[:-1], jets.lengths, jets.weights, jets.controls)
    return np.concatenate([part.reshape(count, -1, width) for part in parts], axis=1).swapaxes(0, 1)
