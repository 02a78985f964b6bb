"""Values for the unknowns, with an identity in rational numbers that shows every constraint to hold."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from flint import fmpq

from momentcli.algebra.polynomial import float_towards
from momentcli.algebra.sets import Constraints
from momentcli.assess.answer import Answer
from momentcli.assess.bounds import assess
from momentcli.assess.summary import size_of
from momentcli.measure.formulate import formulate
from momentcli.measure.lifting import lifted
from momentcli.measure.lp import MeasureLP
from momentcli.measure.sos import Weight, claims_of, dual_lp, eliminated, weighted
from momentcli.presolve.hints import Hints
from momentcli.problem.model import Relation, SosProblem, StaticProblem
from momentcli.proof.derivation import Derivation
from momentcli.proof.identities import Rounded, solve_and_round
from momentcli.proof.interior import Solver
from momentcli.proof.setting import Recipe, set_up
from momentcli.result import Result
from momentcli.settings.options import Sparsity
from momentcli.verifier.certificate import Positivity, Solution
from momentcli.verifier.support import Support

DIGITS = (12, 20)  # of an unknown, unless it must meet an equation


@dataclass(frozen=True, eq=False)
class FoundSquares:
    solution: Solution | None = None
    rounded: Rounded | None = None  # None if no SDP was needed
    is_unlimited: bool = False  # the objective improves without limit, if there is a solution at all

    def described(self, result: Result, solver: Solver) -> Result:
        """With the SDP's size, reductions and solver."""
        if self.rounded is None or self.rounded.solution is None:
            return result
        relaxation, answer = self.rounded.relaxation, self.rounded.solution
        sdp, notes = relaxation.sdp, relaxation.notes
        if self.solution and self.solution.weight.power:
            notes += (f"Multiplied by {self.solution.weight} where the set is unbounded.",)
        choice = solver.choices(sdp)[0]
        report = Answer(sdp, answer, assess(sdp, answer), choice.backend.name, choice.reason).report
        return replace(result, size=size_of(sdp), solver=report, reductions=notes)


def find_squares(
    problem: SosProblem, order: int, weight: Weight, solver: Solver, sparsity: Sparsity = Sparsity.NONE
) -> FoundSquares:
    if (images := eliminated(problem)) is None:
        return FoundSquares()
    claims = [weighted(problem, claim, weight) for claim in claims_of(problem)]
    lp, unknowns = dual_lp(problem, claims, images)

    def values(found: Mapping[int, fmpq]) -> tuple[fmpq, ...]:
        free = {k: found.get(k, fmpq(0)) for k in problem.coefficients}
        return tuple(images[k](free) if k in images else free[k] for k in free)

    if not claims:
        return FoundSquares(Solution(values({})), is_unlimited=bool(unknowns))
    lp = lifted(lp, order)
    derivations = _derivations(lp, solver)
    # A claim that is 0 at the origin has no room there, and the rows that must go are then single monomials.
    others = {*problem.coefficients, *problem.directions}
    vanishes = any(all(set(monomial) - others for monomial in claim.p.terms) for claim in claims)
    setting = set_up(lp, derivations, Recipe(order, sparsity, Hints(keeps_origin=vanishes), DIGITS))
    rounded = solve_and_round(setting, solver, -math.inf)
    if (identity := rounded.identity) is None or identity.is_ray:
        return FoundSquares(None, rounded, rounded.estimate == math.inf)
    rows, found = zip(lp.constraints, identity.multipliers, strict=True), {}
    for k in unknowns:  # a function's remainder makes two inequalities of an equation
        constraint, multiplier = next(rows)
        found[k] = multiplier if constraint.relation is Relation.ZERO else multiplier - next(rows)[1]
    steps = tuple(each.steps(identity.proofs.get(name, Positivity())) for name, each in derivations.items())
    return FoundSquares(Solution(values(found), weight, steps), rounded)


def least_cost(problem: StaticProblem, solver: Solver) -> float:
    """A bound on an SDP's minimised objective that is proved exactly: inf if it has no solution, and -inf for none."""
    lp = formulate(problem)
    derivations = _derivations(lp, solver)
    if any(each.support.is_empty for each in derivations.values()):
        return math.inf
    found = solve_and_round(set_up(lp, derivations, Recipe(None)), solver, -math.inf).identity
    return -math.inf if found is None else math.inf if found.is_ray else float_towards(found.value, -1)


def _derivations(lp: MeasureLP, solver: Solver) -> dict[str, Derivation]:
    stated = (replace(m, support=m.support & m.cuts, cuts=Constraints()) for m in lp.measures)
    found = {measure.name: Derivation(Support(measure)) for measure in stated}
    for derivation in found.values():
        derivation.propagate(solver.budget)
    return found
