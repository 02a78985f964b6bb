"""The order in which the steps run. A step takes one measure, with its LP and the hints, and returns it changed."""

from collections.abc import Callable
from dataclasses import replace

from momentcli.algebra.sets import Constraints
from momentcli.measure.lp import Measure, MeasureLP
from momentcli.presolve.boxes import derive_box
from momentcli.presolve.cuts import add_cuts, write_bounds, write_products_of_bounds
from momentcli.presolve.discrete import constrain_integers, find_spins, reduce_spin_powers
from momentcli.presolve.echelon import lower_equalities
from momentcli.presolve.elimination import remove_fixed, substitute_defined_variables, substitute_linear_equalities
from momentcli.presolve.factors import cancel_factors
from momentcli.presolve.hints import Hints
from momentcli.presolve.masses import bound_masses
from momentcli.presolve.scaling import balance_variables, scale_coordinates, scale_mass

PASSES = 6
MOST_BOXED_VARIABLES = 50  # a larger SDP's variables are seldom bounded, and looking takes long
NO_HINTS = Hints()

PresolveStep = Callable[[Measure, MeasureLP, Hints], Measure]


def presolve(lp: MeasureLP, hints: Hints = NO_HINTS) -> MeasureLP:
    reductions = [] if lp.affine else [lower_equalities, substitute_defined_variables, _reduce]
    return strengthen(_run(replace(lp.with_integrands(), cutoff=hints.cutoff), hints, *reductions), hints)


def strengthen(lp: MeasureLP, hints: Hints) -> MeasureLP:
    """The steps after which every constraint is still a product of known facts, so that a proof can use them too."""
    if lp.affine:
        return _run(lp, hints, _write_bounds, balance_variables).in_charts()
    lp = _run(bound_masses(lp), hints, constrain_integers, add_cuts, scale_coordinates, scale_mass, reduce_spin_powers)
    return lp.in_charts()


def presolve_plainly(lp: MeasureLP, hints: Hints) -> MeasureLP:
    """Only the steps that leave the textbook relaxation's value as it is."""
    if lp.affine:
        return presolve(lp)
    lp = replace(lp, families=tuple(family for family in lp.families if not family.is_cut))
    lp = bound_masses(_run(lp.with_integrands(), hints, _as_in_the_textbook))
    return _run(lp, hints, scale_coordinates, scale_mass).in_charts()


def _run(lp: MeasureLP, hints: Hints, *steps: PresolveStep) -> MeasureLP:
    for step in steps:
        lp = replace(lp, measures=tuple(step(measure, lp, hints) for measure in lp.measures))
    return lp


def _reduce(measure: Measure, lp: MeasureLP, hints: Hints) -> Measure:
    """Derive bounds and remove variables in turn, since each can enable the other."""
    if measure.order and not measure.support:  # as most measures of a mesh
        return remove_fixed(measure, lp, hints)
    measure = measure.narrowed(hints.box)
    for _ in range(PASSES):
        before = measure
        cut = Constraints()
        if lp.cutoff is not None and lp.pointwise:
            cut = Constraints((lp.cutoff - measure.current(lp.pointwise_cost) - lp.objective.constant,))
        measure = find_spins(derive_box(find_spins(measure), cut))
        if measure.box != before.box:
            measure = measure.noting("Derived bounds on variables from the constraints.")
        measure = substitute_linear_equalities(cancel_factors(remove_fixed(measure, lp, hints)), lp, hints)
        if measure.variables == before.variables and measure.support.degree == before.support.degree:
            break
    return measure


def _as_in_the_textbook(measure: Measure, lp: MeasureLP, hints: Hints) -> Measure:
    """Derived bounds set the scale and safeguard the bound, and are not imposed."""
    declared = remove_fixed(find_spins(measure.narrowed({})), lp, hints)
    if declared.given:
        return declared
    written = (write_bounds if lp.has_linear_bounds else write_products_of_bounds)(declared)
    derived = derive_box(declared).box
    box = {v: side if v in declared.spins or derived[v].is_point else derived[v] for v, side in declared.box.items()}
    return replace(constrain_integers(written, lp, NO_HINTS), box=box)


def _write_bounds(measure: Measure, lp: MeasureLP, _hints: Hints) -> Measure:
    """Of an affine problem. Those that are only derived safeguard the bound, and are not imposed."""
    may_derive = measure.origins is None and len(measure.variables) <= MOST_BOXED_VARIABLES
    derived = derive_box(measure).box if may_derive else measure.box
    return replace(write_bounds(measure), box=measure.box if all(s.is_point for s in derived.values()) else derived)
