"""A Proof as JSON, as schemas/certificate.schema.json describes it."""

from dataclasses import is_dataclass
from typing import Any

from flint import fmpq

from momentcli.algebra.polynomial import Polynomial
from momentcli.algebra.sets import Range
from momentcli.measure.facts import Fact, FactType
from momentcli.problem.model import Problem
from momentcli.verifier.certificate import (
    FORMAT,
    FORMAT_WITH_ENCLOSURES,
    Interval,
    PathBound,
    Proof,
    Solution,
    Split,
    Squares,
    Witness,
)
from momentcli.verifier.check import decimal, spelt
from momentcli.verifier.statement import terms


def document(proof: Proof, problem_name: str) -> dict[str, Any]:
    enclosures = proof.variant.enclosures
    return {
        "format": FORMAT,
        "problem": problem_name,
        "parameters": proof.parameters,
        "claim": "infeasible" if proof.bound is None else "bound",
        "bound": None if proof.bound is None else decimal(proof.bound),
        "segments": proof.variant.segments,
        "fading": _json(proof.variant.fading),
        "statement": proof.statement,
        "ceiling": _json(proof.dual.cutoff),
        "multipliers": _json(proof.dual.multipliers),
        "test_functions": _json(proof.dual.test_functions),
        "supports": _json(proof.dual.supports),
        "point": _json(proof.point),
        **({"format": FORMAT_WITH_ENCLOSURES, "enclosures": _json(enclosures)} if enclosures else {}),
    }


def solution_document(solution: Solution, problem: Problem) -> dict[str, Any]:
    parameters = {name: spelt(value) for name, value in problem.parameters.items()}
    return {"format": FORMAT, "problem": problem.name, "parameters": parameters, "claim": "solution", **_json(solution)}


def _json(part: Any) -> Any:
    """Unless a case says otherwise, the keys of a record are the names of its fields."""
    match part:
        case fmpq():
            return str(part)
        case list() | tuple():
            return list(map(_json, part))
        case Polynomial():
            return terms(part)
        case dict():  # a frame or a box
            return [[variable, *_json(side)] for variable, side in part.items()]
        case Interval(centre, radius):
            return _json([centre, radius])
        case Range():
            return _json([part.middle, part.width / 2])
        case Fact(which, index, start):
            return [which.value, *{FactType.CUTOFF: [], FactType.GAP: [index, start]}.get(which, [index])]
        case Split(variable, at, below, above):
            return {"split": variable, "at": str(at), "below": _json(below), "above": _json(above)}
        case Squares(matrix=None):
            return {name: _json(value) for name, value in vars(part).items() if name != "rows"}
        case PathBound(of, at_least, dual):
            parts = {name: _json(value) for name, value in vars(dual).items() if name != "cutoff"}
            return {"of": terms(of), "at_least": str(at_least), **parts}
        case Witness(eliminate, box, value):
            return {"eliminate": _json(eliminate), "box": _json(box), "value": decimal(value)}
    return {name: _json(value) for name, value in vars(part).items()} if is_dataclass(part) else part
