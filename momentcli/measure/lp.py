"""The linear program on measures that every kind of problem becomes: named measures, and constraints on integrals."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from flint import fmpq

from momentcli.algebra.functions import Definition
from momentcli.algebra.intervals import Box, hull, is_empty, point, polynomial_range, whole
from momentcli.algebra.polynomial import ONE, ZERO, Polynomial
from momentcli.algebra.sets import Constraints, Range
from momentcli.measure.facts import Origin
from momentcli.problem.model import Domain, Family, FamilyTerm, Integrals, MomentConstraint, Problem, Relation, Sense


@dataclass(frozen=True)
class MassBound:
    """In any solution that costs u, the mass is at most base + per_cost * u."""

    base: fmpq
    per_cost: fmpq = fmpq(0)


@dataclass(frozen=True, kw_only=True)
class Measure:
    """A measure on the points of `box` that satisfy `support`.

    Presolve changes the coordinates. `chart` and `weight` undo all of it: the user's variable v is chart[v] at a
    point in the current coordinates, and the user's measure is `weight` times this one.
    """

    name: str
    variables: tuple[int, ...]
    box: Mapping[int, Range]  # for each variable. The relaxation imposes only what presolve copies to the constraints
    chart: Mapping[int, Polynomial]
    support: Constraints = Constraints()
    integers: frozenset[int] = frozenset()  # the user's variables that take whole values
    spins: frozenset[int] = frozenset()  # coordinates that take only the two ends of their range
    cuts: Constraints = Constraints()  # hold on the support; a relaxation uses those that fit its order
    products: tuple[tuple[Polynomial, Polynomial], ...] = ()  # nonnegative affine factors, so ∫ab dμ >= 0
    mass: MassBound | None = None
    weight: fmpq = fmpq(1)
    given: bool = False  # the uniform probability measure on `box`, and not an unknown
    part_of: str | None = None  # the name under which the pieces of a split measure are added up
    order: int | None = None  # its own, in a mesh
    inputs: frozenset[int] = frozenset()  # coordinates, such as controls, whose degree is kept to what the data need
    # What presolve records:
    integrands: Mapping[Polynomial, Polynomial] = field(default_factory=dict)  # the LP's, each in current coordinates
    origins: Mapping[Polynomial, Origin] | None = None  # of the constraints; kept up once a proof has given some
    mass_unit: fmpq = fmpq(1)  # presolve's factor of `weight`
    notes: tuple[str, ...] = ()

    @staticmethod
    def on(name: str, box: Mapping[int, Range], support: Constraints | None = None) -> Measure:
        """A measure in the user's own coordinates."""
        chart = {variable: Polynomial.variable(variable) for variable in box}
        return Measure(name=name, variables=tuple(sorted(box)), box=box, chart=chart, support=support or Constraints())

    def with_mass_at_most(self, mass: fmpq | int | None) -> Measure:
        return self if mass is None else replace(self, mass=MassBound(fmpq(mass)))

    def with_origins(self, origins: Mapping[Polynomial, Origin]) -> Measure:
        return self if self.origins is None else replace(self, origins={**origins, **self.origins})

    def noting(self, note: str) -> Measure:
        return replace(self, notes=(*self.notes, note))

    def narrowed(self, box: Box) -> Measure:
        """On the part of its box that is in `box`. The coordinates must not have been scaled."""
        result = {}
        for variable, old in self.box.items():
            new = old & box.get(variable, old)
            if variable in self.spins:
                new = hull(point(end) & new for end in old.ends())
            result[variable] = whole(new) if variable in self.integers and variable not in self.spins else new
        if is_empty(result):  # then only the zero measure is left
            return replace(self, box=dict.fromkeys(result, point(fmpq(0))), support=Constraints(equalities=(ONE,)))
        return replace(self, box=result)

    def current(self, p: Polynomial) -> Polynomial:
        """A polynomial of the user's variables, in the current coordinates."""
        return self.integrands[p] if p in self.integrands else p.substitute(self.chart)

    @property
    def is_compact(self) -> bool:
        return all(self.box[variable].is_finite for variable in self.variables)

    def radius(self, variable: int) -> fmpq:
        """How far one of the user's variables moves with a unit step of a coordinate."""
        image = self.chart[variable]
        return (image - image.coefficient()).height

    def user_range(self, variable: int) -> Range:
        """The range that the box gives one of the user's variables."""
        return polynomial_range(self.chart[variable], self.box)


