"""The outer approximation of a region of attraction, from the multipliers of Liouville's equation.

Take the measures of one trajectory that reaches the target from x. The dual identity on all its measures but the
initial one gives  v(0, x) >= -Σ |r_k| |y_k|,  where v is the multiplier of the element that holds (0, x).
"""

from dataclasses import dataclass

import numpy as np
from flint import fmpq

from momentcli.algebra.bernstein import MOST_COEFFICIENTS, nonnegative_share
from momentcli.algebra.intervals import Box, polynomial_range
from momentcli.algebra.polynomial import ZERO, Polynomial, exact, nearest_float
from momentcli.algebra.sets import sides
from momentcli.assess.residuals import DualSpace
from momentcli.backends.interface import Dual
from momentcli.measure.given import box_volume
from momentcli.measure.partition import Partition
from momentcli.problem.model import DynamicProblem
from momentcli.problem.write import number
from momentcli.relax.relaxation import Relaxation

PRESUMED_MAGNITUDE = 1e3  # of a moment that nothing bounds, as with a free horizon
SLACK, MESH_SLACK = 1e-9, 1e-4  # cover the rounding of the printed coefficients


@dataclass(frozen=True)
class Region:
    inequality: str
    volume: float | None  # from above, of the part of the box where it holds


def outer_region(problem: DynamicProblem, partition: Partition, relaxation: Relaxation, dual: Dual) -> Region:
    """On a mesh it is the union, over the elements, of the part of each where its own v is nonnegative."""
    lp, sdp = relaxation.lp, relaxation.sdp
    space = DualSpace(sdp)
    residual = space.residual(sdp.cost, space.into_cones(space.vector(dual)))
    magnitudes = sdp.envelope.magnitudes(0.0) if sdp.envelope else np.full(sdp.moment_count, np.inf)
    correction = float(residual.worst @ np.where(np.isfinite(magnitudes), magnitudes, PRESUMED_MAGNITUDE))

    whole = problem.box
    starting = [(k, each) for k, each in enumerate(partition.elements) if each.side(problem.time).contains(0)]
    slack, pieces, volumes = MESH_SLACK if lp.is_meshed else SLACK, [], []
    for k, element in starting:
        box = {state: side & element.side(state) for state, side in whole.items()}
        v = relaxation.test_function(k, dual.multipliers).substitute({problem.time: ZERO}) / exact(abs(sdp.scale))
        v = _shortened(v + exact(correction + slack), {s: max(map(abs, side.ends())) for s, side in box.items()}, slack)
        share = nonnegative_share(v, box, MOST_COEFFICIENTS // len(starting) if lp.is_meshed else MOST_COEFFICIENTS)
        volumes.append(None if share is None else exact(share) * box_volume(box))
        if len(starting) == 1 or share != 0:
            walls = [g for s, side in box.items() for g in sides(Polynomial.variable(s), side) if _cuts(g, whole)]
            parts = walls if walls and share == 1 else [v, *walls]
            pieces.append(_nested("min", [g.format(lp.names, number) for g in parts]))
    volume = None if None in volumes else nearest_float(sum(filter(None, volumes), fmpq(0)))
    return Region(f"{_nested('max', pieces or ['-1'])} >= 0", volume and float(np.nextafter(volume, np.inf)))


def _cuts(g: Polynomial, box: Box) -> bool:
    return bool(polynomial_range(g, box).ends()[0] < 0)


def _nested(function: str, arguments: list[str]) -> str:
    """With two arguments to a call, which any language's min and max take."""
    half = len(arguments) // 2
    if not half:
        return arguments[0]
    return f"{function}({_nested(function, arguments[:half])}, {_nested(function, arguments[half:])})"


def _shortened(p: Polynomial, reach: dict[int, fmpq], slack: float) -> Polynomial:
    """With decimal coefficients, and within the slack of p wherever each |x_i| is at most its reach."""
    terms = {}
    for monomial, coefficient in p.terms.items():
        size = nearest_float(Polynomial({monomial: fmpq(len(p.terms))})(reach))
        unit = fmpq(10) ** -int(np.ceil(np.log10(size / slack)))
        terms[monomial] = round(coefficient / unit) * unit
    return Polynomial(terms)
