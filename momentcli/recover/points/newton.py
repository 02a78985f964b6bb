"""Polish a point by Newton's method on the optimality conditions of the constraints that are active there."""

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from momentcli.algebra.arrays import Floats, Mask, Sparse
from momentcli.recover.points.local import LocalProblem
from momentcli.settings.budget import Budget

STEPS = 25
SETTLING = 5  # steps, after which each must be shorter than the last
ACTIVE_SETS = 6
DENSE_SYSTEM = 400


def polish(local: LocalProblem, z: Floats, nearness: float, budget: Budget) -> Floats:
    """A constraint or bound is first taken as active if it is within `nearness`; the guess is then corrected."""
    start = np.clip(z, local.lower, local.upper)
    slopes = abs(local.constraints.sparse_jacobian(start)).sum(axis=1)
    active = local.is_equality | (local.constraints(start) <= nearness * slopes)
    at_lower = ~local.is_discrete & (start - local.lower <= nearness)
    at_upper = ~local.is_discrete & ~at_lower & (local.upper - start <= nearness)
    for _ in range(ACTIVE_SETS):
        z = np.where(at_lower, local.lower, np.where(at_upper, local.upper, start))
        z, multipliers = _stationary_point(local, z, active, ~(at_lower | at_upper | local.is_discrete), budget)
        below, above = z < local.lower - 1e-12, z > local.upper + 1e-12
        violated = ~active & (local.constraints(z) < -1e-13)
        if violated.any() or below.any() or above.any():
            active, at_lower, at_upper = active | violated, at_lower | below, at_upper | above
            continue
        pull = local.gradient(z) - multipliers @ local.constraints.sparse_jacobian(z)
        signed = (active & ~local.is_equality, -multipliers), (at_lower, -pull), (at_upper, pull)
        wrong = [np.where(is_held, force, 0) for is_held, force in signed]
        worst = max(each.max(initial=0.0) for each in wrong)
        if not worst > 1e-9:
            break
        active, at_lower, at_upper = (
            old & (each < worst / 2) for old, each in zip((active, at_lower, at_upper), wrong, strict=True)
        )
    return np.clip(z, local.lower, local.upper)


def _stationary_point(
    local: LocalProblem, z: Floats, active: Mask, free: Mask, budget: Budget
) -> tuple[Floats, Floats]:
    """∇f = J'λ in the free coordinates, with the active constraints at zero."""
    z, multipliers = z.copy(), np.zeros(len(active))
    rows, columns = np.flatnonzero(active), np.flatnonzero(free)
    previous = np.inf
    for step in range(STEPS if len(columns) else 0):
        budget.spend(1.5e-3 + 4 * local.evaluation_work)
        jacobian = local.constraints.sparse_jacobian(z)[rows][:, columns]
        if step == 0:  # least-squares multipliers
            right = np.concatenate([-local.gradient(z)[columns], np.zeros(len(rows))])
            multipliers[rows] = -_solve(sp.eye_array(len(columns), format="csr"), jacobian, right)[len(columns) :]
        hessian = (local.hessian(z) - local.constraints.hessian(z, multipliers))[columns][:, columns]
        pull = local.gradient(z)[columns] - multipliers[rows] @ jacobian
        move = _solve(hessian, jacobian, -np.concatenate([pull, local.constraints(z)[rows]]))
        length = np.abs(move[: len(columns)]).max()
        if not length < 1 + np.abs(z).max() or (length >= previous and (length < 1e-10 or step >= SETTLING)):
            break
        z[columns] += move[: len(columns)]
        multipliers[rows] -= move[len(columns) :]
        if length < 1e-14 or budget.seconds_left < -budget.overrun:
            break
        previous = length
    return z, multipliers


def _solve(hessian: Sparse, jacobian: Sparse, right: Floats) -> Floats:
    """[[H, J'], [J, 0]] x = right, by least squares: minimisers need not be isolated, nor constraints independent."""
    count = jacobian.shape[0]
    if not (np.isfinite(right).all() and np.isfinite(hessian.data).all() and np.isfinite(jacobian.data).all()):
        return np.full(len(right), np.nan)
    if len(right) <= DENSE_SYSTEM:
        rows = jacobian.toarray()
        sizes = np.concatenate([np.ones(rows.shape[1]), 1 / np.maximum(np.abs(rows).max(axis=1, initial=0.0), 1e-8)])
        matrix = np.block([[hessian.toarray(), rows.T], [rows, np.zeros((count, count))]]) * np.outer(sizes, sizes)
        return sizes * scipy.linalg.lstsq(matrix, sizes * right, cond=1e-14, lapack_driver="gelsy")[0]
    from scipy.sparse.linalg import splu

    damping = np.concatenate([np.full(hessian.shape[0], 1e-12), np.full(count, -1e-12)])
    matrix = sp.block_array([[hessian, jacobian.T], [jacobian, None]]) if count else hessian
    try:
        return splu(sp.csc_array(matrix + sp.diags_array(damping))).solve(right)
    except RuntimeError:
        return np.full(len(right), np.nan)
