"""Check a whole certificate against a problem, and give the outcome as users see it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from flint import fmpq

from momentcli.algebra.polynomial import float_towards
from momentcli.errors import MomentError
from momentcli.problem.model import Parameter, Problem, StaticProblem
from momentcli.verifier.certificate import Proof, Rejected, Shown, require
from momentcli.verifier.duality import check_dual
from momentcli.verifier.reading import parse, read_file, read_proof, read_solution
from momentcli.verifier.squares import check_solution
from momentcli.verifier.statement import measure_lp, partition_of, scope_of, statement, subject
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
        return accepted(problem, document)
    except Rejected as failure:
        return Verdict(problem.name, False, f"The certificate is rejected: {failure}.")
    except MomentError as error:
        raise MomentError(f"{name or 'certificate'}: {error}") from None


def accepted(problem: Problem, document: Any) -> Verdict:
    """Raises Rejected unless all that the certificate claims is true of this problem."""
    solution = read_solution(document)
    shown = _check_proof(problem, read_proof(document)) if solution is None else check_solution(problem, solution)
    bound, value, sign = shown.bound, shown.value, shown.sense.sign
    return Verdict(
        problem.name,
        True,
        shown.message,
        shown.sense.value,
        shown.claim,
        None if bound is None else float_towards(bound, -sign),
        None if value is None else float_towards(value, sign),
        None if shown.region else {"bound": _exactly(bound), "feasible_value": _exactly(value)},
        {label: str(number) for label, number in problem.rounded.items()},
        shown.region,
    )


def _check_proof(problem: Problem, proof: Proof) -> Shown:
    scope, problem = scope_of(problem), subject(problem, proof.bound is None, proof.statement)
    lp = measure_lp(problem, proof.variant)
    for part, expected in statement(problem, lp).items():
        if proof.statement.get(part) != expected:
            raise Rejected(f'it is for a different problem: "{part}" differs{_advice(problem, proof)}')

    for claim in partition_of(problem, proof.variant)[1]:
        try:
            check_dual(problem, claim.segment.lp(claim.bound.of, claim.at_end), claim.bound.dual, claim.bound.at_least)
        except Rejected as failure:
            raise Rejected(f"in {claim.place}, {failure}") from None
    sign = lp.sense.sign
    check_dual(problem, lp, proof.dual, None if proof.bound is None else sign * proof.bound)
    if proof.point is not None:
        require(problem.row.has_points, "it gives a point, and this kind of problem has none")
        assert isinstance(problem, StaticProblem)
        try:
            cost = feasible_cost(problem, proof.point.eliminate, proof.point.box)
        except Rejected as failure:
            raise Rejected(f"at its point, {failure}") from None
        require(cost <= sign * proof.point.value, "its point may be worse than it claims")
    value = None if proof.point is None else proof.point.value
    if proof.bound is None:
        return Shown("infeasible", "No solution exists.", lp.sense, value=value)
    attained = "" if value is None else ", and a feasible point exists with the value given or a better one"
    return Shown("bound", f"The bound holds{scope}{attained}.", lp.sense, proof.bound, value)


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


def _exactly(value: fmpq | None) -> str | None:
    return None if value is None else decimal(value)
