"""The check of a plan: the user's own dynamics, integrated from its first state by an adaptive method.

Nothing of the search is reused here but the initial state, the controls and the times at which cells change.
"""

from dataclasses import dataclass, replace

import numpy as np

from momentcli.algebra.arrays import Floats
from momentcli.algebra.batches import SetBatch
from momentcli.algebra.composite import Symbols
from momentcli.algebra.curves import Curve
from momentcli.algebra.functions import Definition, Function, used_symbols
from momentcli.algebra.numeric import PolynomialMap
from momentcli.algebra.polynomial import Polynomial
from momentcli.assess.feasibility import feasible_point
from momentcli.problem.model import Kind, StaticProblem, Variable
from momentcli.recover.paths.plan import Plan, bernstein
from momentcli.recover.paths.system import System
from momentcli.result import Atom, Trajectory
from momentcli.settings.budget import UNLIMITED, Budget
from momentcli.settings.tolerances import TRAJECTORY_DISTANCE

ACCURACY = 1e-12
CHECKS = 2000  # times at which the constraints are checked, besides some in each step of the integrator
CHECKS_A_STEP = 8
SAMPLES = 200  # times that are reported, besides the two sides of each switch
MOST_STEPS = 20_000
PENALTY = 10.0
NUDGE = 1e-3  # the relative change of a plan that shows how far its end can be moved


@dataclass(frozen=True, eq=False)
class Run:
    """A trajectory that has been checked."""

    trajectory: Trajectory
    cost: float  # to minimise
    distance: float  # from the constraints, in units of each variable's size

    @property
    def is_feasible(self) -> bool:
        return self.trajectory.feasible

    @property
    def penalised_cost(self) -> float:
        """The penalty stops a run from winning by using up the tolerance."""
        return self.cost + PENALTY * self.distance * abs(self.cost)

    @property
    def merit(self) -> tuple[float, float]:
        """Lower is better."""
        return 0.0 if self.is_feasible else self.distance, self.penalised_cost


@dataclass(frozen=True, eq=False)
class _Piece:
    cell: int
    checked: Floats  # points, along axis 1
    reported: Floats
    end: Floats  # the states, and the integrals so far
    steps: int


def simulate(
    system: System, plan: Plan, relaxed: tuple[Atom, ...] | None = None, budget: Budget = UNLIMITED
) -> Run | None:
    """Of an ordinary plan. None if the state blows up, or the system is too stiff."""
    if (pieces := _pieces(system, plan, budget)) is None:
        return None
    first, last = pieces[0].checked[:, :1], pieces[-1].checked[:, -1:]
    integrals = pieces[-1].end[system.n :] / (last[-1] if system.periodic else 1.0)
    functionals = integrals + system.terminal(last)[:, 0]
    sizes = system.sizes(np.hstack([piece.checked for piece in pieces]))
    visits = [(system.start, first), (system.target, last)] + [
        (system.allowed[cell], np.hstack([piece.checked for piece in pieces if piece.cell == cell]))
        for cell in sorted({piece.cell for piece in pieces})
    ]
    misses = np.array([*(_miss(*visit, sizes) for visit in visits), *_other_misses(system, pieces, integrals, sizes)])
    if not np.isfinite([*functionals, *misses[:, 0]]).all() or any(_meets_pole(system, piece) for piece in pieces):
        return None
    violation, distance = misses.max(axis=0).tolist()
    if distance <= TRAJECTORY_DISTANCE:
        proved = (proved_distance(system, *visit, sizes) for visit in visits)
        distance = max(distance, *proved, _reach_distance(system, plan, pieces, budget))
    cost = float(functionals[0])
    trajectory = _trajectory(system, pieces, cost, violation)
    return Run(replace(trajectory, relaxed_control=relaxed, feasible=distance <= TRAJECTORY_DISTANCE), cost, distance)


def _pieces(system: System, plan: Plan, budget: Budget) -> list[_Piece] | None:
    sizes = system.sizes(plan.points())
    rates = ([*regime.dynamics, *system.running, regime.divisor] for regime in system.regimes)
    fields = [Symbols(used_symbols(system.problem.defined, ps), range(len(sizes))).compile(ps) for ps in rates]
    state, pieces, steps = np.append(plan.nodes[0], np.zeros(len(system.running))), [], 0
    for k in np.flatnonzero(plan.lengths > 1e-12 * plan.times[-1]) if plan.lengths.any() else [0]:
        piece = _integrate(fields[plan.cells[k, 0]], plan, int(k), state, sizes[: system.n])
        if piece is None or (steps := steps + piece.steps) > MOST_STEPS or budget.seconds_left < -budget.overrun:
            return None
        budget.spend(6e-4 * piece.steps)
        pieces.append(piece)
        state = piece.end
    return pieces


def _integrate(field: PolynomialMap, plan: Plan, k: int, state: Floats, sizes: Floats) -> _Piece | None:
    from scipy.integrate import DOP853, OdeSolution

    (start, end), controls, n = plan.times[k : k + 2], plan.controls[k, 0], len(sizes)

    def rates(s: float, y: Floats) -> Floats:
        control = bernstein(plan.degree, s) @ controls if plan.degree else controls[0]
        values = field(np.concatenate([y[:n], control, [start + s * (end - start)]]))
        values[:n] /= values[-1]
        return (end - start) * values[:-1]

    floor = ACCURACY * np.append(1e-2 * sizes, np.full(len(state) - n, 1e-2 * sizes.min()))
    solver = DOP853(rates, 0.0, state, 1.0, rtol=ACCURACY, atol=floor, first_step=1.0)
    steps, interpolants = [0.0], []
    while solver.status == "running":
        solver.step()
        if solver.status == "failed" or len(steps) > MOST_STEPS or not np.abs(solver.y[:n] / sizes).max() < 1e9:
            return None
        steps.append(solver.t)
        interpolants.append(solver.dense_output())
    path, share = OdeSolution(steps, interpolants), (end - start) / (plan.times[-1] or 1.0)

    def points(s: Floats) -> Floats:
        return np.vstack([path(s)[:n], (bernstein(plan.degree, s) @ controls).T, start * (1 - s) + end * s])

    checks = np.interp(
        np.linspace(0, 1, int(CHECKS * share) + CHECKS_A_STEP * len(steps)), np.linspace(0, 1, len(steps)), steps
    )
    shown = np.linspace(0, 1, 1 + int(np.ceil(max(SAMPLES * share, (len(steps) - 1) / 2 * bool(share)))))
    return _Piece(int(plan.cells[k, 0]), points(checks), points(shown), solver.y, len(steps))


