"""Moments by key. A key is a 64-bit hash that is linear in the exponents, so no table of monomials is needed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from momentcli.algebra.arrays import Floats, Integers, Mask
from momentcli.algebra.bases import Basis, Expansion
from momentcli.algebra.exponents import exponent_rows, exponents_up_to, padded_powers
from momentcli.algebra.polynomial import Polynomial, nearest_float
from momentcli.measure.lp import Measure, MeasureLP
from momentcli.relax.balls import enclosing_radius, largest_on_ball
from momentcli.relax.layout import Layout, input_order

CONSTANT = np.uint64(0)  # the key of the number 1


def random_keys(count: int, seed: int) -> Integers:
    return np.random.default_rng(seed).integers(1, 2**64, size=count, dtype=np.uint64)


_fixed_keys = lru_cache(maxsize=16)(random_keys)


def distinct(keys: Integers) -> tuple[Integers, Integers]:
    """Where each different key first appears, in that order, and each key's number among those."""
    order = np.argsort(keys)  # numpy.unique would need a stable sort, which is several times slower
    is_new = np.append(True, np.diff(keys[order]) != 0)[: len(keys)]
    first = np.minimum.reduceat(order, np.flatnonzero(is_new))
    by_appearance, numbers = np.argsort(first), np.empty(len(keys), np.intp)
    numbers[order] = np.argsort(by_appearance)[np.cumsum(is_new) - 1]
    return first[by_appearance], numbers


@dataclass(frozen=True, eq=False)
class Forms:
    """`count` linear forms in the moments: form `row[k]` has the term `value[k]` times the moment with `key[k]`."""

    count: int
    row: Integers
    key: Integers
    value: Floats

    @staticmethod
    def total(count: int, parts: Sequence["Forms"]) -> "Forms":
        """Row by row, the sum."""
        row = np.concatenate([np.zeros(0, np.intp), *(part.row for part in parts)])
        key = np.concatenate([np.zeros(0, np.uint64), *(part.key for part in parts)])
        return Forms(count, row, key, np.concatenate([np.zeros(0), *(part.value for part in parts)]))

    @staticmethod
    def stack(parts: Sequence["Forms"]) -> "Forms":
        starts = np.cumsum([0, *(part.count for part in parts)])
        moved = [Forms(p.count, p.row + start, p.key, p.value) for p, start in zip(parts, starts, strict=False)]
        return Forms.total(int(starts[-1]), moved)

    @staticmethod
    def constants(values: Floats) -> "Forms":
        return Forms(len(values), np.arange(len(values)), np.full(len(values), CONSTANT), values)

    def repeated(self, count: int) -> "Forms":
        """One form, as each of `count` rows."""
        return Forms(
            count, np.repeat(np.arange(count), len(self.key)), np.tile(self.key, count), np.tile(self.value, count)
        )


