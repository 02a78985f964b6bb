"""Points of a measure from its cliques: atoms joined where they overlap, and samples that match its first moments."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from momentcli.algebra.arrays import Floats, Integers
from momentcli.assess.ranks import Atoms, CliqueRanks, clique_ranks
from momentcli.measure.lp import Measure
from momentcli.relax.relaxation import Relaxation

SAME_POINT = 1e-2  # in scaled coordinates
MOST_ATOMS = 256


@dataclass(frozen=True, eq=False)
class Extraction:
    """Points have the measure's current coordinates, in the order of `measure.variables`."""

    measure: Measure
    cliques: Sequence[CliqueRanks]

    @staticmethod
    def of(relaxation: Relaxation, name: str, moments: Floats) -> "Extraction":
        cliques = relaxation.layout.cliques[name] if relaxation.layout else []
        return Extraction(relaxation.lp.measure(name), [clique_ranks(relaxation, name, c, moments) for c in cliques])

    @property
    def ranks(self) -> tuple[int, ...]:
        """The largest over the cliques."""
        return tuple(map(max, zip(*(clique.ranks for clique in self.cliques), strict=False)))

    @property
    def flat_at(self) -> int | None:
        orders = [clique.flat_at for clique in self.cliques if clique.flat_at is not None]
        return min(orders) if orders and len(orders) == len(self.cliques) else None

    def atoms(self) -> Atoms | None:
        """Each clique's atoms extend those so far that agree with them on the shared variables (Lasserre 2006)."""
        points, weights = np.full((1, len(self.measure.variables)), np.nan), np.ones(1)
        for number, clique in enumerate(self.cliques):
            if clique.atoms is None:
                return None
            columns = self._columns(clique)
            agree = ~(np.abs(points[:, None, columns] - clique.atoms.points) > SAME_POINT).any(axis=2)
            old, new = (indices[:MOST_ATOMS] for indices in np.nonzero(agree))
            shares = clique.atoms.weights[new] / ((agree @ clique.atoms.weights)[old] if number else 1.0)
            if not np.array_equal(old, np.arange(len(points))):  # a copy for each clique would take quadratic time
                points = points[old]
            weights = weights[old] * shares
            points[:, columns] = clique.atoms.points[new]
        return Atoms(weights, points) if self.cliques else None

    def samples(self, count: int, generator: np.random.Generator) -> Floats:
        """The mean, then Gaussian draws with the measure's covariance, each clique given those before it."""
        points = np.zeros((count, len(self.measure.variables)))
        drawn = np.zeros(len(self.measure.variables), dtype=bool)
        for clique in self.cliques:
            if clique.first_order is None:
                continue
            matrix = clique.first_order / clique.first_order[0, 0]
            mean, columns = matrix[0, 1:], self._columns(clique)
            covariance, old = matrix[1:, 1:] - np.outer(mean, mean), drawn[columns]
            known = covariance[np.ix_(old, old)] + 1e-6 * np.eye(old.sum())
            gain = np.linalg.solve(known, covariance[np.ix_(old, ~old)])
            values, vectors = np.linalg.eigh(covariance[np.ix_(~old, ~old)] - covariance[np.ix_(~old, old)] @ gain)
            noise = generator.standard_normal((count, len(values))) * np.sqrt(np.maximum(values, 0.0)) @ vectors.T
            noise[0] = 0.0
            points[:, columns[~old]] = mean[~old] + (points[:, columns[old]] - mean[old]) @ gain + noise
            drawn[columns] = True
        return points

    def _columns(self, clique: CliqueRanks) -> Integers:
        return np.array([bisect_left(self.measure.variables, v) for v in clique.variables], dtype=np.intp)
