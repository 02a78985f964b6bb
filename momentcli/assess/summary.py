"""What the user is told of each measure: its mass, ranks, atoms and moments, with presolve undone."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import comb

import numpy as np

from momentcli.algebra.arrays import Floats
from momentcli.algebra.exponents import exponents_up_to, monomial_of
from momentcli.algebra.numeric import PolynomialMap
from momentcli.algebra.polynomial import ONE, ZERO, Monomial, Polynomial, nearest_float
from momentcli.assess.extraction import Extraction
from momentcli.measure.lp import Measure
from momentcli.relax.relaxation import Relaxation
from momentcli.relax.sdp import SDP
from momentcli.result import Atom, MeasureSummary, Moments, Size

MOST_MOMENTS = 200_000
MOST_TERMS = 2_000_000
MESH_BLOCKS = 12  # that are listed


def summarise(
    relaxation: Relaxation, moments: Floats, extractions: Mapping[str, Extraction], with_moments: bool
) -> dict[str, MeasureSummary]:
    """The parts of a mesh are too many to list, so only their sums are given."""
    masses, summaries, sums = relaxation.masses(moments), {}, defaultdict[str, float](float)
    for measure in relaxation.lp.measures:
        mass = masses[measure.name]
        sums[measure.part_of or ""] += mass
        if relaxation.lp.is_meshed and (measure.part_of or len(relaxation.lp.families_of(measure.name)) > 1):
            continue
        summaries[measure.name] = summary = MeasureSummary(mass if np.isfinite(mass) else None)
        if extraction := extractions.get(measure.name):
            flat = extraction.flat_at is not None
            summaries[measure.name] = replace(
                summary,
                ranks=extraction.ranks,
                flat=flat,
                atoms=_atoms(relaxation.lp.names, extraction) if flat else (),
                moments=user_moments(relaxation, measure, moments) if with_moments else None,
            )
    return summaries | {whole: MeasureSummary(m if np.isfinite(m) else None) for whole, m in sums.items() if whole}


def size_of(sdp: SDP) -> Size:
    blocks = sorted((block.size for block in sdp.blocks), reverse=True) + [1] * sdp.inequalities.shape[0]
    return Size(sdp.moment_count, tuple(blocks[: MESH_BLOCKS if sdp.parts else None]), len(sdp.right_side))


def mean_of(relaxation: Relaxation, moments: Floats) -> Floats:
    """Of a pointwise LP's measure, in its current coordinates. A moment that symmetry removed is 0."""
    (measure,) = relaxation.lp.measures
    return np.nan_to_num(relaxation.integrals(measure.name, [*map(Polynomial.variable, measure.variables)], moments))


def user_points(names: Sequence[str], measure: Measure, points: Floats) -> list[dict[str, float]]:
    """Rows of current coordinates as points in the user's variables."""
    chart = PolynomialMap(list(measure.chart.values()), measure.variables)
    return [dict(zip((names[v] for v in measure.chart), chart(point).tolist(), strict=True)) for point in points]


def user_moments(relaxation: Relaxation, measure: Measure, moments: Floats) -> Moments:
    """Up to twice the order, or a lower even degree if there would be too many."""
    variables, top = sorted(measure.chart), 2 * (relaxation.order or 1)
    limit = top if relaxation.order else 1
    while top > 2 and comb(len(variables) + top, top) > MOST_MOMENTS:
        top -= 2
    images: dict[Monomial, Polynomial | None] = {(): ONE}
    work = 0
    exponents = exponents_up_to(min(top, limit), (False,) * len(variables))
    for monomial in (monomial_of(row, variables) for row in exponents[1:]):
        lower, factor = images[monomial[:-1]], measure.chart[monomial[-1]]
        if lower is None or lower.degree + factor.degree > limit or work > MOST_TERMS:
            images[monomial] = None
        else:
            images[monomial], work = lower * factor, work + len(lower.terms) * len(factor.terms)
    values = relaxation.integrals(measure.name, [image or ZERO for image in images.values()], moments)
    values = np.where([image is None for image in images.values()], np.nan, values * nearest_float(measure.weight))
    matrix = None
    if relaxation.layout and len(relaxation.layout.cliques[measure.name]) == 1:
        position = {monomial: k for k, monomial in enumerate(images)}
        rows = [monomial for monomial in images if 2 * len(monomial) <= top]
        matrix = values[np.array([[position[tuple(sorted(a + b))] for a in rows] for b in rows])]
    labels = tuple(Polynomial({monomial: ONE.coefficient()}).format(relaxation.lp.names) for monomial in images)
    return Moments(labels, values, matrix)


def _atoms(names: Sequence[str], extraction: Extraction) -> tuple[Atom, ...]:
    atoms = extraction.atoms()
    if atoms is None:
        return ()
    weights = (atoms.weights * nearest_float(extraction.measure.weight)).tolist()
    pairs = zip(weights, user_points(names, extraction.measure, atoms.points), strict=True)
    return tuple(Atom(weight, point) for weight, point in sorted(pairs, key=lambda pair: -pair[0]))