class MomentSpace:
    """The moments of one measure, in one basis. It notes how large each moment that it names can be."""

    def __init__(
        self, lp: MeasureLP, measure: Measure, mass_key: np.uint64, layout: Layout | None, shared: dict[Any, Any]
    ) -> None:
        """`shared` holds what the spaces of one relaxation can take from each other."""
        self.shared = shared
        self.measure, self.mass_key, variable_count = measure, mass_key, len(lp.names)
        self.basis, flips = (layout.bases[measure.name], layout.flips) if layout else (Basis.MONOMIAL, [])
        self.order = measure.order or (layout.order if layout else 1)
        self.input_order = min(self.order, input_order(lp, measure))
        self._weight = _fixed_keys(variable_count + 1, 1)
        self._is_spin = np.zeros(variable_count + 1, dtype=bool)
        self._is_spin[list(measure.spins)] = True
        self._parity = np.zeros(variable_count + 1, dtype=np.uint64)  # a hash, linear over GF(2), of the flips
        for flip, code in zip(flips, _fixed_keys(len(flips), 2), strict=True):
            bits = np.unpackbits(
                np.frombuffer(flip.to_bytes(variable_count // 8 + 1, "little"), np.uint8), bitorder="little"
            )
            self._parity[np.flatnonzero(bits)] ^= code
        self.is_symmetric = bool(self._parity[list(measure.variables)].any())
        self._reach = np.ones(variable_count + 1)
        for variable, side in measure.box.items():
            self._reach[variable] = nearest_float(max(map(abs, side.ends()))) if side.is_finite else np.inf
        self._is_within_unit_box = bool((self._reach <= 1).all())
        self.radius = np.inf if lp.affine else enclosing_radius(lp, measure)
        self._extra = 0
        self.named: list[tuple[Integers, Floats]] = []  # keys, and bounds on those basis elements over the support

    def exponents(self, variables: Sequence[int], degree: int) -> Integers:
        return exponents_up_to(degree, tuple(self._is_spin[list(variables)].tolist()))

    def new_keys(self, count: int) -> Integers:
        """For unknowns that are no moments, and are at most the mass in size."""
        self._extra += count
        keys = self.mass_key + self._weight[-1] * np.arange(self._extra - count + 1, self._extra + 1, dtype=np.uint64)
        self.named.append((keys, np.ones(1)))
        return keys

    def input_degrees(self, variables: Sequence[int], exponents: Integers) -> Integers:
        return exponents[:, [v in self.measure.inputs for v in variables]].sum(axis=1)

    def has(self, exponents: Integers) -> Mask:
        """Whether the moment matrix holds each of these moments of all the variables."""
        inputs = self.input_degrees(self.measure.variables, exponents)
        return (exponents.sum(axis=1) <= 2 * self.order) & (inputs <= 2 * self.input_order)

    def reach(self, exponents: Integers) -> Floats:
        """Bounds on these basis elements of all the variables."""
        return (self._reach[list(self.measure.variables)] ** exponents).prod(axis=1)

    def keys(self, variables: Integers, exponents: Integers) -> Integers:
        """`variables` says which variable each column of `exponents` is: once for all rows, or row by row."""
        if self.measure.spins:
            exponents = np.where(self._is_spin[variables], exponents & 1, exponents)
        rule = "ij,j->i" if variables.ndim == 1 else "ij,ij->i"
        return self.mass_key + np.einsum(rule, exponents, self._weight[variables], dtype=np.uint64, casting="unsafe")

    def classes(self, variables: Integers, exponents: Integers) -> Integers:
        """Equal for elements that every sign flip treats alike; 0 for those that it keeps."""
        if not self.is_symmetric:
            return np.zeros(len(exponents), dtype=np.uint64)
        return np.bitwise_xor.reduce(np.where(exponents & 1, self._parity[variables], np.uint64(0)), axis=1)

    def integrals(self, count: int, variables: Integers, expansion: Expansion) -> Forms:
        """The integrals of `count` polynomials. Moments that symmetry makes zero are left out."""
        kept: Mask | slice = self.classes(variables, expansion.exponents) == 0 if self.is_symmetric else slice(None)
        variables, exponents = variables if variables.ndim == 1 else variables[kept], expansion.exponents[kept]
        keys = self.keys(variables, exponents)
        is_in_ball = self.radius < np.inf and self.basis is Basis.MONOMIAL
        if is_in_ball or not self._is_within_unit_box:
            first = distinct(keys)[0]
            with np.errstate(over="ignore", invalid="ignore"):
                factors = self._reach[variables if variables.ndim == 1 else variables[first]] ** exponents[first]
                sizes = factors.prod(axis=1)
                if is_in_ball:
                    sizes = np.minimum(sizes, largest_on_ball(exponents[first], self.radius))
                self.named.append((keys[first], np.nan_to_num(sizes, nan=np.inf, posinf=np.inf)))
        else:
            self.named.append((keys, np.ones(1)))
        return Forms(count, expansion.item[kept], keys, expansion.value[kept])

    def integrate(self, polynomials: Sequence[Polynomial]) -> Forms:
        if not polynomials:
            return Forms.total(0, [])
        converted = [self.basis.convert(p).terms for p in polynomials]
        variables, exponents = padded_powers([monomial for terms in converted for monomial in terms])
        item = np.repeat(np.arange(len(converted)), [len(terms) for terms in converted])
        values = np.array([nearest_float(c) for terms in converted for c in terms.values()])
        return self.integrals(len(converted), variables, Expansion(item, exponents, values))

    def terms(self, polynomial: Polynomial, variables: Sequence[int]) -> tuple[Integers, Floats]:
        """The exponents and coefficients of a polynomial in these variables."""
        terms = self.basis.convert(polynomial).terms
        return exponent_rows(list(terms), variables), np.array([nearest_float(c) for c in terms.values()])
