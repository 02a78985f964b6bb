"""A family of constraints as rows, one for each test function that fits the degree.

Test functions and basis elements are products over the variables, and so is every term of a family. A small exact
table for each variable therefore gives all the rows, unless the test functions are composed with a map.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import prod

import numpy as np
import scipy.sparse as sp
from flint import fmpq, fmpq_poly

from momentcli.algebra.arrays import Floats, Integers, Mask, Sparse
from momentcli.algebra.bases import Basis, Expansion
from momentcli.algebra.exponents import exponents_in_groups
from momentcli.algebra.polynomial import ONE, Monomial, Polynomial, exact, nearest_float
from momentcli.measure.given import mean
from momentcli.measure.lp import Measure, MeasureLP
from momentcli.problem.model import Family, FamilyTerm, Integrals, Relation
from momentcli.relax.columns import NOISE
from momentcli.relax.moments import Forms, MomentSpace, distinct, random_keys

Affine = tuple[fmpq, fmpq]  # x = a + b z
Signature = tuple[tuple[int, ...], Basis, int, bytes]
_IDENTITY: Affine = fmpq(0), fmpq(1)


@dataclass(frozen=True, eq=False)
class TestFunctions:
    """Function k is the product over the variables of ψ_exponents[k, i]((x_i - centre_i) / radius_i)."""

    __test__ = False

    variables: tuple[int, ...]
    exponents: Integers
    basis: Basis
    frames: tuple[Affine, ...]  # the centres and radii

    def __add__(self, other: TestFunctions) -> TestFunctions:
        return replace(self, exponents=np.vstack([self.exponents, other.exponents]))

    def only(self, kept: Mask) -> TestFunctions:
        return replace(self, exponents=self.exponents[kept])

    @cached_property
    def signature(self) -> Signature:
        """All but the frames, as a key."""
        return self.variables, self.basis, len(self.exponents), self.exponents.tobytes()

    def combination(self, weights: Floats) -> Polynomial:
        """Σ weights[k] * function k, exactly, in the user's variables."""
        terms = {
            tuple(row): Polynomial.constant(exact(w))
            for row, w in zip(self.exponents.tolist(), weights, strict=True)
            if w
        }
        for variable, (centre, radius) in reversed(list(zip(self.variables, self.frames, strict=True))):
            grouped: dict[tuple[int, ...], list[Polynomial]] = {}
            for (*rest, degree), p in terms.items():
                factor = self.basis.element(degree)(fmpq_poly([-centre, 1]) / radius).coeffs()
                grouped.setdefault(tuple(rest), []).append(
                    p * Polynomial({(variable,) * k: c for k, c in enumerate(factor)})
                )
            terms = {rest: Polynomial.sum(parts) for rest, parts in grouped.items()}
        return Polynomial.sum(terms.values())


def test_functions(
    lp: MeasureLP, family: Family, spaces: Mapping[str, MomentSpace], order: int, fitting: bool = True
) -> TestFunctions:
    """Of those up to the relaxation's degree, the ones whose terms all fit it, or else the others."""
    tests = all_test_functions(lp, family, spaces, order)
    fits = np.ones(len(tests.exponents), dtype=bool)
    for term in family.terms:
        if term.coefficient and not (measure := lp.measure(term.measure)).given:
            left = tests.exponents - np.array([term.derivative.count(v) for v in family.variables], dtype=int)
            moving = np.array([term.image.get(v, measure.chart[v]).degree for v in family.variables], dtype=int)
            fits &= (left < 0).any(axis=1) | (left @ moving + term.coefficient.degree <= 2 * order)
    return tests.only(fits == fitting)


def all_test_functions(lp: MeasureLP, family: Family, spaces: Mapping[str, MomentSpace], order: int) -> TestFunctions:
    measures = [lp.measure(name) for name in dict.fromkeys(term.measure for term in family.terms)]
    exponents = exponents_in_groups(2 * order, family.variables, lp.couplings)
    if family.relation is not Relation.ZERO or family.rest != Integrals():  # only monomials will do
        return TestFunctions(family.variables, exponents, Basis.MONOMIAL, (_IDENTITY,) * len(family.variables))
    chebyshev = any(m.name in spaces and spaces[m.name].basis is Basis.CHEBYSHEV for m in measures)
    inside = [lp.measure(term.measure) for term in family.terms if not term.image]  # a map comes from elsewhere
    inside = list({measure.name: measure for measure in inside}.values()) or measures
    frames = tuple(_hull([_affine(measure, variable) for measure in inside]) for variable in family.variables)
    return TestFunctions(family.variables, exponents, Basis.CHEBYSHEV if chebyshev else Basis.MONOMIAL, frames)


