"""A sum-of-squares program is the dual of a measure LP.

    maximise -c'u   subject to  p_j0 + Σ_k u_k p_jk >= 0 on K_j
    minimise Σ_j ∫p_j0 dμ_j   subject to  Σ_j ∫p_jk dμ_j = c_k,  μ_j on K_j

So the unknowns u are the multipliers of the LP's constraints, and a proof of its bound shows that they are feasible.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from flint import ctx, fmpq, fmpq_mat

from momentcli.algebra.functions import PRECISION, symbol_values, used_symbols
from momentcli.algebra.polynomial import ONE, Monomial, Polynomial, PolynomialMatrix, midpoint, power_of_two
from momentcli.algebra.propagation import implied_box
from momentcli.algebra.sets import Constraints, sides
from momentcli.measure.lp import MeasureLP, measure_of
from momentcli.measure.partition import WHOLE, Partition
from momentcli.problem.model import (
    Domain,
    ForAll,
    Integrals,
    Kind,
    MomentConstraint,
    Relation,
    Sense,
    SosProblem,
    StaticProblem,
    Variable,
)

LEEWAY = fmpq(1, 10**20)  # of a constraint at a point that is known only to 128 bits
ROUNDED_LEEWAY = fmpq(1, 10**14)  # and where irrational constants have become their nearest doubles

Sample = tuple[int, Mapping[int, Any]]  # a condition's number, and a point of its set in rationals or balls


@dataclass(frozen=True)
class Claim:
    """p >= 0 on a set. p is affine in the unknowns."""

    p: Polynomial
    where: Constraints
    variables: tuple[int, ...]


@dataclass(frozen=True)
class Weight:
    """(1 + |x|²)^power or |x|^(2 power). Times it, more nonnegative polynomials are sums of squares (Reznick 1995)."""

    power: int = 0
    is_homogeneous: bool = False

    def of(self, variables: Collection[int]) -> Polynomial:
        norm = Polynomial({(v, v): fmpq(1) for v in variables})
        return (norm + int(not self.is_homogeneous)) ** self.power if variables else ONE

    def __str__(self) -> str:
        return f"|x|^{2 * self.power}" if self.is_homogeneous else f"(1 + |x|^2)^{self.power}"


def bound_program(problem: StaticProblem) -> SosProblem:
    """The best g that bounds a polynomial objective on the set."""
    count, sign = len(problem.variables), problem.sense.sign
    g = Polynomial.variable(count)
    return SosProblem(
        kind=Kind.SOS,
        name=problem.name,
        variables=(*problem.variables, Variable("bound")),
        sense=Sense.MAXIMIZE if sign > 0 else Sense.MINIMIZE,
        variable_count=count,
        coefficient_count=1,
        conditions=(ForAll(Constraints(((problem.objective - g) * sign,)), problem.constraints),),
        objective=g,
    )


def claims_of(problem: SosProblem) -> list[Claim]:
    """All but the identities."""
    found = [
        Claim(g, Constraints(), ())
        for k in problem.coefficients
        for g in sides(Polynomial.variable(k), problem.variables[k].range)
    ]
    for each in problem.conditions:
        both = [h * sign for h in each.holds.equalities for sign in (1, -1) if not _is_identity(problem, h, each.where)]
        for p in (*each.holds.inequalities, *both, *(m.form(problem.directions) for m in each.holds.matrices)):
            variables = problem.variables_in(p, *each.where.polynomials()).difference(problem.coefficients)
            found += [Claim(p / power_of_two(p.height), each.where, tuple(sorted(variables)))] if p else []
    return found


def identities(problem: SosProblem) -> list[Polynomial]:
    """Affine forms in the unknowns that must vanish: the coefficients of each equality that holds on an open set."""
    rows: dict[tuple[Polynomial, Monomial], dict[Monomial, fmpq]] = defaultdict(dict)
    for each in problem.conditions:
        for h in (h for h in each.holds.equalities if _is_identity(problem, h, each.where)):
            for k, part in parts(problem, h).items():
                for monomial, c in part.terms.items():
                    rows[h, monomial][() if k is None else (k,)] = c
    return list(map(Polynomial, rows.values()))


def eliminated(problem: SosProblem) -> dict[int, Polynomial] | None:
    """The unknowns that the identities determine, in terms of the others. None if the identities conflict."""
    forms = identities(problem)
    columns: list[Monomial] = [*((k,) for k in sorted({v for h in forms for v in h.variables})), ()]
    if not forms:
        return {}
    reduced, rank = fmpq_mat([[h.coefficient(m) for m in columns] for h in forms]).rref()
    images = {}
    for row in reduced.tolist()[:rank]:
        pivot = next(m for m, c in zip(columns, row, strict=True) if c)
        if not pivot:
            return None
        images[pivot[0]] = Polynomial({m: -c for m, c in zip(columns, row, strict=True) if m != pivot})
    return images


def parts(problem: SosProblem, p: Polynomial) -> dict[int | None, Polynomial]:
    """What multiplies each unknown, and under None the rest."""
    found: dict[int | None, dict[Monomial, fmpq]] = defaultdict(dict)
    unknown = problem.coefficients
    for monomial, c in p.terms.items():
        found[next((v for v in monomial if v in unknown), None)][tuple(v for v in monomial if v not in unknown)] = c
    return {k: Polynomial(terms) for k, terms in found.items()}


def weighted(problem: SosProblem, claim: Claim, weight: Weight) -> Claim:
    """One that implies the claim. Where the weight is 0, that follows by continuity or because p is 0 too."""
    own = {v: problem.variables[v].range for v in claim.variables if v < problem.variable_count}
    box = implied_box(claim.where.within(set(own)), own) if weight.power else {}
    unbounded = {v for v, side in box.items() if not side.is_finite}
    is_continuous = not (claim.where or problem.definitions) and all(
        problem.variables[v].domain is Domain.REAL for v in own
    )
    may_vanish = is_continuous or all(unbounded.intersection(m) for m in claim.p.terms)
    return replace(claim, p=claim.p * Weight(weight.power, weight.is_homogeneous and may_vanish).of(unbounded))


def weights(problem: SosProblem, power: int) -> list[Weight]:
    """Those of this power that change a claim, and differ from each other."""
    claims, choices = claims_of(problem), (Weight(), Weight(power), Weight(power, True))
    distinct = {tuple(weighted(problem, claim, weight).p for claim in claims): weight for weight in choices[::-1]}
    return [weight for weight in choices[1:] if power and weight in distinct.values()]


def formulate_sos(problem: SosProblem, _partition: Partition = WHOLE) -> MeasureLP:
    return dual_lp(problem, claims_of(problem), eliminated(problem) or {})[0]


def dual_lp(
    problem: SosProblem, claims: Sequence[Claim], images: Mapping[int, Polynomial]
) -> tuple[MeasureLP, list[int]]:
    """The LP, with a measure for each claim, and the unknown that is the multiplier of each of its constraints."""
    cost = (problem.objective * problem.sense.sign).substitute(images)
    integrands: dict[int | None, dict[str, Polynomial]] = {k: {} for k in (None, *cost.variables)}
    measures = []
    for number, claim in enumerate(claims, 1):
        measure = measure_of(problem, f"constraint[{number}]", claim.variables, claim.where)
        measures.append(replace(measure, inputs=frozenset(claim.variables).intersection(problem.directions)))
        for k, part in parts(problem, claim.p.substitute(images)).items():
            integrands.setdefault(k, {})[measure.name] = part if k is None else -part
    free = sorted(k for k in integrands if k is not None)
    lp = MeasureLP(
        names=problem.symbols,
        definitions=problem.defined,
        measures=tuple(measures),
        sense=Sense.MAXIMIZE if problem.sense is Sense.MINIMIZE else Sense.MINIMIZE,
        objective=Integrals(integrands[None], -cost.coefficient()),
        constraints=tuple(
            MomentConstraint(Integrals(integrands[k], cost.coefficient((k,))), Relation.ZERO) for k in free
        ),
    )
    return lp, free


def sampled(problem: SosProblem, samples: Sequence[Sample]) -> StaticProblem:
    """The SDP that asks for the conditions only at these points. It relaxes the problem as written."""
    renumbered = {k: Polynomial.variable(k - problem.variable_count) for k in problem.coefficients}
    constraints = Constraints()
    for number, point in samples:
        holds = problem.conditions[number].holds
        with ctx.workprec(PRECISION):
            values = symbol_values(used_symbols(problem.defined, holds.polynomials()).items(), point)
        if values is None or not all(isinstance(x, fmpq) or x.rad() < 1e-5 * float(LEEWAY) for x in values.values()):
            continue
        images = {v: ONE * (x if isinstance(x, fmpq) else midpoint(x)) for v, x in values.items()} | renumbered
        found = holds.map(lambda p, images=images: p.substitute(images))  # type: ignore[misc]
        is_exact = all(isinstance(values[v], fmpq) for v in holds.variables & values.keys())
        leeway = ROUNDED_LEEWAY if problem.rounded else LEEWAY
        constraints &= found if is_exact and not problem.rounded else _widened(found, leeway)
    return StaticProblem(
        kind=Kind.SDP,
        name=problem.name,
        variables=tuple(problem.variables[k] for k in problem.coefficients),
        sense=problem.sense if problem.objective else Sense.MINIMIZE,
        rounded=problem.rounded,
        objective=problem.objective.substitute(renumbered),
        constraints=constraints.without_trivial(),
    )


def _widened(exact: Constraints, leeway: fmpq) -> Constraints:
    def shifted(m: PolynomialMatrix) -> PolynomialMatrix:
        diagonal = {(i, i): m.entry(i, i) + leeway * (1 + m.height) for i in range(m.size)}
        return PolynomialMatrix(m.size, {**m.entries, **diagonal})

    scalars = (*exact.inequalities, *exact.equalities, *(-h for h in exact.equalities))
    return Constraints(tuple(g + leeway * (1 + g.height) for g in scalars), (), tuple(map(shifted, exact.matrices)))


def _is_identity(problem: SosProblem, h: Polynomial, where: Constraints) -> bool:
    own = (problem.variables[v] for v in h.variables if v < problem.variable_count)
    return not where.equalities and all(each.domain is Domain.REAL and not each.range.is_point for each in own)
