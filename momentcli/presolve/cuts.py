"""Turn a box into constraints: as the textbook writes them, or with the valid cuts that it allows."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from itertools import combinations
from math import prod

from flint import fmpq

from momentcli.algebra.intervals import Box, polynomial_range
from momentcli.algebra.polynomial import ONE, ZERO, Polynomial
from momentcli.algebra.propagation import implied_box
from momentcli.algebra.sets import Constraints, Range, sides
from momentcli.measure.facts import Fact, FactType, Origin
from momentcli.measure.lp import Measure, MeasureLP
from momentcli.presolve.hints import Hints

MOST_PRODUCTS = 12_000
PAIRED_VARIABLES = 40  # up to here, variables that share a linear constraint count as sharing a term
LINKED_VARIABLES = 60  # with more, a linear constraint is multiplied only by the bounds of its own variables


def write_bounds(measure: Measure) -> Measure:
    """The ranges as linear constraints."""
    ends = _ends({v: side for v, side in measure.box.items() if v not in measure.spins})
    return replace(measure, support=measure.support & Constraints(tuple(ends))).with_origins(ends)


def write_products_of_bounds(measure: Measure, skipped: Collection[int] = ()) -> Measure:
    """Each range as (x - lo)(hi - x) >= 0, which implies its ends, or as the one end that it has."""
    written: dict[Polynomial, Origin] = {}
    for variable, side in measure.box.items():
        if variable not in measure.spins and variable not in skipped and (ends := _ends({variable: side})):
            written[prod(ends, start=ONE)] = sum(ends.values(), ())
    return replace(measure, support=measure.support & Constraints(tuple(written))).with_origins(written)


def add_cuts(measure: Measure, lp: MeasureLP, _hints: Hints) -> Measure:
    """Impose the box by products of bounds, and multiply linear inequalities in pairs."""
    if measure.given:
        return measure
    needed = [g for g in measure.support.inequalities if not _is_implied_by_box(g, measure.box)]
    linear, covered = [g for g in needed if g.degree == 1], _covered_by_ellipsoids(measure)
    paired = _paired(linear)
    if (known := measure.origins) is not None:
        origins = {g: sum((known[factor] for factor in factors), ()) for g, factors in paired.items()}
        measure = measure.with_origins(origins | _ends(measure.box))
    support = replace(measure.support, inequalities=(*paired, *(g for g in needed if g.degree != 1)))
    measure = write_products_of_bounds(replace(measure, support=support), covered)
    polynomials = (*measure.integrands.values(), *measure.support.polynomials())
    if lp.terms(measure.name) or not (products := _products(linear, measure.box, covered, polynomials)):
        return measure
    return replace(measure, products=products).noting("Added products of pairs of linear inequalities.")


def _ends(box: Box) -> dict[Polynomial, Origin]:
    ends: dict[Polynomial, Origin] = {}
    for v, side in box.items():
        types = [each for each, end in ((FactType.LOWER, side.lower), (FactType.UPPER, side.upper)) if end is not None]
        ends |= {g: (Fact(each, v),) for g, each in zip(sides(Polynomial.variable(v), side), types, strict=True)}
    return ends


def _is_implied_by_box(g: Polynomial, box: Box) -> bool:
    """Only where the box's constraints give g at every order: g is linear, or a concave quadratic in one variable."""
    if g.degree > 1 and not (g.degree == 2 and len(g.variables) == 1 and g.coefficient((*g.variables,) * 2) < 0):
        return False
    least = polynomial_range(g, box).lower
    return least is not None and least >= 0


def _covered_by_ellipsoids(measure: Measure) -> set[int]:
    """The variables whose bounds follow from one ball or axis-parallel ellipsoid, so that a cut would add nothing."""
    covered = set()
    equalities = measure.support.equalities
    for g in (*measure.support.inequalities, *equalities, *(-h for h in equalities)):
        if g.degree == 2 and len(g.variables) > 1 and all(len(set(m)) <= 1 for m in g.terms):
            for variable, side in implied_box(Constraints((g,)), dict.fromkeys(g.variables, Range())).items():
                if side.is_finite and not side.is_empty and _is_nearly_inside(side, measure.box[variable]):
                    covered.add(variable)
    return covered


def _is_nearly_inside(inner: Range, outer: Range) -> bool:
    (lower, upper), slack = inner.ends(), inner.width / 10**9
    shrunk = Range(lower + slack, upper - slack)
    return shrunk & outer == shrunk


def _paired(linear: Iterable[Polynomial]) -> dict[Polynomial, tuple[Polynomial, ...]]:
    """The tightest of parallel inequalities, with the two sides of a slab as their product; and the factors of each."""
    tightest: dict[Polynomial, tuple[fmpq, Polynomial]] = {}
    for g in linear:
        scaled = g / (g - g.coefficient()).height
        direction, level = scaled - scaled.coefficient(), scaled.coefficient()
        if direction not in tightest or level < tightest[direction][0]:
            tightest[direction] = level, g
    result: dict[Polynomial, tuple[Polynomial, ...]] = {}
    for direction, (level, g) in tightest.items():
        other_level, other = tightest.get(-direction, (-level, ZERO))
        if level + other_level > 0:
            result.setdefault((direction + level) * (other_level - direction), (g, other))
        else:
            result[direction + level] = (g,)
    return result


def _products(
    linear: list[Polynomial], box: Box, covered: set[int], polynomials: Iterable[Polynomial]
) -> tuple[tuple[Polynomial, Polynomial], ...]:
    """Bounds are multiplied with each other only for variables that share a term (Sherali and Tuncbilek 1992)."""
    ends: Mapping[int, tuple[Polynomial, ...]] = {
        v: () if v in covered else sides(Polynomial.variable(v), side) for v, side in box.items()
    }
    bounded = {v for v in ends if ends[v]}
    if not linear and not bounded:
        return ()
    linked = {pair for p in polynomials for m in p.terms for pair in combinations(sorted(bounded.intersection(m)), 2)}
    if len(box) <= PAIRED_VARIABLES:
        linked |= {pair for g in linear for pair in combinations(sorted(bounded & g.variables), 2)}
    pairs = [(a, b) for i, j in sorted(linked) for a in ends[i] for b in ends[j]]
    small = len(box) <= LINKED_VARIABLES
    pairs += [(g, end) for g in linear for v in sorted(box if small else g.variables) for end in ends[v]]
    if small and len(linear) ** 2 <= MOST_PRODUCTS:
        pairs += combinations(linear, 2)
    return tuple(pairs[: max(MOST_PRODUCTS, 8 * len(box))])