def family_forms(lp: MeasureLP, family: Family, tests: TestFunctions, spaces: Mapping[str, MomentSpace]) -> Forms:
    """The sum of the family's terms, for each test function."""
    parts = []
    for name, terms in by_measure(family).items():
        if space := spaces.get(name):
            variables = np.array(space.measure.variables, dtype=np.intp)
            parts.append(space.integrals(len(tests.exponents), variables, integrands(tests, terms, space)))
        else:
            parts.append(given_integrals(tests, terms, lp.measure(name)))
    return Forms.total(len(tests.exponents), parts)


def by_measure(family: Family) -> dict[str, list[FamilyTerm]]:
    found: dict[str, list[FamilyTerm]] = {}
    for term in family.terms:
        found.setdefault(term.measure, []).append(term)
    return found


def integrands(tests: TestFunctions, terms: Sequence[FamilyTerm], space: MomentSpace) -> Expansion:
    """What one measure's terms make of each test function, in that measure's basis."""
    measure, plain = space.measure, [term for term in terms if not term.image]
    shapes = tuple((term.derivative, monomial) for term in plain for monomial in term.coefficient.terms)
    radii = dict(zip(tests.variables, (radius for _, radius in tests.frames), strict=True))
    coefficients = np.array(
        [nearest_float(c / prod(radii[v] for v in t.derivative)) for t in plain for c in t.coefficient.terms.values()]
    )
    inner = _inner_frames(tests, measure)
    places, operator = _operator(tests.signature, inner, measure.variables, space.basis, shapes)
    sums = operator @ np.column_stack([coefficients, np.abs(coefficients)]).ravel()
    value, size = sums.reshape(2, -1)
    kept = np.abs(value) > NOISE * size
    parts = [Expansion(places.item[kept], places.exponents[kept], value[kept])]
    for term in (term for term in terms if term.image):
        converted = [space.terms(p, measure.variables) for p in _composed(tests, term, measure)]
        item = np.repeat(np.arange(len(converted)), [len(values) for _, values in converted])
        parts.append(Expansion(item, *map(np.concatenate, zip(*converted, strict=True))))
    return Expansion.joined(parts)


def given_integrals(tests: TestFunctions, terms: Sequence[FamilyTerm], measure: Measure) -> Forms:
    parts = []
    for term in terms:
        if term.image:
            parts.append(np.array([nearest_float(mean(p, measure.box)) for p in _composed(tests, term, measure)]))
            continue
        inner = dict(zip(tests.variables, _inner_frames(tests, measure), strict=True))
        radius = prod(tests.frames[tests.variables.index(v)][1] for v in term.derivative)
        for monomial, coefficient in term.coefficient.terms.items():
            values = np.full(len(tests.exponents), nearest_float(coefficient / radius))
            for v in {*tests.variables, *monomial}:
                degrees = tests.exponents[:, tests.variables.index(v)] if v in inner else np.zeros(len(values), int)
                side = measure.box[v].ends() if v in measure.box else (fmpq(0), fmpq(0))
                shape = term.derivative.count(v), monomial.count(v)
                values *= _table(tests.basis, int(degrees.max(initial=0)), inner.get(v, _IDENTITY), *shape, side)[
                    degrees, 0
                ]
            parts.append(values)
    return Forms.total(len(tests.exponents), list(map(Forms.constants, parts)))


def _composed(tests: TestFunctions, term: FamilyTerm, measure: Measure) -> list[Polynomial]:
    """c ∏ ψ_k(F_i), for a term with no derivative."""
    products: dict[tuple[int, ...], Polynomial] = {(): term.coefficient}
    for column, (variable, (centre, radius)) in enumerate(zip(tests.variables, tests.frames, strict=True)):
        inner = (term.image.get(variable, measure.chart[variable]) - centre) / radius
        factors = [ONE, inner]
        while len(factors) <= tests.exponents[:, column].max(initial=0):  # T_(k+1) = 2 x T_k - T_(k-1)
            power = inner * factors[-1]
            factors.append(2 * power - factors[-2] if tests.basis is Basis.CHEBYSHEV else power)
        prefixes = dict.fromkeys(map(tuple, tests.exponents[:, : column + 1].tolist()))
        products = {prefix: products[prefix[:-1]] * factors[prefix[-1]] for prefix in prefixes}
    return [products[tuple(row)] for row in tests.exponents.tolist()]


