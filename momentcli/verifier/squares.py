"""Certificates of a solution: values for the unknowns of a sum-of-squares program, and a proof of each constraint."""

from math import comb

from flint import fmpq

from momentcli.algebra.polynomial import Polynomial
from momentcli.measure.lp import measure_of
from momentcli.measure.sos import bound_program, claims_of, identities, weighted
from momentcli.measure.stability import Sublevel, centred, region_program
from momentcli.problem.model import Problem, SosProblem, StabilityProblem, StaticProblem
from momentcli.verifier.certificate import Rejected, Shown, Solution, require
from momentcli.verifier.duality import check_support
from momentcli.verifier.limits import DEGREE, PastLimit
from momentcli.verifier.support import Support

TERMS = 20_000


def check_solution(problem: Problem, solution: Solution) -> Shown:
    """Raises Rejected unless the values satisfy the problem's program."""
    require(not problem.definitions, "the problem has a function, which it cannot state")
    if isinstance(problem, StabilityProblem) and (region := solution.region) is not None:
        _checked_value(_region_program(problem, region, solution.flatness), solution)
        message = "Every state in the certificate's region stays in range and converges to the equilibrium."
        return Shown("feasible", message, problem.sense, region=region.inequality(problem))
    if isinstance(problem, SosProblem):
        message = "The certificate's values for the unknowns satisfy every constraint."
        return Shown("feasible", message, problem.sense, value=_checked_value(problem, solution))
    if isinstance(problem, StaticProblem) and problem.row.has_points and not problem.ratios:
        return Shown("bound", "The bound holds.", problem.sense, _checked_value(bound_program(problem), solution))
    raise Rejected("it is for a different kind of problem")


def _checked_value(program: SosProblem, solution: Solution) -> fmpq:
    """The objective at the solution's values, which must satisfy the program."""
    claims, power = claims_of(program), solution.weight.power
    counts = [len(solution.values), len(solution.supports)]
    require(counts == [program.coefficient_count, len(claims)], "it has too many or too few parts for this problem")
    if power > DEGREE or comb(program.variable_count + power, power) > TERMS:
        raise PastLimit(TERMS, "terms in its weight")
    values = dict(zip(program.coefficients, map(Polynomial.constant, solution.values), strict=True))
    require(not any(h.substitute(values) for h in identities(program)), "its values break an equality")
    for number, (claim, steps) in enumerate(zip(claims, solution.supports, strict=True)):
        p = weighted(program, claim, solution.weight).p.substitute(values)
        support = Support(measure_of(program, "", claim.variables, claim.where))
        check_support(support, p, steps, f".supports[{number}]")
    return program.objective.substitute(values).coefficient()


def _region_program(problem: StabilityProblem, region: Sublevel, flatness: int) -> SosProblem:
    system = centred(problem)
    require(region.box.keys() == system.box.keys() >= region.v.variables, "its region is for other states")
    require(all(side & system.box[v] == side for v, side in region.box.items()), "its box passes the ranges")
    holds_it = all(side.contains(0) and side.width > 0 for side in region.box.values())
    require(holds_it and region.v.coefficient() < region.level, "its region does not surround the equilibrium")
    degree = region.v.degree * max(p.degree if system.is_discrete else 1 for c in system.cells for p in c.dynamics)
    if max(degree, flatness) > DEGREE or comb(system.state_count + degree, degree) > TERMS:
        raise PastLimit(TERMS, "terms in the change of V")
    return region_program(system, region, flatness)
