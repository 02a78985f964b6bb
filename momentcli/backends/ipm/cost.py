"""Which linear system the interior-point method uses, and its predicted time and memory, from the structure alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from momentcli.algebra.arrays import Floats
from momentcli.backends.cones import Cones, cones_of, once_per_sdp
from momentcli.backends.interface import Forecast
from momentcli.backends.ipm.component import DEFLATION_ENTRIES
from momentcli.backends.ipm.large_blocks import shifting_flops
from momentcli.backends.ipm.mesh_system import MeshShape
from momentcli.backends.ipm.products import FLOPS_PER_MOVE, sandwich_flops
from momentcli.backends.ipm.small_blocks import CALL_FLOPS, dense_flops, is_small
from momentcli.backends.ipm.sparse_system import elimination_tree
from momentcli.backends.ipm.structure import Part, Structure, structure_of
from momentcli.backends.kernels import compiled
from momentcli.backends.sparse.fronts import Tree
from momentcli.relax.sdp import SDP

FLOPS_PER_SECOND = 6e10
FORECAST_THREADS = 2  # that reach this rate
ITERATIONS = 15
HIGH_ORDER_ITERATIONS = 25  # for a relaxation in a Chebyshev basis
CONE_PRODUCTS = 200  # an iteration's work inside the cones, in matrix products
BATCH_BYTES = 1e7 if compiled else 3e7  # for temporary arrays
SPARSE_FLOPS = 2e8  # below this a dense system is always good enough


@dataclass(frozen=True, eq=False)
class Analysis:
    """The symbolic analysis: all that is decided before the first number is computed."""

    cones: Cones
    structure: Structure
    tree: Tree | None  # of a sparse factorisation, if that is the cheaper one
    forecast: Forecast
    mesh: MeshShape | None = None

    @property
    def correctors(self) -> int:
        """The dearer a factorisation is beside the work in the cones, the more is spent on making its step long."""
        ratio = self.forecast.iteration_seconds / _forecast(1.0 * self.cones.sizes, 0.0, 0.0).iteration_seconds
        return int(np.clip(1.5 * np.log2(ratio), 1, 6))


def forecast_ipm(moments: int, blocks: Sequence[int]) -> Forecast:
    """For a relaxation that is not built yet: one dense Schur complement, and blocks of these sizes."""
    count, sizes = float(moments), np.array(blocks, dtype=float)
    widths = np.minimum(count, sizes**2)
    assembly = np.minimum(sandwich_flops(sizes, widths, sizes**2), count**2 * (sizes + FLOPS_PER_MOVE)).sum()
    return _forecast(sizes, assembly + _factor_flops(count, 0.0), 12 * count**2)


@once_per_sdp
def analysis_of(sdp: SDP) -> Analysis:
    cones = cones_of(sdp)
    if sdp.parts:
        return _mesh_analysis(sdp, cones)
    structure = structure_of(sdp, cones)
    sizes, assembly = cones.sizes.astype(float), _assembly_flops(cones)
    links = _link_widths(sdp, structure)
    factoring = sum(_part_flops(part, width) for part, width in zip(structure.parts, links, strict=True))
    # A sparse factorisation cannot cost less than its largest cone does.
    largest = float(np.diff(cones.supports.indptr).max(initial=0))
    is_dense = sdp.samplings or 2 * largest > sdp.moment_count
    if factoring > max(SPARSE_FLOPS, 2 * _factor_flops(largest, 0.0)) and not is_dense:
        tree = elimination_tree(sdp, cones, structure)
        if 1.5 * tree.flops < factoring:
            memory = 20 * np.sum(tree.sizes**2) + _small_block_bytes(cones)
            return Analysis(cones, structure, tree, _forecast(sizes, assembly.sum() + tree.flops, memory))
    memory = _small_block_bytes(cones)
    for part, width in zip(structure.parts, links, strict=True):
        count = float(len(part.columns))
        memory += (24 if part.sampling or len(part.equalities) else 12) * count**2 + 24 * count * width
        memory += min(8 * DEFLATION_ENTRIES, 4 * count * np.sum(sizes[part.cones] ** 2)) / len(structure.parts)
        if part.sampling:
            assembly[part.cones] = count**2 * (sizes[part.cones] + FLOPS_PER_MOVE)
    iterations = HIGH_ORDER_ITERATIONS if sdp.samplings else ITERATIONS
    return Analysis(cones, structure, None, _forecast(sizes, assembly.sum() + factoring, memory, iterations))


def _mesh_analysis(sdp: SDP, cones: Cones) -> Analysis:
    shape, none, sizes = MeshShape.of(sdp, cones), np.zeros(0, int), cones.sizes.astype(float)
    widths, rows = (np.array(list(map(len, each)), dtype=float) for each in (shape.columns, shape.rows))
    assembly = dense_flops(sizes, np.diff(cones.supports.indptr)).sum()
    flops = assembly + np.sum(CALL_FLOPS + 2 * widths * (widths + rows) ** 2) + shape.tree.flops
    pivots = np.array([front.size - len(front.boundary) for front in shape.tree.fronts])
    memory = 24 * widths @ (widths + rows) + 8 * pivots @ shape.tree.sizes + 40 * shape.tree.sizes.max() ** 2
    structure = Structure(none, none, [], np.arange(len(sdp.right_side)), none)
    return Analysis(cones, structure, None, _forecast(sizes, flops, memory, HIGH_ORDER_ITERATIONS), shape)


def _forecast(sizes: Floats, flops: float, memory: float, iterations: int = ITERATIONS) -> Forecast:
    calls = 8e-4 + 2.5e-4 * len(np.unique(sizes))
    flops += CONE_PRODUCTS * np.sum(2 * sizes**3 + 150 * sizes**2 + 300 * sizes)
    seconds = calls + float(flops) / FLOPS_PER_SECOND
    return Forecast("ipm", seconds, seconds, iterations, float(memory + 800 * np.sum(sizes**2) + BATCH_BYTES))


def _assembly_flops(cones: Cones) -> Floats:
    """For each cone, by the cheapest formula."""
    sizes, widths = cones.sizes.astype(float), np.diff(cones.supports.indptr).astype(float)
    distinct, nonzeros = np.diff(cones.first_row).astype(float), np.diff(cones.shift.indptr[cones.first_row])
    direct = sandwich_flops(sizes, widths, nonzeros * sizes**2 / np.maximum(distinct, 1))
    shifted = sandwich_flops(sizes, distinct, sizes**2) + shifting_flops(distinct, widths, nonzeros)
    one_by_one = CALL_FLOPS + np.minimum(direct, shifted)
    return np.minimum(one_by_one, dense_flops(sizes, widths)) + FLOPS_PER_MOVE * widths**2


def _small_block_bytes(cones: Cones) -> float:
    widths = np.diff(cones.supports.indptr).astype(float)
    small = is_small(cones.sizes, widths)
    return float(np.sum((24 * widths * (widths + cones.sizes**2))[small]))


def _factor_flops(unknowns: float, links: float) -> float:
    """Cholesky's n³/3, a triangular solve for each link, and the QR factorisation of their columns."""
    return unknowns**3 / 3 + unknowns**2 * (links + 300) + 4 * unknowns * links**2


def _part_flops(part: Part, links: float) -> float:
    """Substituting k equalities among m moments takes about k (2m - k) (m - k), and leaves m - k unknowns."""
    count, own = float(len(part.columns)), float(min(len(part.equalities), len(part.columns)))
    return CALL_FLOPS * 10 + own * (2 * count - own) * (count - own + 100) + _factor_flops(count - own, links)


def _link_widths(sdp: SDP, structure: Structure) -> list[float]:
    """How many linking rows each part has."""
    if not len(structure.linking_equalities):
        return [float(len(structure.linking_cones))] * len(structure.parts)
    rows = sdp.equalities[structure.linking_equalities].tocsc()
    return [len(np.unique(rows[:, part.columns].indices)) + len(structure.linking_cones) for part in structure.parts]
