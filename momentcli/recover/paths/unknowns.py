"""The numbers of a plan that a local search may change, as one vector z of unit scale that starts at 0.

A jet is an array whose last axis holds a value and then its gradient in z.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from momentcli.algebra.arrays import Floats
from momentcli.algebra.batches import STEP, Points, perturbed
from momentcli.algebra.numeric import ends
from momentcli.recover.paths.plan import Plan
from momentcli.recover.paths.system import System

STRETCH = 4.0  # how much an interval may grow in one search; beyond it, its Runge-Kutta steps may be too long


def chained(function: Callable[[Points], Points], jets: Floats) -> Floats:
    """A function of axis 0, applied to jets by the chain rule."""
    values = function(perturbed(jets[..., 0]))
    gradient = np.moveaxis(values.imag / STEP, (0, 1), (-2, -1)) @ np.moveaxis(jets[..., 1:], 0, -2)
    return np.concatenate([values.real[:, 0, ..., None], np.moveaxis(gradient, -2, 0)], axis=-1)


@dataclass(frozen=True, eq=False)
class Jets:
    nodes: Floats
    lengths: Floats
    weights: Floats
    controls: Floats


class Unknowns:
    def __init__(self, system: System, plan: Plan, free_mesh: bool) -> None:
        """Without `free_mesh`, the intervals of one stay in a cell keep their proportions."""
        self._plan, n, sizes = plan, system.n, system.sizes(plan.points())
        changes = (np.diff(plan.cells, axis=0, prepend=plan.cells[:1]) != 0).any(axis=1)
        stays = np.arange(len(changes)) if free_mesh else np.cumsum(changes)
        spans, counts = np.bincount(stays, plan.lengths), np.bincount(stays)
        self._shares = (stays[:, None] == np.arange(len(spans))) * (plan.lengths + 1e-300)[:, None]
        self._shares /= self._shares.sum(axis=0)
        usual = np.maximum(spans, counts * plan.lengths.mean())
        rigid = system.fixed_time and len(spans) == 1
        # A search that may shrink the whole horizon at once often ends at the empty trajectory, far from the target.
        shortest = spans if rigid else spans / STRETCH * (system.periodic or len(spans) == 1)
        least, most = (np.where(system.whole, plan.controls, end[n:-1]) for end in (system.lower, system.upper))
        parts = [  # each with its limits and its scale
            (plan.nodes, *_node_ranges(system, len(plan.nodes)), sizes[:n]),
            (spans, shortest, spans if rigid else STRETCH * usual, usual),
            (plan.weights, float(plan.modes == 1), 1.0, 1.0),
            (plan.controls, least, most, sizes[n:-1]),
        ]
        self._shapes = [part[0].shape for part in parts]
        values, lower, upper, scales = np.hstack([np.reshape(np.broadcast_arrays(*part), (4, -1)) for part in parts])
        self._start, self._lower, self._upper = np.clip(values, lower, upper), lower, upper
        free = lower < upper
        self._slopes = np.diag(scales)[:, free]
        self.bounds = ((np.array([lower, upper]) - self._start) / scales)[:, free].T

    def jets(self, z: Floats) -> Jets:
        every = np.column_stack([np.clip(self._start + self._slopes @ z, self._lower, self._upper), self._slopes])
        parts = np.split(every, np.cumsum([np.prod(shape) for shape in self._shapes[:-1]]))
        nodes, spans, weights, controls = (
            part.reshape(*shape, len(z) + 1) for part, shape in zip(parts, self._shapes, strict=True)
        )
        return Jets(nodes, self._shares @ spans, weights, controls)

    def plan(self, z: Floats) -> Plan:
        return replace(self._plan, **{name: jet[..., 0] for name, jet in vars(self.jets(z)).items()})


def _node_ranges(system: System, count: int) -> tuple[Floats, Floats]:
    problem = system.problem
    lower, upper = (np.tile(side, (count, 1)) for side in ends(system.binding_ranges))
    for k, endpoint in ((0, problem.initial), (-1, problem.final)):
        lower[k], upper[k] = ends([side & endpoint.ranges.get(v, side) for v, side in problem.box.items()])
    return lower, upper
