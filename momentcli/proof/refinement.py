"""Refine an optimiser by Newton's method on its optimality conditions, in arbitrary precision."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb, arb_mat, ctx, fmpq

from momentcli.algebra.arrays import Floats
from momentcli.algebra.polynomial import Polynomial, midpoint
from momentcli.errors import MomentError
from momentcli.problem.model import StaticProblem
from momentcli.proof.conditions import Conditions
from momentcli.settings.budget import Budget
from momentcli.verifier.certificate import Interval
from momentcli.verifier.limits import EQUATIONS
from momentcli.verifier.witness import has_root, jacobian, values

GUARD_BITS = 128
STEPS = 120
DRIFT = 0.1  # how far Newton's method may move a variable, relative to its size
RELEASES = 4  # of inequalities that only seemed active
SINGULAR_PRECISION = 16  # times the bits that are wanted, which is enough for the minimum of x^8
NUDGE = 1e-7  # of the second start, relative to the sizes

Balls = dict[int, Any]


@dataclass(frozen=True)
class Optimiser:
    conditions: Conditions
    at: Balls  # a solution of the conditions
    value: Any
    point: list[Any]
    is_regular: bool  # Krawczyk's test shows that the balls hold one solution. Otherwise their radii are estimates
    bits: int  # the radii are 2^-bits
    budget: Budget

    @cached_property
    def is_isolated(self) -> bool:
        """At a singular solution: whether a second start leads to it too."""
        if self.is_regular:
            return True
        conditions, nudges = self.conditions, np.random.default_rng(0).uniform(0.5, 1, len(self.at)) * NUDGE
        start = {v: arb(x + nudges[k] * conditions.sizes[v]) for k, (v, x) in enumerate(conditions.start.items())}
        with ctx.workprec(SINGULAR_PRECISION * (self.bits + 16)):
            other = _newton(conditions, start, fmpq(1, 2 ** (self.bits + 10)), self.budget, is_singular=True)
        return other is not None and all(self.at[v].contains(other[v]) for v in conditions.primal)


def refine(problem: StaticProblem, x: Floats, scales: Floats, bits: int, budget: Budget) -> Optimiser:
    """To balls whose radii are 2^-bits of the smallest scale, or less. A MomentError says why not."""
    if len(x) > EQUATIONS:
        raise MomentError(f"its optimality conditions pass the limit of {EQUATIONS} equations")
    released: list[Polynomial] = []
    best = _solved(Conditions(problem, x, scales), bits, budget)
    for _ in range(RELEASES):
        if not (pulling := best.conditions.pulling(best.at)):
            break
        released += pulling
        try:
            best = _solved(Conditions(problem, x, scales, released), bits, budget)
        except MomentError:  # where constraints depend on each other, other multipliers have the right signs
            budget.check("refining the optimisers")
            break
    return best


def _solved(conditions: Conditions, bits: int, budget: Budget) -> Optimiser:
    sizes, start = conditions.sizes, {v: arb(value) for v, value in conditions.start.items()}
    spread = math.ceil(max((abs(math.log2(size)) for size in sizes.values()), default=0))
    bits += spread
    radius = fmpq(1, 2**bits)
    with ctx.workprec(bits + 2 * GUARD_BITS + 4 * spread):
        centre = _newton(conditions, start, radius / 2**GUARD_BITS / 2 ** (2 * spread), budget)
        box = {v: Interval(_rational(c), radius) for v, c in (centre or {}).items()}
        if centre is not None and (not box or has_root(conditions.equations, box)):
            return _checked(conditions, centre, bits, True, budget)
    with ctx.workprec(SINGULAR_PRECISION * (bits + 16)):
        if (centre := _newton(conditions, start, radius / 2**10, budget, is_singular=True)) is None:
            raise MomentError("Newton's method does not converge on its optimality conditions")
        return _checked(conditions, centre, bits, False, budget)


def _checked(conditions: Conditions, centre: Balls, bits: int, is_regular: bool, budget: Budget) -> Optimiser:
    at = {v: value + arb(0, fmpq(1, 2**bits)) for v, value in centre.items()}
    has_stayed = all(abs(at[v] - conditions.start[v]) < DRIFT * conditions.sizes[v] for v in conditions.primal)
    if not has_stayed or not conditions.may_be_feasible(at) or conditions.has_wrong_rank(at):
        raise MomentError("Newton's method left it, or left the feasible set")
    point = [arb(each(at)) for each in conditions.coordinates]
    return Optimiser(conditions, at, arb(conditions.objective(at)), point, is_regular, bits, budget)


def _newton(conditions: Conditions, at: Balls, small: fmpq, budget: Budget, is_singular: bool = False) -> Balls | None:
    """At a singular solution the steps shrink geometrically, so every fourth is summed to its limit (Aitken)."""
    equations, lengths, last = conditions.equations, [], None
    terms = sum(len(getattr(h, "terms", ())) + 1 for h in equations)
    products = len(at) ** 3 * (1 + 2 * is_singular) / 2 + 10 * terms
    work = 2e-4 + 2e-5 * terms + 3e-8 * products * (1 + (ctx.prec / 400) ** 1.5)
    for count in range(1, STEPS if equations else 0):
        budget.spend(work)
        budget.check("refining the optimisers")
        if (step := _step(conditions, at, is_singular)) is None:
            return None
        lengths.append(max(map(abs, step)))
        if is_singular and count % 4 == 0 and last:
            ratios = (float(move / old) if old else 0.0 for move, old in zip(step, last, strict=True))
            step = [m / (1 - m / old) if 0.05 < r < 0.98 else m for m, old, r in zip(step, last, ratios, strict=True)]
        at, last = {v: (value - move).mid() for (v, value), move in zip(at.items(), step, strict=True)}, step
        if lengths[-1] < small:
            return at
        if not is_singular and count > 6 and not lengths[-1] < lengths[-3] / 100:
            return None
    return None if equations else at


def _step(conditions: Conditions, at: Mapping[int, Any], is_singular: bool) -> list[Any] | None:
    """Least squares with a trace of damping, where the Jacobian may be singular."""
    slopes, misfits = jacobian(conditions.equations, at).mid(), values(conditions.equations, at).mid()
    if is_singular:
        damping, size = arb(2) ** -(ctx.prec * 7 // 8), range(len(at))
        diagonal = arb_mat([[damping * (a == b) for b in size] for a in size])
        slopes, misfits = (slopes.transpose() * slopes + diagonal).mid(), (slopes.transpose() * misfits).mid()
    try:
        step = slopes.solve(misfits, algorithm="approx").mid().entries()
    except ZeroDivisionError:
        return None
    return step if all(move.is_finite() for move in step) else None


def _rational(centre: Any) -> fmpq:
    return midpoint(centre) if abs(centre) > arb(2) ** (-10 * ctx.prec) else fmpq(0)
