"""Check a whole certificate against a problem, and give the outcome as users see it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from flint import fmpq

from momentcli.algebra.polynomial import float_towards
from momentcli.errors import MomentError
from momentcli.problem.model import (
    DynamicProblem,
    Goal,
    Parameter,
    Problem,
    SosProblem,
    StabilityProblem,
    StaticProblem,
)
from momentcli.verifier.certificate import Proof, Rejected, Solution, require
from momentcli.verifier.duality import check_dual
from momentcli.verifier.enclosures import enclosed
from momentcli.verifier.reading import parse, read_file, read_proof, read_solution
from momentcli.verifier.squares import check_solution
from momentcli.verifier.statement import denominators, measure_lp, statement, subject
from momentcli.verifier.witness import feasible_cost


@dataclass(frozen=True)
class Verdict:
    problem: str
    verified: bool
    message: str
    sense: str | None = None
    claim: str | None = None  # "bound", "infeasible" or "feasible", once verified
    bound: float | None = None  # these two are rounded away from the optimum
    feasible_value: float | None = None
    exact: Mapping[str, str | None] | None = None  # the same two, exactly
    rounded: Mapping[str, str] = field(default_factory=dict)  # the rationals that stand for irrational constants
    region: str | None = None  # of kind stability, as a result has it

    def __bool__(self) -> bool:
        return self.verified


def verdict(problem: Problem, certificate: str | os.PathLike[str] | Mapping[str, Any]) -> Verdict:
    """Raises MomentError for what is not a certificate, or passes a limit."""
    name = os.fspath(certificate) if isinstance(certificate, str | os.PathLike) else None
    try:
        document = certificate if name is None else parse(read_file(name))
        if (solution := read_solution(document)) is not None:
            return _verdict_on_solution(problem, solution)
        check(problem, proof := read_proof(document))
    except Rejected as failure:
        return Verdict(problem.name, False, f"The certificate is rejected: {failure}.")
    except MomentError as error:
        raise MomentError(f"{name or 'certificate'}: {error}") from None
    sense, value = proof.statement["sense"], None if proof.point is None else proof.point.value
    sign, ends = 1 if sense == "minimize" else -1, {"bound": proof.bound, "feasible_value": value}
    return Verdict(
        problem.name,
        True,
        "No solution exists." if proof.bound is None else _meaning(problem, value is not None),
        sense,
        "infeasible" if proof.bound is None else "bound",
        None if proof.bound is None else float_towards(proof.bound, -sign),
        None if value is None else float_towards(value, sign),
        {name: None if end is None else decimal(end) for name, end in ends.items()},
        proof.statement["rounded"],
    )


def _verdict_on_solution(problem: Problem, solution: Solution) -> Verdict:
    value, sign = check_solution(problem, solution), problem.sense.sign
    rounded = {label: str(number) for label, number in problem.rounded.items()}
    found = Verdict(problem.name, True, "", problem.sense.value, "feasible", rounded=rounded)
    if isinstance(problem, StabilityProblem) and solution.region:
        message = "Every state in the certificate's region stays in range and converges to the equilibrium."
        return replace(found, message=message, region=solution.region.inequality(problem))
    if isinstance(problem, StaticProblem):
        ends = {"bound": decimal(value), "feasible_value": None}
        return replace(
            found, message=_meaning(problem, False), claim="bound", bound=float_towards(value, -sign), exact=ends
        )
    ends = {"bound": None, "feasible_value": decimal(value)}
    message = "The certificate's values for the unknowns satisfy every constraint."
    return replace(found, message=message, feasible_value=float_towards(value, sign), exact=ends)


def check(problem: Problem, proof: Proof) -> None:
    """Raises Rejected unless all that the certificate claims is true of this problem."""
    require(not isinstance(problem, SosProblem | StabilityProblem), "it is for a different kind of problem")
    problem = subject(problem, proof.bound is None, proof.statement)
    lp = measure_lp(problem, proof.variant)
    for part, expected in statement(problem, lp).items():
        if proof.statement.get(part) != expected:
            raise Rejected(f'it is for a different problem: "{part}" differs{_advice(problem, proof)}')

    for claim in enclosed(problem, proof.variant)[1]:
        try:
            check_dual(problem, claim.segment.lp(claim.bound.of, claim.at_end), claim.bound.dual, claim.bound.at_least)
        except Rejected as failure:
            raise Rejected(f"in {claim.place}, {failure}") from None
    sign = lp.sense.sign
    check_dual(problem, lp, proof.dual, None if proof.bound is None else sign * proof.bound)
    if proof.point is not None:
        if not isinstance(problem, StaticProblem) or not problem.row.has_points:
            raise Rejected("it gives a point, and this kind of problem has none")
        try:
            cost = feasible_cost(problem, proof.point.eliminate, proof.point.box)
        except Rejected as failure:
            raise Rejected(f"at its point, {failure}") from None
        require(cost <= sign * proof.point.value, "its point may be worse than it claims")


def spelt(value: Parameter) -> Any:
    return [spelt(item) for item in value] if isinstance(value, tuple) else str(value)


def _advice(problem: Problem, proof: Proof) -> str:
    made_with = {name: proof.parameters.get(name) for name in problem.parameters}
    settings = [
        f"--set {name}={value if isinstance(value, str) and len(value) < 60 else '...'}"
        for name, value in made_with.items()
        if value not in (None, spelt(problem.parameters[name]))
    ]
    return f"; it was made with {' '.join(settings)}" if settings else ""


def decimal(value: fmpq) -> str:
    """Exactly: as a decimal if that has an end, and otherwise as a fraction."""
    places = value.q.bit_length()
    shifted = abs(value) * fmpq(10) ** places
    if value.q == 1 or shifted.q != 1:
        return str(value)
    digits = str(shifted).rjust(places + 1, "0")
    return f"{'-' * (value < 0)}{digits[:-places]}.{digits[-places:].rstrip('0')}"


def _meaning(problem: Problem, has_point: bool) -> str:
    scope = ""
    if denominators(problem):
        scope = " wherever no denominator is zero"
    elif isinstance(problem, DynamicProblem) and problem.noise:
        scope = " in the mean, for the processes that keep to the stated constraints and have finite moments"
    elif isinstance(problem, DynamicProblem):
        bounded = "bounded " if problem.goal is Goal.AVERAGE else ""
        scope = f" for the {bounded}trajectories that keep to the stated constraints"
    return f"The bound holds{scope}{', and a feasible point exists with the value given or a better one' * has_point}."
