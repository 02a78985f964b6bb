"""Scale each measure to its own support and to a mass near 1, exactly."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from flint import fmpq

from momentcli.algebra.polynomial import ZERO, Monomial, Polynomial, exact, power_of_two, powers
from momentcli.algebra.sets import Range
from momentcli.measure.lp import MassBound, Measure, MeasureLP
from momentcli.presolve.coordinates import substituted
from momentcli.presolve.hints import Hints
from momentcli.problem.model import FamilyTerm

GRID = 256  # a range with long numbers is widened to multiples of about 1/GRID of its width
UNBALANCED = 4096
LOOSE = 64  # a range is loose if it is this many times wider than the scale that the coefficients suggest


Frames = dict[int, tuple[fmpq, fmpq]]  # the centre and the radius of each coordinate


def scale_coordinates(measure: Measure, lp: MeasureLP, hints: Hints) -> Measure:
    """Old coordinate = centre + radius * new."""
    is_resting = hints.keeps_equilibria and measure.mass is None and lp.terms(measure.name)
    shift = not (hints.keeps_origin or is_resting)
    frames = {v: _box_frame(side, v in measure.spins, shift) for v, side in measure.box.items() if side.is_finite}
    if hints.is_centred and shift:
        frames = _frames_at(lp, measure, frames, hints.focus)
    elif len(frames) < len(measure.variables):
        frames |= _open_frames(lp, measure, frames, hints.focus)
    return _framed(measure, frames).noting("Scaled each measure to its own support.")


def balance_variables(measure: Measure, lp: MeasureLP, _hints: Hints) -> Measure:
    """Of an affine problem, which is left as it is unless some variable's unit is far from what its terms suggest."""
    heights = [abs(c) for p in measure.support.polynomials() for c in p.terms.values()]
    if not heights or max(heights) < UNBALANCED * min(heights):
        return measure
    radii = _balanced_radii(lp, measure, {})
    radii = {v: radius if max(radius, 1 / radius) > UNBALANCED else fmpq(1) for v, radius in radii.items()}
    return _framed(measure, {v: (fmpq(0), radius) for v, radius in radii.items()})


def scale_mass(measure: Measure, lp: MeasureLP, _hints: Hints) -> Measure:
    """The old measure is a factor times the new one."""
    factor = fmpq(1) if measure.given else _typical_mass(lp, measure)
    mass = measure.mass and MassBound(measure.mass.base / factor, measure.mass.per_cost / factor)
    return replace(measure, mass=mass, weight=measure.weight * factor, mass_unit=factor)


def _framed(measure: Measure, frames: Frames) -> Measure:
    images = {v: Polynomial({(): centre, (v,): radius}) for v, (centre, radius) in frames.items()}
    return substituted(measure, images, {v: side.in_frame(*frames[v]) for v, side in measure.box.items()})


def _box_frame(side: Range, is_spin: bool, shift: bool) -> tuple[fmpq, fmpq]:
    lower, upper = side.ends()
    if not shift and not is_spin:
        return fmpq(0), power_of_two(max(-lower, upper))
    if not is_spin and max(lower.q, upper.q) > 10**6:
        unit = power_of_two(upper - lower) / GRID
        lower, upper = (lower / unit).floor() * unit, (upper / unit).ceil() * unit
    return (lower + upper) / 2, (upper - lower) / 2


def _open_frames(lp: MeasureLP, measure: Measure, known: Frames, point: Mapping[int, float]) -> Frames:
    """For unbounded coordinates: the size of the point, of the variable in other measures, or of the coefficients."""
    balanced = _balanced_radii(lp, measure, known)
    if diffusing := next((m for m in lp.measures if _diffusion_terms(lp, m)), None):  # noise sets every measure's scale
        boxed = {v: _box_frame(side, False, True) for v, side in diffusing.box.items() if side.is_finite}
        balanced |= _balanced_radii(lp, diffusing, boxed)
    frames = {}
    for variable in set(measure.variables) - set(known):
        elsewhere = [abs(end) for other in lp.measures if (end := _extent(other, variable)) is not None]
        size = max([exact(abs(point.get(variable, 0.0))), *elsewhere])
        if size < balanced[variable] / 2**20 or (size < balanced[variable] and variable not in point):
            size = balanced[variable]
        frames[variable] = (fmpq(0), power_of_two(size))
    return frames


