"""Number the moments, and turn linear forms in them into sparse matrices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from momentcli.algebra.arrays import Floats, Integers, Sparse
from momentcli.errors import MomentError
from momentcli.relax.moments import CONSTANT, Forms, distinct

NOISE = 8 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class Rows:
    """The affine forms matrix @ y + constant."""

    matrix: Sparse
    constant: Floats


@dataclass(frozen=True, eq=False)
class Columns:
    keys: Integers  # of each column

    @staticmethod
    def of(forms: Sequence[Forms]) -> Columns:
        """The moments that these forms use, in the order in which they first appear."""
        keys = np.concatenate([form.key for form in forms])
        keys = keys[distinct(keys)[0]]
        return Columns(keys[keys != CONSTANT])

    @cached_property
    def _order(self) -> Integers:
        return np.argsort(self.keys)

    @cached_property
    def _sorted(self) -> Integers:
        return self.keys[self._order]

    @cached_property
    def _table(self) -> Integers:
        """A column for each hash of a key. Few keys share a hash, and those are then found by bisection."""
        table = np.zeros(2 ** (len(self.keys).bit_length() + 3), np.int32)
        table[_hashes(self.keys, len(table))] = np.arange(len(self.keys))
        return table

    def find(self, keys: Integers) -> Integers:
        """The column of each key, or -1."""
        if not len(self.keys):
            return np.full(len(keys), -1)
        columns = self._table[_hashes(keys, len(self._table))].astype(np.intp)
        missed = np.flatnonzero(self.keys[columns] != keys)
        nearest = self._order[np.searchsorted(self._sorted, keys[missed]) % len(self.keys)]
        columns[missed] = np.where(self.keys[nearest] == keys[missed], nearest, -1)
        return columns

    def rows(self, forms: Forms) -> Rows:
        """A form that uses an unknown moment becomes zero, as does a coefficient that is only a sum's rounding."""
        columns = np.where(forms.key == CONSTANT, len(self.keys), self.find(forms.key))
        usable = ~np.isin(forms.row, forms.row[columns < 0]) if (columns < 0).any() else slice(None)
        values = forms.value[usable]
        if not np.isfinite(values).all():
            raise MomentError(
                "The problem's numbers are too large for floating point; rescale its variables or lower the order."
            )
        shape = (forms.count, len(self.keys) + 1)
        sums = sp.csr_array((values + 1j * np.abs(values), (forms.row[usable], columns[usable])), shape=shape)
        data = np.where(np.abs(sums.data.real) > NOISE * sums.data.imag, sums.data.real, 0.0)
        last = np.flatnonzero(sums.indices == len(self.keys))
        constant = np.zeros(forms.count)
        constant[np.searchsorted(sums.indptr, last, side="right") - 1], data[last] = data[last], 0.0
        matrix = sp.csr_array((data, sums.indices, sums.indptr), shape=shape)
        matrix.eliminate_zeros()
        return Rows(sp.csr_array((matrix.data, matrix.indices, matrix.indptr), (forms.count, len(self.keys))), constant)


def _hashes(keys: Integers, count: int) -> Integers:
    return (keys >> np.uint64(32)).view(np.int64) & (count - 1)


def row_sizes(matrix: Sparse) -> Floats:
    """For each row, a power of two near its largest entry, so that dividing by it is exact; 1 for an empty row."""
    largest = np.zeros(matrix.shape[0])
    np.maximum.at(largest, np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr)), np.abs(matrix.data))
    return 2.0 ** np.round(np.log2(np.where(largest > 0, largest, 1.0)))
