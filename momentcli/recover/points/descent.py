"""Local optimisation, which only proposes points."""

from collections.abc import Callable
from typing import Any

import numpy as np

from momentcli.algebra.arrays import Floats, Mask
from momentcli.recover.points.local import LocalProblem
from momentcli.settings.budget import Budget

DENSE_VARIABLES = 120  # the most for SLSQP, whose work is cubic
STUCK, LINE_SEARCH = 10, 10  # iterations in a row, and the evaluations with which SLSQP gives up on each
PENALTY_ROUNDS = 12


def descend(local: LocalProblem, z: Floats, budget: Budget, relaxed: bool = False) -> Floats:
    """A local minimiser near z. The discrete coordinates stay as they are, unless `relaxed`."""
    z = np.clip(z, local.lower, local.upper)
    free = np.ones(len(z), dtype=bool) if relaxed else ~local.is_discrete
    if not free.any() or (free.sum() > DENSE_VARIABLES and local.matrices):
        return z
    is_large = free.sum() > DENSE_VARIABLES
    found = _by_penalties(local, z, free, budget) if is_large else _by_quadratic_models(local, z, free, budget)
    return found if np.isfinite(found).all() else z


def best_neighbour(local: LocalProblem, z: Floats, budget: Budget) -> Floats:
    """Step one discrete coordinate at a time, for as long as that lowers the violation or else the cost."""

    def merit(point: Floats) -> tuple[float, float]:
        budget.spend(local.evaluation_work / 3)
        return round(local.violation(point), 9), local.cost(point)

    best, improved = merit(z), True
    while improved and not budget.passed:
        improved = False
        for k in np.flatnonzero(local.is_discrete):
            for step in (local.steps[k], -local.steps[k]):
                moved = z.copy()
                moved[k] += step
                if local.lower[k] - 1e-9 <= moved[k] <= local.upper[k] + 1e-9 and (value := merit(moved)) < best:
                    z, best, improved = moved, value, True
    return z


def _by_quadratic_models(local: LocalProblem, z: Floats, free: Mask, budget: Budget) -> Floats:
    def whole(part: Floats) -> Floats:
        point = z.copy()
        point[free] = part
        return point

    def scalars(kind: str, rows: Mask, sign: int = 1) -> dict[str, Any]:
        return {
            "type": kind,
            "fun": lambda x: sign * local.constraints(whole(x))[rows],
            "jac": lambda x: sign * local.constraints.jacobian(whole(x))[np.ix_(rows, free)],
        }

    moving = np.abs(local.constraints.jacobian(z + 1e-3 * np.cos(np.arange(len(z))))[:, free]).any(axis=1)
    equal, unequal = moving & local.is_equality, moving & ~local.is_equality
    constraints = [scalars("ineq", unequal)] if unequal.any() else []
    if equal.sum() > free.sum():  # which SLSQP would refuse
        constraints += [scalars("ineq", equal), scalars("ineq", equal, -1)]
    elif equal.any():
        constraints.append(scalars("eq", equal))
    constraints += [
        {
            "type": "ineq",
            "fun": lambda x, matrix=matrix: np.linalg.eigvalsh(matrix(whole(x))),
            "jac": lambda x, matrix=matrix: matrix.eigenvalue_jacobian(whole(x))[:, free],
        }
        for matrix in local.matrices
    ]
    answer = _minimize(
        lambda x: local.cost(whole(x)),
        z[free],
        budget,
        jac=lambda x: local.gradient(whole(x))[free],
        method="SLSQP",
        bounds=np.column_stack([local.lower, local.upper])[free],
        constraints=constraints,
        options={"maxiter": 150, "ftol": float(np.clip(1e-10 * abs(local.cost(z)), 1e-15, 1e-10))},
    )
    step_work = 2e-9 * free.sum() ** 2 * (free.sum() + moving.sum())
    budget.spend(answer.nfev * local.evaluation_work + answer.nit * step_work)
    return whole(answer.x)


def _by_penalties(local: LocalProblem, z: Floats, free: Mask, budget: Budget) -> Floats:
    """The augmented Lagrangian f + |λ'|²/2ρ, where λ' = λ - ρg, cut off at zero for inequalities."""
    multipliers, penalty = np.zeros(local.constraints.count), 10.0

    def updated(x: Floats) -> Floats:
        moved = multipliers - penalty * local.constraints(x)
        return np.where(local.is_equality, moved, np.maximum(moved, 0.0))

    def lagrangian(x: Floats) -> tuple[float, Floats]:
        budget.spend(local.evaluation_work)
        pull = updated(x)
        return local.cost(x) + pull @ pull / (2 * penalty), local.gradient(x) - local.constraints.pullback(x, pull)

    bounds = np.column_stack([np.where(free, local.lower, z), np.where(free, local.upper, z)])
    options, violation = {"maxiter": 2000, "ftol": 1e-14, "gtol": 1e-9}, np.inf
    for _ in range(PENALTY_ROUNDS):
        z = _minimize(lagrangian, z, budget, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
        multipliers, before, violation = updated(z), violation, local.violation(z)
        if violation < 1e-7 or budget.passed:
            break
        penalty *= 10 if violation > before / 4 else 1
    return z


def _minimize(cost: Callable[[Floats], Any], z: Floats, budget: Budget, **arguments: Any) -> Any:
    """SciPy's, stopped when the budget has passed, or when its line searches keep failing."""
    from scipy.optimize import minimize

    evaluations = [0]  # in each iteration

    def counted(x: Floats) -> Any:
        evaluations[-1] += 1
        return cost(x)

    def stop_when_late_or_stuck(intermediate_result: object) -> None:
        if budget.passed or sum(evaluations[-STUCK:]) >= LINE_SEARCH * STUCK:
            raise StopIteration
        evaluations.append(0)

    return minimize(counted, z, callback=stop_when_late_or_stuck, **arguments)