def _frames_at(lp: MeasureLP, measure: Measure, boxed: Frames, point: Mapping[int, float]) -> Frames:
    spins = {v: boxed[v] for v in measure.spins}
    centres = {v: exact(float(np.float32(point[v]))) for v in measure.variables if v not in spins and v in point}
    radii = _balanced_radii(lp, measure, spins, {v: Polynomial.variable(v) + centre for v, centre in centres.items()})
    boxed = {v: (fmpq(0), radius) for v, radius in radii.items() if v not in centres} | boxed
    loose = {v for v in centres if v not in boxed or boxed[v][1] > LOOSE * radii[v]}
    return boxed | {v: (centres[v], radii[v]) for v in loose}


def _extent(measure: Measure, variable: int) -> fmpq | None:
    """The largest finite end that the measure gives the user's variable."""
    image = measure.chart.get(variable)
    if image is None or image.variables - {variable}:
        return None
    side = measure.box.get(variable, Range(fmpq(0), fmpq(0)))
    return max((abs(image({variable: end})) for end in (side.lower, side.upper) if end is not None), default=None)


def _balanced_radii(
    lp: MeasureLP, measure: Measure, known: Frames, shift: Mapping[int, Polynomial] | None = None
) -> dict[int, fmpq]:
    """The radii that make each constraint's coefficients most nearly equal, by least squares on their logarithms."""
    from scipy.sparse.linalg import lsqr

    column = {v: k for k, v in enumerate(v for v in measure.variables if v not in known)}
    objective, support = measure.current(lp.objective.integrands.get(measure.name, ZERO)), measure.support
    groups: list[Iterable[Polynomial]] = [
        [p] for p in (objective - objective.coefficient(), *support.inequalities, *support.equalities)
    ]
    groups += [matrix.entries.values() for matrix in support.matrices]
    parts: list[tuple[int, Polynomial, Monomial]] = [(k, p, ()) for k, group in enumerate(groups) for p in group]
    if terms := _diffusion_terms(lp, measure):  # a derivative counts as a division
        parts += [(len(groups), measure.current(term.coefficient), term.derivative) for term in terms]
        groups.append([])
    entries: list[tuple[int, int, int]] = []
    logarithms: list[float] = []
    for number, p, divisor in parts:
        for monomial, coefficient in (p.substitute(shift) if shift else p).terms.items():
            if shift and len(monomial) < 2:  # terms that vanish at the exact point are left as rounding noise
                continue
            factors = [*powers(monomial), *((v, -1) for v in divisor)]
            entries.append((len(logarithms), len(column) + number, -1000))  # large, so that it is not damped
            entries += [(len(logarithms), column[v], e) for v, e in factors if v in column]
            logarithms.append(_log2(coefficient) + sum(e * _log2(known[v][1]) for v, e in factors if v in known))
    if not entries:
        return dict.fromkeys(column, fmpq(1))
    rows, columns, values = zip(*entries, strict=True)
    matrix = sp.csr_array((values, (rows, columns)), shape=(len(logarithms), len(column) + len(groups)), dtype=float)
    exponents = lsqr(matrix, -np.array(logarithms), damp=0.01, atol=1e-10, btol=1e-10, iter_lim=500)[0]
    return {v: fmpq(2) ** round(float(exponents[k])) for v, k in column.items()}


def _diffusion_terms(lp: MeasureLP, measure: Measure) -> list[FamilyTerm]:
    """The terms against a measure, if some take a second derivative."""
    terms = lp.terms(measure.name)
    return terms if any(len(term.derivative) > 1 for term in terms) else []


def _log2(value: fmpq) -> float:
    return math.log2(abs(int(value.p))) - math.log2(int(value.q))


def _typical_mass(lp: MeasureLP, measure: Measure) -> fmpq:
    bound = measure.mass.base if measure.mass and not measure.mass.per_cost and measure.mass.base > 0 else None
    rates = [
        rate.height / math.prod((measure.radius(v) or fmpq(1) for v in term.derivative), start=fmpq(1))
        for term in lp.terms(measure.name)
        if term.derivative and (rate := measure.current(term.coefficient))
    ]
    if rates:  # an occupation measure: its time span, or the time that it takes to cross the box
        crossing = 1 / power_of_two(max(rates) / 2)
        return min(bound or crossing, crossing) if measure.order else bound or crossing
    if measure.order:
        return fmpq(1)
    for form in (constraint.form for constraint in lp.constraints):
        if form.constant and (integrand := measure.current(form.integrands.get(measure.name, ZERO))):
            guess = power_of_two(form.constant / integrand.height)
            return guess if bound is None else min(guess, bound)
    return bound or fmpq(1)