def _meets_pole(system: System, piece: _Piece) -> bool:
    regime = system.regimes[piece.cell]
    polynomials = [*regime.dynamics, *system.running, *system.allowed[piece.cell].constraints.polynomials()]
    for f in used_symbols(system.problem.defined, polynomials).values():
        a = system.batch([f.argument])(piece.checked)[0]
        if not np.isnan(Curve(f.function, float(f.exponent)).pole(a.min(), a.max())):
            return True
    return False


def _miss(allowed: SetBatch, points: Floats, sizes: Floats) -> tuple[float, float]:
    """As the constraints are written, and as a distance."""
    violations = allowed.violation(points)
    outside = points[:, violations > 0]
    return violations.max(), allowed.distance(outside, sizes).max() if outside.size else 0.0


def proved_distance(system: System, allowed: SetBatch, points: Floats, sizes: Floats) -> float:
    """From the sample that is farthest outside a set to a true point of it. Slopes alone miss a flat constraint."""
    outside = points[:, allowed.violation(points) > 0]
    used = used_symbols(system.problem.defined, allowed.constraints.polynomials())
    if not outside.size or (allowed.constraints.degree <= 1 and not used):
        return 0.0
    worst = outside[:, allowed.distance(outside, sizes).argmax()]
    variables = tuple(Variable(str(v)) for v in range(len(worst)))
    harmless = Definition(Function.SIN, Polynomial.variable(0))  # in place of those that this set does not use
    definitions = tuple(used.get(symbol, harmless) for symbol in system.problem.defined if used)
    stated = StaticProblem(kind=Kind.POLYNOMIAL, name="", variables=variables, definitions=definitions)
    found = feasible_point(replace(stated, constraints=allowed.constraints), worst, sizes)
    return 1.0 if found is None else float(np.abs((found.x - worst) / sizes).max())


def _reach_distance(system: System, plan: Plan, pieces: list[_Piece], budget: Budget) -> float:
    """From the target, in units of how far a relative change of the plan moves the end.

    A state that only tends to its target comes within any tolerance, but then no small change takes it there.
    """
    n, last, generator = system.n, pieces[-1].checked[:, -1:], np.random.default_rng(0)
    motion = np.ptp(np.hstack([piece.checked for piece in pieces]), axis=1)
    blur = system.target.slopes(last, ACCURACY * motion)
    if not (system.target.misses(last) + blur > 0).any():
        return 0.0
    reach = np.append(np.zeros(n), motion[n:])
    room = np.abs([plan.controls, plan.controls - system.lower[n:-1], plan.controls - system.upper[n:-1]]).min(axis=0)

    def nudge(sizes: Floats) -> Floats:
        return NUDGE * sizes * generator.uniform(-1, 1, sizes.shape)

    for _ in range(2):
        nodes, lengths = (a + nudge(a) for a in (plan.nodes, plan.lengths))
        nudged = replace(plan, nodes=nodes, lengths=lengths, controls=plan.controls + nudge(room))
        if moved := _pieces(system, nudged, budget):
            reach[:n] = np.maximum(reach[:n], np.abs(moved[-1].end[:n] - last[:n, 0]) / NUDGE)
    misses, slopes = np.maximum(system.target.misses(last) + blur, 0.0), system.target.slopes(last, 10 * reach)
    return float(np.minimum(misses / (slopes + 1e-300), 1.0).max())


def _other_misses(system: System, pieces: list[_Piece], integrals: Floats, sizes: Floats) -> list[tuple[float, float]]:
    """Of the horizon, the integral constraints, the closing of an orbit, and whole-valued controls."""
    first, last = pieces[0].checked[:, 0], pieces[-1].checked[:, -1]
    late = last[-1] - system.longest
    misses = [(abs(late) if system.fixed_time else max(late, 0.0), system.longest or 1.0)]
    terminal = system.terminal(last)
    for integral, end, is_equality in zip(integrals[1:], terminal[1:], system.is_equality, strict=True):
        size = max(abs(integral) + abs(end), 1e-2)
        misses.append((abs(integral + end) if is_equality else max(-integral - end, 0.0), size))
    if system.periodic:
        misses += zip(np.abs(last - first)[: system.n], sizes, strict=False)
    whole = np.hstack([piece.checked[system.n : -1][system.whole].ravel() for piece in pieces])
    misses.append((np.abs(whole - whole.round()).max(initial=0.0), 1.0))
    return [(miss, miss / size) for miss, size in misses]


def _trajectory(system: System, pieces: list[_Piece], cost: float, violation: float) -> Trajectory:
    points = np.hstack([piece.reported for piece in pieces])
    before_switch = np.flatnonzero(np.diff(points[-1]) <= 0)
    points[-1, before_switch] = np.nextafter(points[-1, before_switch + 1], -np.inf)  # so that time increases strictly
    return system.trajectory(points, cost, violation, (piece.cell for piece in pieces for _ in piece.reported.T))
