"""The products tr(P_g W P_h W) of sparse symmetric generators P_g, of which a Schur complement is made."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from momentcli.algebra.arrays import Floats, Integers, Mask, Sparse
from momentcli.backends.kernels import compiled, compressed
from momentcli.backends.threads import for_each
from momentcli.settings.budget import Budget

BATCH_ENTRIES = 1 << 18  # numbers in a temporary array, so that it stays in the cache
FLOPS_PER_MOVE = 40  # what gathering or scattering one number costs, in BLAS operations
FEW_ENTRIES = 4  # a generator with at most this many may use the entry-by-entry formula
MOSTLY = 0.8  # where that suits this share of the generators, it beats the compiled kernel
BRIEF_FLOPS = 1.5e8  # of one call to that kernel, which cannot be stopped
STAIR = 32  # generators whose entries it interleaves
STAIRS = 6  # a lower triangle is covered by rows of so many different lengths


def row_chunks(rows: int, width: int) -> list[slice]:
    step = max(32 if width < 1e5 else 4, BATCH_ENTRIES // max(width, 1))
    return [slice(start, min(start + step, rows)) for start in range(0, rows, step)]


def sandwich_flops(size: Floats | int, generators: Floats | int, entries: Floats | float) -> Floats:
    """For generators with `entries` nonzeros in all."""
    products = np.minimum(2.0 * entries, 4.0 * size * generators) * size**2
    return products + FLOPS_PER_MOVE * generators * (size**2 + entries) / 4


def add_block(target: Floats, rows: Integers, columns: Integers, values: Floats) -> None:
    """Both lists of indices increase."""
    if columns[-1] - columns[0] >= len(columns):
        np.add.at(target.reshape(-1), (rows[:, None] * target.shape[1] + columns).ravel(), values.ravel())
    elif rows[-1] - rows[0] >= len(rows):
        target[rows, columns[0] : columns[-1] + 1] += values
    else:
        target[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1] += values


@dataclass(frozen=True, eq=False)
class _Batch:
    """Some generators, padded with zeros to one length, and the map from their W P W to their rows of products."""

    members: Integers
    rows: Integers
    columns: Integers
    values: Floats
    traces: Sparse

    @staticmethod
    def of(generators: Sparse, members: Integers, size: int, count: int, traces: Sparse) -> "_Batch":
        padded = np.append(members, members[:1].repeat(count - len(members)))
        starts, ends = generators.indptr[padded, None], generators.indptr[padded + 1, None]
        places = starts + np.arange((ends - starts).max())
        present = places < ends
        places = np.where(present, places, 0)
        rows, columns = np.divmod(generators.indices[places].astype(int), size)
        return _Batch(members, rows, columns, (generators.data[places] * present)[:, :, None], traces)

    def products(self, weight: Floats) -> Floats:
        count, size = len(self.rows), len(weight)
        if self.rows.shape[1] <= 2 * size:
            sandwiches = weight[self.rows].mT @ (weight[self.columns] * self.values)
        else:
            places = (np.arange(count)[:, None] * size + self.rows) * size + self.columns
            dense = np.bincount(places.ravel(), self.values.ravel(), count * size**2).astype(weight.dtype, copy=False)
            sandwiches = weight @ (dense.reshape(-1, size) @ weight).reshape(count, size, size)
        return (self.traces @ sandwiches.ravel()).reshape(count, -1)[: len(self.members)]


def products_of(generators: Sparse, size: int, places: Integers, lower_only: bool) -> "Products | CompiledProducts":
    """The generators are the rows of a sparse matrix, and `places` are their rows and columns in the target."""
    if compiled and _light(np.diff(generators.indptr), size).mean() < MOSTLY:
        return CompiledProducts(generators, size, places)
    return Products(generators, size, places, lower_only)


def _light(lengths: Integers, size: int) -> Mask:
    """The generators for which the formula entry by entry is the cheaper one."""
    light = (lengths > 0) & (lengths <= FEW_ENTRIES)
    by_entry = 4.0 * FLOPS_PER_MOVE * (lengths[light].sum() / 2) ** 2
    return light & (2 * by_entry < sandwich_flops(size, light.sum(), lengths[light].sum()))


class CompiledProducts:
    """It adds to the lower triangle only. kernels/source/schur.hpp explains its arrays."""

    def __init__(self, generators: Sparse, size: int, places: Integers) -> None:
        self._generators, self._places = compressed(generators), places
        lengths, count = np.diff(generators.indptr), generators.shape[0]
        rows, columns = np.divmod(generators.indices, size)
        lower = rows >= columns
        rows, columns, owners = rows[lower], columns[lower], np.repeat(np.arange(count, dtype=np.int32), lengths)[lower]
        ranks, stairs = np.arange(len(owners)) - np.searchsorted(owners, owners), owners // STAIR
        order = np.lexsort((ranks, stairs))
        starts = np.searchsorted(stairs, np.arange(-(-count // STAIR) + 1)).astype(np.int32)
        width = compiled.sandwich_row(np.empty((size, 0), generators.dtype))
        doubled = generators.data[lower] * (1 + (rows > columns)).astype(generators.dtype)
        self._traces = (starts, (rows * width + columns)[order].astype(np.int32), doubled[order]), owners[order], STAIR
        members = np.flatnonzero(lengths)
        flops = sandwich_flops(size, len(members), generators.nnz)
        self._batches = np.array_split(members, 1 + int(flops / BRIEF_FLOPS))

    def add_to(self, target: Floats, weight: Floats, budget: Budget) -> None:
        for members in self._batches:
            budget.check("assembling")
            compiled.add_products(target, weight, self._generators, members, *self._traces, self._places)


class Products:
    def __init__(self, generators: Sparse, size: int, places: Integers, lower_only: bool) -> None:
        self._size, self._places = size, places
        count = generators.shape[0]
        rows, columns = np.divmod(generators.indices, size)
        doubled = generators.data * (1 + np.sign(columns - rows)).astype(generators.dtype)
        upper = sp.csr_array((doubled, generators.indices.copy(), generators.indptr.copy()), shape=generators.shape)
        upper.eliminate_zeros()

        lengths = np.diff(generators.indptr)
        light = _light(lengths, size)
        self._light = np.flatnonzero(light)
        self._light_entries = upper[self._light]
        heavy = np.flatnonzero(~light & (lengths > 0))
        self._flops = float(sandwich_flops(size, len(heavy), lengths[heavy].sum()))

        step = max(1, min(len(heavy), BATCH_ENTRIES // max(size**2, upper.nnz)))
        step = -(-len(heavy) // -(-len(heavy) // step)) if len(heavy) else 1
        stair = -(-count // STAIRS) if lower_only and not light.any() else count
        traces: dict[int, Sparse] = {}
        self._batches = []
        for start in range(0, len(heavy), step):
            members = heavy[start : start + step]
            width = min(count, (members[-1] // stair + 1) * stair)
            if width not in traces:
                traces[width] = _repeated(upper[:width], step)
            self._batches.append(_Batch.of(generators, members, size, step, traces[width]))

    def add_to(self, target: Floats, weight: Floats, budget: Budget) -> None:
        places, light = self._places, self._light

        def add_batch(batch: _Batch) -> None:
            budget.check("assembling")
            products = batch.products(weight)
            add_block(target, places[batch.members], places[: products.shape[1]], products)
            if len(light):
                add_block(target, places[light], places[batch.members], products[:, light].T)

        for_each(add_batch, self._batches, self._flops)
        if len(light):
            self._add_light(target, weight)

    def _add_light(self, target: Floats, weight: Floats) -> None:
        """Entries (a, b) and (c, d) contribute (W[a, c] W[b, d] + W[a, d] W[b, c]) / 2."""
        entries, places = self._light_entries, self._places[self._light]
        a, b = np.divmod(entries.indices, self._size)
        sums = sp.csr_array((entries.data, np.arange(entries.nnz), entries.indptr))

        def add_rows(part: slice) -> None:
            own = slice(entries.indptr[part.start], entries.indptr[part.stop])
            left, right = weight[:, a[own]], weight[:, b[own]]
            pairs = left[a] * right[b]
            pairs += left[b] * right[a]
            add_block(target, places[part], places, sums[part, own] @ (sums @ pairs).T / 2)

        for_each(add_rows, row_chunks(len(places), entries.nnz), FLOPS_PER_MOVE * entries.nnz**2)


def _repeated(matrix: Sparse, count: int) -> Sparse:
    """A block-diagonal matrix of copies."""
    copies = np.arange(count, dtype=np.int32)[:, None]
    indices = (matrix.indices.astype(np.int32) + copies * matrix.shape[1]).ravel()
    pointers = np.append(matrix.indptr[:-1] + copies * matrix.nnz, count * matrix.nnz).astype(np.int32)
    shape = (count * matrix.shape[0], count * matrix.shape[1])
    return sp.csr_array((np.tile(matrix.data, count), indices, pointers), shape=shape)
