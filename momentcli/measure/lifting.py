"""An LP whose integrands and supports use functions becomes a polynomial one, measure by measure.

A kink splits a measure in two. Any other symbol becomes a variable, or a polynomial with a remainder that is paid for.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from flint import fmpq

from momentcli.algebra.functions import Definition, Function, used_symbols
from momentcli.algebra.intervals import NONNEGATIVE, NONPOSITIVE, Box, is_empty, point, polynomial_range
from momentcli.algebra.polynomial import ONE, ZERO, Polynomial, PolynomialMatrix, nearest_float
from momentcli.algebra.propagation import constrained_range, implied_box
from momentcli.algebra.sets import Constraints, Range
from momentcli.lift.fits import fit
from momentcli.lift.graphs import arc, bands, exact_graph, is_algebraic, may_have_pole
from momentcli.lift.models import Model, model_of
from momentcli.lift.ranges import domains, with_symbols
from momentcli.lift.tangents import tangents
from momentcli.measure.lp import Measure, MeasureLP
from momentcli.problem.model import Family, Integrals, MomentConstraint, Relation

MOST_PIECES = 32  # of one measure; further kinks become variables
TRIAL_DEGREE, GOOD_FIT = 6, fmpq(1, 10_000)  # an algebraic function that is fitted this well gets no variable


@dataclass(frozen=True)
class _Piece:
    """Part of a measure, on which each kink has one side."""

    measure: Measure
    kinks: Mapping[int, Polynomial]  # ±a for each |a|
    fitted: Mapping[int, Definition]
    box: Box  # with the symbols' ranges
    order: int

    def model(self, p: Polynomial, degree: int | None = None) -> Model:
        return model_of(p.substitute(self.kinks), self.fitted, self.box, degree or 2 * self.order)


def lifted(lp: MeasureLP, order: int | None) -> MeasureLP:
    """The fits suit this order. With none, nothing is fitted, and the lifts of algebraic functions are exact."""
    if not lp.definitions:
        return lp
    pieces = {measure.name: list(_pieces(lp, measure, order)) for measure in lp.measures}
    every = [piece for own in pieces.values() for piece in own]

    def form(old: Integrals, side: int) -> Integrals:
        """At most the old one if side is -1, and at least if it is 1."""
        models = {each.measure.name: each.model(p) for name, p in old.integrands.items() for each in pieces[name]}
        return Integrals({name: model.p + side * model.remainder for name, model in models.items()}, old.constant)

    def limits(old: MomentConstraint) -> list[MomentConstraint]:
        lower, upper = form(old.form, -1), form(old.form, 1)
        if lower == upper or old.relation is Relation.NONNEGATIVE:
            return [replace(old, form=upper)]
        opposite = Integrals({name: -p for name, p in lower.integrands.items()}, -lower.constant)
        return [MomentConstraint(each, Relation.NONNEGATIVE) for each in (upper, opposite)]

    def family(old: Family) -> Family:
        models = [(term, each, each.model(term.coefficient)) for term in old.terms for each in pieces[term.measure]]
        terms = tuple(
            replace(
                term,
                measure=each.measure.name,
                coefficient=model.p,
                image={v: p.substitute(each.kinks) for v, p in term.image.items()},
                remainder=model.remainder,
            )
            for term, each, model in models
        )
        return replace(old, terms=terms, is_truncated=old.is_truncated or any(term.remainder for term in terms))

    poles = (
        may_have_pole(lp.definitions[k], side) for each in every for k, side in each.box.items() if k in lp.definitions
    )
    return replace(
        lp,
        measures=tuple(piece.measure for piece in every),
        objective=form(lp.objective, -1),
        constraints=tuple(limit for each in lp.constraints for limit in limits(each)),
        families=tuple(map(family, lp.families)),
        definitions={},
        needs_safeguard=any(poles),
        notes=(*lp.notes, *filter(None, (_note(lp, symbol, every) for symbol in lp.definitions))),
    )


def _pieces(lp: MeasureLP, measure: Measure, order: int | None) -> Iterator[_Piece]:
    """The parts of a measure between its kinks. Each other symbol is a variable of a part, or is to be fitted."""
    terms = lp.terms(measure.name)
    integrands = [*lp.integrands(measure.name), *(p for t in terms for p in (t.coefficient, *t.image.values()))]
    if not (used := used_symbols(lp.definitions, [*integrands, *measure.support.polynomials()])):
        yield _Piece(measure, {}, {}, measure.box, 1)
        return
    support = _without_convex_kinks(measure.support & domains(used), used)
    used = used_symbols(used, [*integrands, *support.polynomials()])
    tested = {v for family in lp.families_of(measure.name) for v in family.variables}
    found = []
    for where, kinks in _sides_of_kinks(support, used, with_symbols(used, measure.box, support)):
        left = {k: each.with_argument(each.argument.substitute(kinks)) for k, each in used.items() if k not in kinks}
        box = with_symbols(left, measure.box, where)
        if where and not is_empty(box):
            box = with_symbols(left, implied_box(where, box, measure.integers - measure.spins), where)
        if not is_empty(box):
            part = replace(measure, support=where).narrowed(box)
            found.append(_Piece(part, kinks, left, box, measure.order or order or 0))
    if not found:  # only the zero measure is left
        yield _Piece(replace(measure, support=Constraints(equalities=(ONE,))), dict.fromkeys(used, ZERO), {}, {}, 1)
    for number, piece in enumerate(found, 1):
        if len(found) > 1:
            part = replace(piece.measure, name=f"{measure.name}/{number}", part_of=measure.part_of or measure.name)
            piece = replace(piece, measure=part)
        piece = _with_steering(piece, [p.substitute(piece.kinks) for p in integrands], tested) if order else piece
        yield _with_fitted_support(_with_variables(piece, any(term.image for term in terms)))


def _without_convex_kinks(support: Constraints, used: Mapping[int, Definition]) -> Constraints:
    """g - |a| >= 0 is g - a >= 0 and g + a >= 0."""
    for k in (k for k, each in reversed(list(used.items())) if each.function is Function.ABS):
        a, rows = used[k].argument, list(support.inequalities)
        for g in rows[:] if len(rows) < MOST_PIECES else ():
            if g.diff(k).is_constant and g.coefficient((k,)) < 0:
                rows[rows.index(g) : rows.index(g) + 1] = g.substitute({k: a}), g.substitute({k: -a})
        support = replace(support, inequalities=tuple(rows))
    return support


def _sides_of_kinks(
    support: Constraints, used: Mapping[int, Definition], box: Box
) -> list[tuple[Constraints, dict[int, Polynomial]]]:
    """The sets on which each |a| is a or -a, with those values."""
    found: list[tuple[Constraints, dict[int, Polynomial]]] = [(support, {})]
    for k in (k for k, each in used.items() if each.function is Function.ABS and not box[k].is_empty):
        split = []
        for where, kinks in found:
            a = used[k].argument.substitute(kinks)
            side = constrained_range(a, where, box)
            signs = [sign for sign, half in ((1, NONNEGATIVE), (-1, NONPOSITIVE)) if side & half == side][:1]
            for sign in signs or (1, -1):
                own = where.map(lambda p, image={k: a * sign}: p.substitute(image))  # type: ignore[misc]
                split.append((own if signs else own & Constraints((a * sign,)), kinks | {k: a * sign}))
        found = split if len(split) <= MOST_PIECES else found
    return found


def _with_steering(piece: _Piece, integrands: list[Polynomial], tested: set[int]) -> _Piece:
    """A control that acts only through one function, or a sine and a cosine, gives way to their values."""
    measure, fitted = piece.measure, dict(piece.fitted)
    for v in sorted(set(measure.variables) - tested - measure.integers):
        own = {k: each for k, each in fitted.items() if each.argument.variables == {v}}
        others = [*integrands, *measure.support.polynomials(), *(fitted[k].argument for k in fitted.keys() - own)]
        functions, arguments = sorted(each.function for each in own.values()), {each.argument for each in own.values()}
        is_angle = functions == [Function.COS, Function.SIN] and len(arguments) == 1
        if (len(own) != 1 and not is_angle) or any(v in p.variables for p in others):
            continue
        support = measure.support
        if is_angle:
            cosine, sine = (Polynomial.variable(k) for k in sorted(own, key=lambda k: own[k].function))
            hull = arc(cosine, sine, polynomial_range(arguments.pop(), piece.box))
            is_affine = all(sum(k in own for k in m) <= 1 for p in integrands for m in p.terms)
            is_convex = is_affine and not any(own.keys() & p.variables for p in others[len(integrands) :])
            support &= hull if is_convex else Constraints(hull.inequalities[1:], hull.inequalities[:1])
        rest = measure.box[v].lower or measure.box[v].upper or fmpq(0)
        measure = replace(measure, support=support, box={**measure.box, v: point(rest)})
        measure = _extended(measure, {k: piece.box[k] for k in own})
        measure = replace(measure, inputs=measure.inputs and measure.inputs.union(own))
        fitted = {k: each for k, each in fitted.items() if k not in own}
    return replace(piece, measure=measure, fitted=fitted)


def _with_variables(piece: _Piece, is_composed: bool) -> _Piece:
    """A remainder can be paid for only on a bounded set, and not inside a test function."""
    measure, box = piece.measure, piece.box
    may_fit = piece.order and not is_composed and measure.is_compact and all(box[k].is_finite for k in piece.fitted)
    fitted = {k: each for k, each in piece.fitted.items() if may_fit and _is_fitted_well(each, box, box[k])}
    for k in (k for k in piece.fitted if k not in fitted):
        f, y = piece.fitted[k], Polynomial.variable(k)
        if is_algebraic(f):
            measure = replace(measure, support=measure.support & exact_graph(f, y, f.argument))
        elif piece.order:
            side = constrained_range(f.argument, measure.support, box) & f.domain
            a = f.argument.substitute({v: ONE * own.middle for v, own in box.items() if own.is_point})
            cuts = bands(f, y, a, side)[0] & tangents(f, y, a, side)
            measure = replace(measure, cuts=measure.cuts & cuts.up_to_degree(2 * piece.order))
        measure = _extended(measure, {k: box[k]})
    return replace(piece, measure=measure, fitted=fitted)


def _is_fitted_well(f: Definition, box: Box, values: Range) -> bool:
    if not is_algebraic(f):
        return True
    side = polynomial_range(f.argument, box)
    trial = fit(f, side, TRIAL_DEGREE) if side & f.domain == side else None
    return trial is not None and trial.remainder <= GOOD_FIT * values.width


def _extended(measure: Measure, box: Box) -> Measure:
    chart = {**measure.chart, **{k: Polynomial.variable(k) for k in box}}
    return replace(measure, variables=tuple(sorted(chart)), box={**measure.box, **box}, chart=chart)


def _with_fitted_support(piece: _Piece) -> _Piece:
    """The set grows by the remainders. Its degree leaves room for multipliers."""
    support, degree = piece.measure.support, max(2, 2 * piece.order - 2)
    if not support.variables & piece.fitted.keys():
        return piece

    def widened(matrix: PolynomialMatrix) -> PolynomialMatrix:
        """By Gershgorin's theorem."""
        models = {place: piece.model(p, degree) for place, p in matrix.entries.items()}
        entries = {place: model.p for place, model in models.items()}
        for place, model in models.items():
            entries |= {(i, i): entries.get((i, i), ZERO) + model.remainder for i in place}
        return PolynomialMatrix(matrix.size, {place: p for place, p in entries.items() if p})

    equalities = [piece.model(h, degree) for h in support.equalities]
    inequalities = [piece.model(g, degree) for g in support.inequalities]
    inequalities += [Model(h.p * sign, h.remainder) for h in equalities if h.remainder for sign in (1, -1)]
    enlarged = Constraints(
        tuple(g.p + g.remainder for g in inequalities),
        tuple(h.p for h in equalities if not h.remainder),
        tuple(map(widened, support.matrices)),
    )
    return replace(piece, measure=replace(piece.measure, support=enlarged))


def _note(lp: MeasureLP, symbol: int, pieces: list[_Piece]) -> str:
    name, y = lp.names[symbol], Polynomial.variable(symbol)
    remainders = [nearest_float(piece.model(y).remainder) for piece in pieces if symbol in piece.fitted]
    is_variable = any(symbol in piece.measure.chart for piece in pieces)
    ways = {
        "by a measure for each side of its kink": any(symbol in piece.kinks for piece in pieces),
        "exactly, to a variable" if is_algebraic(lp.definitions[symbol]) else "to a bounded variable": is_variable,
        f"to a polynomial, with a proved remainder of {max(remainders, default=0):.2g}": remainders,
    }
    return f"Lifted {name} {', or '.join(filter(ways.get, ways))}." if any(ways.values()) else ""
