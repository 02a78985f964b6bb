"""The check of a sequence: the user's own map, iterated from its first state in exact or ball arithmetic.

So the states are those of a true orbit, however chaotic. A linear feedback holds it to the sequence, since an unstable
system would magnify the rounding of the controls.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from flint import arb, ctx, fmpq

from momentcli.algebra.arrays import Floats, Integers
from momentcli.algebra.batches import SetBatch, derivatives
from momentcli.algebra.functions import Definition, symbol_values, used_symbols
from momentcli.algebra.polynomial import Polynomial, exact, nearest_float
from momentcli.algebra.sets import Range
from momentcli.recover.paths.simulation import Run, proved_distance
from momentcli.recover.paths.steps.sequence import Sequence
from momentcli.recover.paths.system import System
from momentcli.settings.budget import Budget
from momentcli.settings.tolerances import SEQUENCE_DISTANCE

PRECISIONS = 256, 2048, 16384  # bits; each is tried while the balls grow too wide
WIDEST = 1e-25  # of a state's size
SNAP = 1e-11  # a value this near an end of its range, in units of its size, is taken to be that end
LEAST_REACH = 1e-6  # of a step's length, for a constant that was rounded
Exact = dict[int, Any]  # for each variable, a rational number or a ball


def replay(system: System, sequence: Sequence, budget: Budget) -> Run | None:
    """None if the orbit blows up, leaves a function's domain, or cannot be followed."""
    sizes = system.sizes(sequence.points)
    gains = _gains(system, sequence, sizes)
    for precision in PRECISIONS:
        budget.spend(2e-3 + 3e-4 * sequence.steps)
        with ctx.workprec(precision):
            if orbit := _orbit(system, sequence, gains, sizes):
                return _judged(system, sequence.cells, orbit, gains)
    return None


def _gains(system: System, sequence: Sequence, sizes: Floats) -> Floats:
    """For each step, by Riccati's recursion with unit weights. A control at a limit takes no part."""
    n, m, points = system.n, system.m, sequence.points[:, :-1]
    gains = np.zeros((sequence.steps, m, n))
    room = np.minimum(points - system.lower[:, None], system.upper[:, None] - points) / sizes[:, None]
    acting = sequence.movable(system)[n:, :-1] & (room[n:-1] > 1e-6)
    if not acting.any():
        return gains
    slopes = derivatives(lambda z: system.rates(z, sequence.cells)[:n], points)
    slopes, cost = np.nan_to_num(np.moveaxis(slopes, 2, 0) * sizes / sizes[:n, None]), np.eye(n)
    for k in reversed(range(sequence.steps)):
        a, b = slopes[k, :, :n], slopes[k, :, n:-1] * acting[:, k]
        gains[k] = -np.linalg.lstsq(np.eye(m) + b.T @ cost @ b, b.T @ cost @ a, rcond=None)[0]
        cost = np.eye(n) + a.T @ cost @ (a + b @ gains[k])
        cost = np.nan_to_num((cost + cost.T) / 2) / max(1.0, 1e-8 * np.abs(cost).max())
    return gains * sizes[n:-1, None] / sizes[:n]


def _orbit(system: System, sequence: Sequence, gains: Floats, sizes: Floats) -> list[Exact] | None:
    problem, n, points, orbit = system.problem, system.n, sequence.points, []
    ranges = [each.range & problem.initial.ranges.get(v, Range()) for v, each in enumerate(problem.variables)]
    symbols = [used_symbols(problem.defined, cell.dynamics) for cell in problem.cells]
    state: list[Any] = [_inside(points[v, 0], ranges[v], sizes[v]) for v in range(n)]
    controls = points[n:-1, 0]
    for k in range(sequence.steps + 1):
        floats = np.array(list(map(_float, state)))
        is_wide = any(isinstance(x, arb) and not x.rad() < WIDEST * size for x, size in zip(state, sizes, strict=False))
        if is_wide or not np.abs(floats / sizes[:n]).max() < 1e9:
            return None
        if k < sequence.steps:  # the last controls are held at the end
            controls = points[n:-1, k] + gains[k] @ (floats - points[:n, k])
        held = (_inside(u, ranges[v], sizes[v]) for v, u in zip(problem.controls, controls, strict=True))
        orbit.append(dict(enumerate([*state, *held, fmpq(k)])))
        if k < sequence.steps:
            cell = sequence.cells[k]
            if (following := _values(problem.cells[cell].dynamics, symbols[cell], orbit[-1])) is None:
                return None
            state = [arb(x) if isinstance(x, fmpq) and x.height_bits() > ctx.prec else x for x in following]
    return orbit