def _inner_frames(tests: TestFunctions, measure: Measure) -> tuple[Affine, ...]:
    """The test functions' arguments, in the measure's coordinates."""
    pairs = zip((_affine(measure, v) for v in tests.variables), tests.frames, strict=True)
    return tuple(((a - centre) / radius, b / radius) for (a, b), (centre, radius) in pairs)


@lru_cache(maxsize=1024)  # the cells of a mesh share a few
def _operator(
    signature: Signature,
    inner: tuple[Affine, ...],
    variables: tuple[int, ...],
    basis: Basis,
    shapes: tuple[tuple[Monomial, Monomial], ...],
) -> tuple[Expansion, Sparse]:
    """The places of all terms in Σ c z^monomial ∂ψ, and the map from each (c, |c|) to their values and their sizes."""
    tested, test_basis, count, raw = signature
    tests, parts = np.frombuffer(raw, np.int16).reshape(count, len(tested)), []
    for derivative, monomial in shapes:
        item, value, exponents = np.arange(count), np.ones(count), np.zeros((count, len(variables)), dtype=np.int16)
        for v in sorted({*tested, *monomial}):
            degrees = tests[:, tested.index(v)] if v in tested else np.zeros(count, int)
            frame = inner[tested.index(v)] if v in tested else _IDENTITY
            table = _table(
                test_basis, int(degrees.max(initial=0)), frame, derivative.count(v), monomial.count(v), basis
            )
            source, element = np.nonzero(table[degrees[item]])
            item, exponents = item[source], exponents[source]
            value = value[source] * table[degrees[item], element]
            if v in variables:
                exponents[:, variables.index(v)] = element
        parts.append(Expansion(item, exponents, value))
    whole = Expansion.joined(
        [Expansion(np.zeros(0, int), np.zeros((0, len(variables)), np.int16), np.zeros(0)), *parts]
    )
    codes = np.column_stack([whole.item, whole.exponents]).astype(np.uint64) @ random_keys(1 + len(variables), 4)
    first, place = distinct(codes)
    shape = np.repeat(2 * np.arange(len(parts)), [len(part.item) for part in parts])
    entries = (
        np.append(whole.value, np.abs(whole.value)),
        (np.append(place, place + len(first)), np.append(shape, shape + 1)),
    )
    places = Expansion(whole.item[first], whole.exponents[first], np.zeros(0))
    return places, sp.csr_array(entries, shape=(2 * len(first), 2 * len(parts)))


@lru_cache(maxsize=4096)
def _table(
    tests: Basis, top: int, inner: Affine, derivatives: int, power: int, target: Basis | tuple[fmpq, fmpq]
) -> Floats:
    """Row k is z^power ψ_k^(derivatives)(a + b z): its coefficients in a basis, or its mean over a range."""
    table = np.zeros((top + 1, top + power + 1))
    for degree in range(top + 1):
        p = tests.element(degree)
        for _ in range(derivatives):
            p = p.derivative()
        p = p(fmpq_poly(list(inner))) * Basis.MONOMIAL.element(power)
        if isinstance(target, Basis):
            row = target.coefficients(p)
        else:
            lower, upper = target
            row = [p(lower) if lower == upper else (p.integral()(upper) - p.integral()(lower)) / (upper - lower)]
        table[degree, : len(row)] = [nearest_float(entry) for entry in row]
    return table


def _affine(measure: Measure, variable: int) -> Affine:
    return measure.chart[variable].coefficient(), measure.chart[variable].coefficient((variable,))


def _hull(frames: list[Affine]) -> Affine:
    frames = frames or [_IDENTITY]
    lower, upper = min(a - b for a, b in frames), max(a + b for a, b in frames)
    return (lower + upper) / 2, (upper - lower) / 2 or fmpq(1)
