"""The square root B of a part's Schur complement, H = B'B. It has a row for each entry of the cones' triangles."""

from dataclasses import dataclass

import numpy as np

from momentcli.algebra.arrays import Floats, Integers, Sparse
from momentcli.backends.cones import Cones
from momentcli.backends.ipm.products import BATCH_ENTRIES
from momentcli.backends.ipm.scaling import Scaling
from momentcli.backends.ipm.small_blocks import batches, triangle
from momentcli.backends.kernels import compiled
from momentcli.backends.threads import for_each


@dataclass(frozen=True, eq=False)
class _Group:
    """Cones of one size."""

    stack: int
    members: Integers  # within the stack
    shift: Sparse
    pattern: Integers
    rows: slice  # of B


def root_of(cones: Cones, members: Integers, columns: Integers) -> "Root | CompiledRoot":
    """For these cones, on the moments in `columns`."""
    return CompiledRoot(cones, members, columns) if compiled else Root(cones, members, columns)


@dataclass(frozen=True, eq=False)
class CompiledRoot:
    cones: Cones
    members: Integers
    columns: Integers

    def times(self, scaling: Scaling, moments: Floats) -> Floats:
        sizes, whole = self.cones.sizes[self.members], np.zeros((moments.shape[1], self.cones.shift.shape[1]))
        whole[:, self.columns] = moments.T
        product = np.empty((len(whole), 1 + sizes @ (sizes + 1) // 2))
        product[:, 0] = 0.0
        compiled.times_root(self.cones.for_kernels, scaling.flat_transforms, self.members, whole, product[:, 1:])
        return product.T


class Root:
    def __init__(self, cones: Cones, members: Integers, columns: Integers) -> None:
        self._groups, self._height = [], 1  # a first row of zeros keeps B from being empty
        self._flops = float(np.sum(4.0 * cones.sizes[members] ** 3))
        for group in batches(cones, members, np.ones(len(members))):
            number, size = cones.stack_of(group[0]), int(cones.sizes[group[0]])
            distinct, pattern = np.unique(cones.patterns(group), return_inverse=True)
            rows = slice(self._height, self._height + len(group) * size * (size + 1) // 2)
            shift, local = cones.shift[distinct][:, columns], group - cones.stacks[number].first
            self._groups.append(_Group(number, local, shift, pattern.reshape(-1, size, size), rows))
            self._height = rows.stop

    def times(self, scaling: Scaling, moments: Floats) -> Floats:
        """B times a matrix, in Fortran's order."""
        product = np.zeros((moments.shape[1], self._height))

        def fill(task: tuple[_Group, slice]) -> None:
            group, part = task
            transforms = scaling.transforms[group.stack][group.members]
            matrices = np.ascontiguousarray((group.shift @ moments[:, part]).T).take(group.pattern, axis=1)
            scaled = (transforms @ matrices @ np.ascontiguousarray(transforms.mT)).reshape(*matrices.shape[:2], -1)
            upper, weights = triangle(transforms.shape[1])
            product[part, group.rows] = (scaled.take(upper, axis=2) * weights).reshape(len(scaled), -1)

        tasks = []
        for group in self._groups[::-1]:
            step = max(4, BATCH_ENTRIES // 2 // group.pattern.size)
            tasks += [(group, slice(start, start + step)) for start in range(0, len(product), step)]
        for_each(fill, tasks, self._flops * len(product))
        return product.T
