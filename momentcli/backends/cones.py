"""All the cone constraints as one linear map A, from moments to a flat vector of stacked matrices."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp

from momentcli.algebra.arrays import Floats, Integers, Sparse
from momentcli.backends.kernels import compressed
from momentcli.relax.sdp import SDP

PIECE_FLOPS = 1_000_000

T = TypeVar("T")


@dataclass(frozen=True)
class Stack:
    """The cones of one size, which are batched. A scalar inequality is a cone of size 1."""

    size: int
    first: int  # the number of its first cone
    count: int
    start: int  # where it begins in a flat vector

    def of(self, flat: Floats) -> Floats:
        """Its matrices in a flat vector, or in several that are the rows of an array."""
        return flat[..., self.start : self.start + self.count * self.size**2].reshape(-1, self.size, self.size)


@dataclass(frozen=True)
class Piece:
    """Part of a stack: one thread's task."""

    size: int
    entries: slice

    def of(self, flat: Floats) -> Floats:
        return flat[self.entries].reshape(-1, self.size, self.size)


class Cones:
    """Cones are numbered by increasing size, the rows of G first. A y = (shift @ y)[pattern]."""

    def __init__(self, sdp: SDP) -> None:
        self.row_count = sdp.inequalities.shape[0]
        order = np.argsort([block.size for block in sdp.blocks], kind="stable")
        blocks = [sdp.blocks[j] for j in order]
        self.of_block = self.row_count + np.argsort(order)
        self.sizes = np.array([1] * self.row_count + [block.size for block in blocks], dtype=int)
        heights = np.array([1] * self.row_count + [block.shift.shape[0] for block in blocks], dtype=int)
        self.first_row = np.concatenate([[0], np.cumsum(heights)])
        self.first_entry = np.concatenate([[0], np.cumsum(self.sizes**2)])
        self.shift = _stack_rows([sdp.inequalities, *(block.shift for block in blocks)])
        self._shift_transposed = self.shift.T
        patterns = np.concatenate([np.zeros(self.row_count, int), *(block.pattern.ravel() for block in blocks)])
        self.pattern = patterns + np.repeat(self.first_row[:-1], self.sizes**2)
        sizes, firsts, counts = np.unique(self.sizes, return_index=True, return_counts=True)
        self.stacks = [
            Stack(int(size), int(first), int(count), int(self.first_entry[first]))
            for size, first, count in zip(sizes, firsts, counts, strict=True)
        ]
        self.pieces = [piece for stack in self.stacks for piece in _pieces(stack)][::-1]
        self.product_flops = float(np.sum(2.0 * self.sizes**3 + 200.0 * self.sizes))  # of one product in each cone
        self.degree = int(self.sizes.sum())
        self.diagonal = join(
            (stack.of(np.arange(len(self.pattern))).diagonal(axis1=1, axis2=2) for stack in self.stacks), int
        )

    def apply(self, y: Floats) -> Floats:
        return (self.shift @ y)[self.pattern]

    def adjoint(self, flat: Floats) -> Floats:
        return self._shift_transposed @ np.bincount(self.pattern, flat, self.shift.shape[0])

    def stack_of(self, cone: int) -> int:
        return next(number for number, stack in enumerate(self.stacks) if cone < stack.first + stack.count)

    def patterns(self, cones: Integers) -> Integers:
        """The row of `shift` for each entry of some cones of one size."""
        return self.pattern[(self.first_entry[cones, None] + np.arange(self.sizes[cones[0]] ** 2)).ravel()]

    def entries(self, cones: Integers) -> Sparse:
        """The rows of A for some cones of one size."""
        return self.shift[self.patterns(cones)]

    @cached_property
    def supports(self) -> Sparse:
        """A row for each cone, nonzero at the moments that it uses."""
        height = self.shift.shape[0]
        owners = sp.csr_array((np.ones(height), np.arange(height), self.first_row), shape=(len(self.sizes), height))
        supports = owners @ sp.csr_array(
            (np.ones(self.shift.nnz), self.shift.indices, self.shift.indptr), self.shift.shape
        )
        supports.sort_indices()
        return supports

    @cached_property
    def for_kernels(self) -> tuple[Any, ...]:
        """The `Cones` of kernels/source/scaling.hpp."""
        first_eigenvalue = np.append(0, np.cumsum(self.sizes))
        table = np.column_stack([np.append(self.sizes, 0), self.first_entry, self.first_row, first_eigenvalue])
        pattern = (self.pattern - np.repeat(self.first_row[:-1], self.sizes**2)).astype(np.int32)
        return table.ravel(), pattern, compressed(self.shift), compressed(self.shift.T.tocsr())

    def largest_coefficients(self) -> Floats:
        """For each cone; 1 for a cone that has none."""
        bounds = self.shift.indptr[self.first_row]
        largest = np.maximum.reduceat(np.append(np.abs(self.shift.data), 0.0), bounds)[:-1]
        return np.where(np.diff(bounds) > 0, largest, 1.0)

    def split(self, flat: Floats) -> tuple[Floats, tuple[Floats, ...]]:
        """The parts of a flat vector that belong to G's rows and to the SDP's blocks, in the SDP's order."""
        matrices = [matrix for stack in self.stacks for matrix in (stack.of(flat) + stack.of(flat).mT) / 2]
        return flat[: self.row_count], tuple(matrices[cone] for cone in self.of_block)


def once_per_sdp(compute: Callable[[SDP], T]) -> Callable[[SDP], T]:
    """So that a forecast and the solve share their work. What is computed must not refer to the SDP."""
    known: WeakKeyDictionary[SDP, T] = WeakKeyDictionary()
    return lambda sdp: known[sdp] if sdp in known else known.setdefault(sdp, compute(sdp))


cones_of = once_per_sdp(Cones)


def _pieces(stack: Stack) -> Iterator[Piece]:
    step = max(1, PIECE_FLOPS // (2 * stack.size**3 + 200 * stack.size))
    for first in range(0, stack.count, step):
        last = min(first + step, stack.count)
        entries = slice(stack.start + first * stack.size**2, stack.start + last * stack.size**2)
        yield Piece(stack.size, entries)


def join(parts: Iterable[Floats], dtype: type = float) -> Floats:
    return np.concatenate([np.empty(0, dtype), *(part.ravel() for part in parts)])


def _stack_rows(matrices: list[Sparse]) -> Sparse:
    """Like scipy's vstack, which is slow for thousands of small matrices."""
    matrices = [matrix.tocsr() for matrix in matrices]
    lengths = np.concatenate([matrix.indptr[1:] - matrix.indptr[:-1] for matrix in matrices])
    data = np.concatenate([matrix.data for matrix in matrices], dtype=float)
    indices = np.concatenate([matrix.indices for matrix in matrices])
    pointers = np.concatenate([[0], np.cumsum(lengths)])
    stacked = sp.csr_array((data, indices, pointers), shape=(len(lengths), matrices[0].shape[1]))
    stacked.sum_duplicates()
    stacked.eliminate_zeros()
    return stacked