def _judged(system: System, cells: Integers, orbit: list[Exact], gains: Floats) -> Run | None:
    """A miss is measured against how far a change of the start or the controls moves that point.

    A state that only tends to its target comes within any tolerance, but then no small change takes it there.
    """
    n, points = system.n, np.array([list(map(_float, point.values())) for point in orbit]).T
    sequence, sizes = Sequence(points, cells), system.sizes(points)
    moves = _nudged(system, sequence, gains, sizes)
    reach = np.maximum(np.abs(moves).max(axis=1), LEAST_REACH * np.abs(np.diff(points, prepend=points[:, :1])))
    reach, misses = np.minimum(10 * reach, sizes[:, None]), []
    for allowed, at in sequence.visits(system):
        if (missed := _misses(system, allowed, points[:, at], [orbit[k] for k in at])) is None:
            return None
        slopes = (np.abs(derivatives(allowed.misses, points[:, at])) * reach[:, at]).sum(axis=1)
        misses.append((missed, slopes))
    gained = system.rates(points[:, :-1], cells)[n:].sum(axis=1) if len(cells) else np.zeros(len(system.running))
    gained, terminal = gained / (len(cells) if system.periodic else 1), system.terminal(points[:, -1])
    totals = gained + terminal
    short = np.where(system.is_equality, np.abs(totals[1:]), -totals[1:])
    misses.append((short, (np.abs(gained) + np.abs(terminal) + 1e-3)[1:]))
    misses.append((np.abs(points - system.rounded(points))[system.is_whole], np.ones(1)))
    if system.periodic:
        gaps = np.array([abs(_float(orbit[-1][v] - orbit[0][v])) for v in range(n)])
        moved = np.abs(moves[:n, :, -1] - moves[:n, :, 0]).max(axis=1) + LEAST_REACH * np.ptp(points[:n], axis=1)
        misses.append((gaps, np.minimum(10 * moved, sizes[:n])))
    violation = max(missed.max(initial=0.0) for missed, _ in misses)
    distance = max(np.minimum(missed / (unit + 1e-300), 1.0).max(initial=0.0) for missed, unit in misses)
    if not np.isfinite([*totals, violation, distance]).all():
        return None
    if distance <= SEQUENCE_DISTANCE:
        visits = sequence.visits(system)
        distance = max(distance, *(proved_distance(system, each, points[:, at], sizes) for each, at in visits))
    trajectory = system.trajectory(points, cost := float(totals[0]), violation, (*cells, *cells[-1:]))
    return Run(replace(trajectory, feasible=bool(distance <= SEQUENCE_DISTANCE)), cost, distance)


def _misses(system: System, allowed: SetBatch, points: Floats, orbit: list[Exact]) -> Floats | None:
    """As `allowed.misses`, but with no rounding in the scalar constraints. None where a function is undefined."""
    constraints, missed = allowed.constraints, allowed.misses(points)
    count, scalars = len(constraints.inequalities), (*constraints.inequalities, *constraints.equalities)
    others = [] if allowed in (system.start, system.stop) else system.running
    symbols = used_symbols(system.problem.defined, [*scalars, *others, *system.ending * (allowed is system.stop)])
    for k, point in enumerate(orbit):
        if (values := _values(scalars, symbols, point)) is None:
            return None
        found = np.array(list(map(_float, values)))
        missed[:count, k] = -found[:count]
        missed[len(missed) - 2 * len(found[count:]) :, k] = [*found[count:], *-found[count:]]
    return missed


def _nudged(system: System, sequence: Sequence, gains: Floats, sizes: Floats) -> Floats:
    """By variable, trial and point: the first-order move when the start and controls change by about their sizes."""
    n, points = system.n, sequence.points
    moves = np.zeros((len(points), 3, sequence.steps + 1))
    random = np.random.default_rng(0).uniform(-1, 1, moves[:-1].shape)
    moves[:-1] = random * (sequence.movable(system) * sizes[:-1, None])[:, None]
    if sequence.steps:
        slopes = np.nan_to_num(derivatives(lambda z: system.rates(z, sequence.cells)[:n], points[:, :-1]))
        for k in range(sequence.steps):
            moves[n:-1, :, k] += gains[k] @ moves[:n, :, k]
            moves[:n, :, k + 1] = np.clip(slopes[:, :, k] @ moves[:, :, k], -1e100, 1e100)
    return moves


def _values(polynomials: Iterable[Polynomial], symbols: dict[int, Definition], point: Exact) -> list[Any] | None:
    values = symbol_values(symbols.items(), point)
    return None if values is None else [p(values) for p in polynomials]


def _inside(value: float, side: Range, size: float) -> fmpq:
    """The exact point of a range that a float stands for."""
    if side.lower is not None and value <= nearest_float(side.lower) + SNAP * size:
        return side.lower
    if side.upper is not None and value >= nearest_float(side.upper) - SNAP * size:
        return side.upper
    return exact(value)


def _float(value: Any) -> float:
    return nearest_float(value) if isinstance(value, fmpq) else float(value)