@dataclass(frozen=True, kw_only=True)
class MeasureLP:
    """Minimise `objective`, which is the user's objective times `sense.sign`.

    A family's test functions are in the user's variables. So are all integrands, until `in_charts` ends presolve.
    """

    names: tuple[str, ...]  # of the variables, and then of the symbols
    measures: tuple[Measure, ...]
    objective: Integrals = Integrals()
    constraints: tuple[MomentConstraint, ...] = ()
    families: tuple[Family, ...] = ()
    sense: Sense = Sense.MINIMIZE
    definitions: Mapping[int, Definition] = field(default_factory=dict)  # of its symbols, until it is lifted
    pointwise: bool = False  # there is one probability measure, and no other constraint on its integrals
    affine: bool = False  # everything is affine and convex, so the first moments are the solution: there is no order
    has_linear_bounds: bool = False  # whether textbooks write a range as two inequalities, and not as their product
    needs_safeguard: bool = False  # a variable may have a pole, where no bound that is only numerical is believed
    is_long: bool = False  # a chain of many small measures, which is solved as a mesh is
    fading: fmpq | None = None  # the rate at which the past of a peak is weighed less
    cutoff: fmpq | None = None  # solutions that cost more than this may have been cut off
    couplings: tuple[frozenset[int], ...] = ()  # a sparse relaxation's test functions each lie in one of these groups
    notes: tuple[str, ...] = field(default=(), compare=False)  # how it differs from the usual formulation

    def measure(self, name: str) -> Measure:
        return self._by_name[name]

    def parts(self, name: str) -> list[Measure]:
        """A measure, or the pieces that it was split into."""
        return [measure for measure in self.measures if name in (measure.name, measure.part_of)]

    @property
    def unknowns(self) -> tuple[Measure, ...]:
        return tuple(measure for measure in self.measures if not measure.given)

    @cached_property
    def is_meshed(self) -> bool:
        return self.is_long or any(measure.order for measure in self.measures)

    @property
    def pointwise_cost(self) -> Polynomial:
        (integrand,) = self.objective.integrands.values() or [ZERO]
        return integrand

    def with_measures(self, *changed: Measure) -> MeasureLP:
        return replace(self, measures=tuple((self._by_name | {m.name: m for m in changed}).values()))

    def without(self, names: Collection[str]) -> MeasureLP:
        """The LP in which these measures are zero."""

        def rest(form: Integrals) -> Integrals:
            return replace(form, integrands={name: p for name, p in form.integrands.items() if name not in names})

        return replace(
            self,
            measures=tuple(measure for measure in self.measures if measure.name not in names),
            objective=rest(self.objective),
            constraints=tuple(replace(each, form=rest(each.form)) for each in self.constraints),
            families=tuple(
                replace(each, terms=tuple(t for t in each.terms if t.measure not in names), rest=rest(each.rest))
                for each in self.families
            ),
        )

    def noting(self, note: str) -> MeasureLP:
        return replace(self, notes=(*self.notes, note))

    def forms(self) -> Iterator[Integrals]:
        yield self.objective
        yield from (constraint.form for constraint in self.constraints)
        yield from (family.rest for family in self.families)

    def integrands(self, name: str) -> list[Polynomial]:
        """What is integrated against one measure, apart from test functions."""
        return self._integrands[name]

    def terms(self, name: str) -> list[FamilyTerm]:
        """Those of families that integrate test functions against one measure."""
        return self._terms[name]

    def families_of(self, name: str) -> list[Family]:
        return self._families[name]

    def with_integrands(self) -> MeasureLP:
        """Each measure gets the polynomials that are integrated against it, to carry through presolve."""

        def loaded(measure: Measure) -> Measure:
            in_terms = (p for term in self.terms(measure.name) for p in (term.coefficient, *term.image.values()))
            return replace(
                measure, integrands={p: measure.current(p) for p in (*self.integrands(measure.name), *in_terms)}
            )

        return replace(self, measures=tuple(map(loaded, self.measures)))

    def in_charts(self) -> MeasureLP:
        """With every integrand in the coordinates and the weight of its measure."""

        def moved(name: str, p: Polynomial) -> Polynomial:
            measure = self.measure(name)
            return measure.current(p) if measure.mass_unit == 1 else measure.current(p) * measure.mass_unit

        def form(old: Integrals) -> Integrals:
            return Integrals({name: moved(name, p) for name, p in old.integrands.items()}, old.constant)

        def term(old: FamilyTerm) -> FamilyTerm:
            image = {v: self.measure(old.measure).current(p) for v, p in old.image.items()}
            remainder = old.remainder * self.measure(old.measure).mass_unit
            return replace(old, coefficient=moved(old.measure, old.coefficient), image=image, remainder=remainder)

        return replace(
            self,
            objective=form(self.objective),
            constraints=tuple(replace(each, form=form(each.form)) for each in self.constraints),
            families=tuple(replace(f, terms=tuple(map(term, f.terms)), rest=form(f.rest)) for f in self.families),
        )

    @cached_property
    def _by_name(self) -> dict[str, Measure]:
        return {measure.name: measure for measure in self.measures}

    @cached_property
    def _integrands(self) -> dict[str, list[Polynomial]]:
        found = defaultdict(list)
        for name, p in (item for form in self.forms() for item in form.integrands.items()):
            found[name].append(p)
        return found

    @cached_property
    def _families(self) -> dict[str, list[Family]]:
        found = defaultdict(list)
        for family in self.families:
            for name in dict.fromkeys(term.measure for term in family.terms):
                found[name].append(family)
        return found

    @cached_property
    def _terms(self) -> dict[str, list[FamilyTerm]]:
        found = defaultdict(list)
        for term in (term for family in self.families for term in family.terms):
            found[term.measure].append(term)
        return found


def measure_of(problem: Problem, name: str, variables: Iterable[int], support: Constraints) -> Measure:
    """A measure on some of the problem's variables, with their ranges and domains."""
    chosen = {index: problem.variables[index] for index in variables}
    measure = Measure.on(name, {index: variable.range for index, variable in chosen.items()}, support)
    return replace(
        measure,
        integers=frozenset(index for index, variable in chosen.items() if variable.domain is not Domain.REAL),
        spins=frozenset(index for index, variable in chosen.items() if variable.domain is Domain.SPIN),
    )


def unit_integral(names: Iterable[str], integrand: Polynomial = ONE) -> MomentConstraint:
    """The integrals of `integrand` against these measures add up to 1."""
    return MomentConstraint(Integrals(dict.fromkeys(names, integrand), fmpq(-1)), Relation.ZERO)
