"""What a certificate holds. Nothing here is believed until it is checked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from flint import fmpq

from momentcli.algebra.intervals import Box
from momentcli.algebra.polynomial import Monomial, Polynomial
from momentcli.measure.facts import Fact
from momentcli.measure.sos import Weight
from momentcli.measure.stability import Sublevel
from momentcli.problem.model import Sense

FORMAT = "momentcli-certificate/1"
FORMAT_WITH_ENCLOSURES = "momentcli-certificate/2"


class Rejected(Exception):
    """The certificate does not prove its claim. The text says where it fails."""


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise Rejected(complaint)


@dataclass(frozen=True)
class Squares:
    """(the product of `factors`) * Σ gram[a][b] basis[a] basis[b] G[rows[a], rows[b]], where G is 1 with no matrix."""

    factors: tuple[Fact, ...]
    basis: tuple[Monomial, ...]
    gram: list[list[fmpq]]  # the lower triangle
    matrix: int | None = None
    rows: tuple[int, ...] = ()


@dataclass(frozen=True)
class Multiple:
    of: Fact
    times: Polynomial


@dataclass(frozen=True)
class Interval:
    centre: fmpq
    radius: fmpq


@dataclass(frozen=True)
class Positivity:
    """Shows a polynomial to be nonnegative on a support. Its monomials are in z, where x = centre + radius * z."""

    frame: Mapping[int, Interval] = field(default_factory=dict)
    squares: tuple[Squares, ...] = ()
    multiples: tuple[Multiple, ...] = ()


@dataclass(frozen=True)
class Lemma:
    nonnegative: Polynomial
    proof: Positivity


@dataclass(frozen=True)
class Elimination:
    equality: int
    variable: int


@dataclass(frozen=True)
class Split:
    variable: int
    at: fmpq
    below: SupportProof
    above: SupportProof


@dataclass(frozen=True)
class SupportProof:
    eliminate: tuple[Elimination, ...] = ()
    lemmas: tuple[Lemma, ...] = ()
    proof: Positivity | Split = Positivity()


@dataclass(frozen=True)
class DualProof:
    multipliers: tuple[fmpq, ...]  # for each constraint on integrals
    test_functions: tuple[Polynomial, ...]  # for each family
    supports: tuple[SupportProof, ...]  # for each unknown measure
    cutoff: fmpq | None = None  # on the minimised objective


@dataclass(frozen=True)
class Witness:
    """A box that holds a feasible point whose objective is `value` or better."""

    eliminate: tuple[Elimination, ...]
    box: Mapping[int, Interval]
    value: fmpq


@dataclass(frozen=True)
class PathBound:
    """A polynomial of the states is at least this on every trajectory."""

    of: Polynomial
    at_least: fmpq
    dual: DualProof


@dataclass(frozen=True)
class Enclosure:
    """Where the trajectories are in one segment."""

    guess: Box
    during: tuple[PathBound, ...]  # for as long as they stay in the guess
    at_end: tuple[PathBound, ...]


@dataclass(frozen=True)
class Variant:
    """Which of a problem's measure LPs is meant."""

    segments: int = 1
    fading: fmpq | None = None  # for a peak over a free horizon, the rate at which the past is discounted
    enclosures: tuple[Enclosure, ...] = ()  # of the first segments


@dataclass(frozen=True)
class Proof:
    statement: Mapping[str, Any]  # as JSON
    bound: fmpq | None  # in the user's sense; None claims that the problem is infeasible
    dual: DualProof
    point: Witness | None = None
    variant: Variant = Variant()
    parameters: Mapping[str, Any] = field(default_factory=dict)  # as JSON; used only to explain a mismatch


@dataclass(frozen=True)
class Solution:
    """Of a sum-of-squares program: the problem itself, or the one whose solutions give what the problem asks for."""

    values: tuple[fmpq, ...]  # of its unknown numbers and coefficients
    weight: Weight = Weight()
    supports: tuple[SupportProof, ...] = ()  # for each claim
    region: Sublevel | None = None  # of kind stability
    flatness: int = 1  # V falls as fast as a multiple of Σ x^(2 flatness)


@dataclass(frozen=True)
class Shown:
    """What a certificate proves, once it has passed its check."""

    claim: str  # "bound", "infeasible" or "feasible"
    message: str
    sense: Sense
    bound: fmpq | None = None
    value: fmpq | None = None  # of a solution
    region: str | None = None
