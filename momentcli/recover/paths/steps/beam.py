"""Guesses by a beam search: at each step keep the states, spread apart, whose cost so far plus value is least."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from momentcli.algebra.arrays import Floats, Integers
from momentcli.algebra.batches import SetBatch
from momentcli.recover.paths.rollout import Choices
from momentcli.recover.paths.steps.sequence import Sequence
from momentcli.recover.paths.system import System

NEAR = 0.03  # of the states' sizes: a stop that is this close to the target is as good as any
Value = Callable[[Floats], tuple[Floats, Floats]]  # at points of one step: the value, and how far they have strayed


@dataclass(frozen=True, eq=False)
class _Layer:
    """The nodes of one step, along the last axis."""

    states: Floats
    cost: Floats
    strayed: Floats  # the sum of the distances from the constraints
    origin: Integers  # the start that each comes from
    parent: Integers
    option: Integers  # the cell and control that led to it


class Beam:
    def __init__(self, system: System, value: Value, controls: Floats, sizes: Floats) -> None:
        """`controls` has those to choose from, along axis 1."""
        self._system, self._value, self._sizes = system, value, sizes
        self._choices = Choices(system, controls)

    def sequences(self, starts: Floats, steps: int, width: int, count: int) -> list[Sequence]:
        """The best for each length that is allowed, and of those the most promising first."""
        system, numbers = self._system, np.arange(starts.shape[1])
        strayed = self._beyond(system.start.distance(system.point(starts, 0.0, 0.0), self._sizes))
        layers = [_Layer(starts, np.zeros(len(numbers)), strayed, numbers, numbers, numbers)]
        while len(layers) <= steps:
            layers.append(self._advanced(layers[-1], len(layers) - 1, width))
        lengths = [steps] if system.fixed_time else range(system.periodic, steps + 1)
        stops = sorted(self._stop(layers, k) for k in lengths)
        return [self._traced(layers[: k + 1], node) for *_, k, node in stops[:count]]

    def _advanced(self, layer: _Layer, step: int, width: int) -> _Layer:
        system, n, options = self._system, self._system.n, len(self._choices.cells)
        points, distances = self._choices.at(layer.states, step, self._distance)
        rates = np.nan_to_num(system.rates(points, self._choices.cells), nan=1e100).clip(-1e100, 1e100)
        states, cost = rates[:n].reshape(n, -1), (layer.cost[:, None] + rates[n]).ravel()
        value, outside = self._value(system.point(states, 0.0, step + 1))
        strayed = (layer.strayed[:, None] + distances).ravel()
        ranked = np.lexsort((np.nan_to_num(cost + value, nan=np.inf), strayed + self._beyond(outside)))
        origin = layer.origin.repeat(options)
        bins = origin[ranked] if system.periodic else self._bins(states[:, ranked], width)
        kept = ranked[np.sort(np.unique(bins, return_index=True)[1])[:width]]
        return _Layer(states[:, kept], cost[kept], strayed[kept], origin[kept], *np.divmod(kept, options))

    def _distance(self, allowed: SetBatch, points: Floats) -> Floats:
        found, is_outside = np.zeros(points.shape[1:]), ~(allowed.violation(points) <= 0)
        if is_outside.any():
            found[is_outside] = self._beyond(allowed.distance(points[:, is_outside], self._sizes))
        return found

    @staticmethod
    def _beyond(distance: Floats) -> Floats:
        return np.where(distance < 1e-12, 0.0, np.nan_to_num(distance, nan=1e9))

    @staticmethod
    def _bins(states: Floats, width: int) -> Integers:
        """Of a grid that spreads the better states over about twice the width."""
        side = np.ptp(states[:, : 8 * width], axis=1, keepdims=True) / (2 * width) ** (1 / min(len(states), 2))
        places = np.clip(states / np.where(side > 0, side, 1.0), -1e15, 1e15).round().astype(np.int64)
        return 1_000_003 ** np.arange(len(states), dtype=np.int64) @ places

    def _stop(self, layers: list[_Layer], k: int) -> tuple[float, float, int, int]:
        """How far the best node of a step is from stopping there, if not near; its cost; the step; and the node."""
        system, layer = self._system, layers[k]
        points = system.point(layer.states, 0.0, k)
        distance, cost = layer.strayed + self._distance(system.stop, points), layer.cost
        if system.periodic:
            gaps = np.abs(layer.states - layers[0].states[:, layer.origin]).T / self._sizes[: system.n]
            distance, cost = distance + gaps.max(axis=1), cost / k
        cost = np.nan_to_num(cost + system.terminal(points)[0], nan=np.inf)
        is_rigid = not (system.periodic or (~system.whole).any())  # so a near miss is seldom mended
        distance = np.maximum(distance, 0.0 if is_rigid else NEAR)
        node = int(np.lexsort((cost, distance))[0])
        return float(distance[node]), float(cost[node]), k, node

    def _traced(self, layers: list[_Layer], node: int) -> Sequence:
        nodes = [node]
        for layer in reversed(layers[1:]):
            nodes.append(int(layer.parent[nodes[-1]]))
        pairs = list(zip(layers, reversed(nodes), strict=True))
        options = np.array([layer.option[node] for layer, node in pairs[1:]], dtype=int)
        states = np.array([layer.states[:, node] for layer, node in pairs]).T
        values = np.vstack([states, self._choices.controls[:, [*options, 0]]])
        return Sequence.through(self._system, values, self._choices.cells[options])
