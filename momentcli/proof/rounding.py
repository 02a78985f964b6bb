"""From a dual vector to an identity that holds exactly.

What rounding leaves on a bounded monomial is taken off a constant. On any other it must be cancelled exactly.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
import scipy.sparse as sp
from flint import fmpq

from momentcli.algebra.arrays import Floats, Integers
from momentcli.algebra.decimals import significant
from momentcli.algebra.exponents import padded_powers
from momentcli.algebra.ideals import linear_solution
from momentcli.algebra.numeric import independent_columns
from momentcli.algebra.polynomial import Monomial, Polynomial, nearest_float, power_of_two
from momentcli.proof.draft import Draft, Remainder
from momentcli.proof.dual_sdp import DualSDP
from momentcli.verifier.certificate import Positivity, Rejected, Squares
from momentcli.verifier.semidefinite import is_semidefinite

LARGEST_REACH = 1e3  # a monomial that can be larger than this would take too much off the constant
MOST_EQUATIONS = 1500
MOST_ENTRIES = 2e7
ROUNDS = 4
RELUCTANCE = 1e-4  # with which a multiplier that has few digits is moved


@dataclass(frozen=True)
class Identity:
    """objective >= value on every solution. With no objective, a positive value says that there is no solution."""

    value: fmpq
    multipliers: tuple[fmpq, ...]
    test_functions: tuple[Polynomial, ...]
    proofs: Mapping[str, Positivity]
    is_ray: bool


def exact_identity(program: DualSDP, vector: Floats, digits: int | None = None) -> Identity | None:
    """`digits` are those of the constraints' multipliers, where no equation needs more."""
    try:
        return _Rounding(program, vector, digits).finish()
    except Rejected:  # the multiplier of an inequality was moved below zero
        return None


class _Rounding:
    def __init__(self, program: DualSDP, vector: Floats, digits: int | None) -> None:
        free = program.space.free
        if digits:
            is_noise = np.abs(vector[:free]) < 10.0**-digits * np.abs(vector).max(initial=0.0)
            vector = np.append(np.where(is_noise, 0.0, vector[:free]), vector[free:])
        self.program, self.draft, self.movable = program, Draft.of(program, vector), program.movable(vector)
        if digits:
            self.draft.multipliers = [significant(each, digits) for each in self.draft.multipliers]
            self.movable[:free] = RELUCTANCE
        self.is_pointwise = program.setting.stated.pointwise
        self.constants: dict[str, Squares] = {}  # for each measure, the squares whose first entry is a free constant
        for number, cone in enumerate(program.relaxation.ordered):
            is_free = not cone.factors and cone.matrix is None and not cone.basis[0].any() and cone.vector(0) == {0: 1}
            if (squares := self.draft.squares.get(number)) is None:
                self.movable[program.starts[number] : program.starts[number + 1]] = 0.0
            elif cone.measure and is_free and squares.gram[0][0] > 0:
                self.constants.setdefault(cone.measure, squares)

    def finish(self) -> Identity | None:
        rows: dict[tuple[str, Monomial], fmpq] = {}
        for _ in range(ROUNDS):  # cancelling one monomial can disturb another that was right by chance
            remainders = dict(self.draft.remainders())
            strict = {
                (name, monomial): coefficient
                for name, remainder in remainders.items()
                for monomial, coefficient in self._unbounded(name, remainder).items()
            }
            if not strict:
                return self._corrected(remainders)
            rows = dict.fromkeys(rows, fmpq(0)) | strict
            if not self._cancel(rows):
                break
        return None

    def _unbounded(self, name: str, remainder: Remainder) -> Mapping[Monomial, fmpq]:
        """The terms that no constant can make up for."""
        measure, terms = self.program.citations[name].measure, remainder.polynomial.terms
        if name not in self.constants and not self.is_pointwise:
            return terms
        reach = {v: nearest_float(max(map(abs, s.ends()))) if s.is_finite else np.inf for v, s in measure.box.items()}
        if max(reach.values(), default=0) <= 1:
            return {}
        return {m: c for m, c in terms.items() if not np.prod([reach.get(v, np.inf) for v in m]) <= LARGEST_REACH}

    def _corrected(self, remainders: Mapping[str, Remainder]) -> Identity | None:
        """The least value of each remainder moves into a constant."""
        draft, is_ray = self.draft, self.program.is_ray
        for name, remainder in remainders.items():
            citations = self.program.citations[name]
            least = citations.support.least(remainder.polynomial, citations.frame)
            if least is None:
                return None
            if self.is_pointwise:
                draft.multipliers[0] += least
            elif least < 0:
                self.constants[name].gram[0][0] -= power_of_two(least)
        value = draft.form().constant
        if (is_ray and value <= 0) or not all(is_semidefinite(squares.gram) for squares in draft.squares.values()):
            return None
        proofs = {name: remainder.proof for name, remainder in remainders.items()}
        return Identity(value, tuple(draft.multipliers), tuple(draft.test_functions), proofs, is_ray)

    def _cancel(self, wanted: Mapping[tuple[str, Monomial], fmpq]) -> bool:
        """Move entries so that these coefficients of the remainders become zero."""
        moments = self._moments(list(wanted))
        places, moments = list(compress(wanted, moments >= 0)), moments[moments >= 0]  # the others must follow
        if not any(wanted[place] for place in places):
            return False
        whole = sp.csc_array(self.program.space.adjoint @ sp.diags_array(self.movable))
        whole.eliminate_zeros()
        matrix = sp.csc_array(sp.csr_array(whole)[moments])
        own = _own_entries(matrix, np.diff(whole.indptr) == 1)
        shared = np.flatnonzero(own < 0)
        left = dict(wanted)
        if len(shared):
            chosen = _independent_entries(sp.csr_array(matrix)[shared])
            effects = [self._effect(index) for index in chosen]
            equations = [[e.get(places[k], fmpq(0)) for e in effects] + [-wanted[places[k]]] for k in shared.tolist()]
            if (amounts := linear_solution(equations)) is None:
                return False
            for index, effect, amount in zip(chosen, effects, amounts, strict=True):
                self.draft.add(index, amount)
                for place in effect.keys() & left.keys():
                    left[place] += amount * effect[place]
        for place, index in zip(places, own.tolist(), strict=True):
            if index >= 0 and left[place] and (slope := self._effect(index).get(place)):
                self.draft.add(index, -left[place] / slope)
        return True

    def _moments(self, places: Sequence[tuple[str, Monomial]]) -> Integers:
        """Those that stand against these monomials; -1 where there is none."""
        found = np.full(len(places), -1)
        for name, space in self.program.relaxation.spaces.items():
            if numbers := [k for k, place in enumerate(places) if place[0] == name]:
                keys = space.keys(*padded_powers([places[k][1] for k in numbers]))
                found[numbers] = self.program.relaxation.columns.find(keys)
        return found

    def _effect(self, index: int) -> dict[tuple[str, Monomial], fmpq]:
        probe = Draft(self.program)
        probe.add(index, fmpq(1))
        return {(name, m): c for name, left in probe.remainders() for m, c in left.polynomial.terms.items()}


def _own_entries(matrix: sp.csc_array, is_single: Integers) -> Integers:
    """For each row, the entry with the largest coefficient that touches nothing else; -1 if there is none."""
    entries = np.flatnonzero(is_single & (np.diff(matrix.indptr) == 1))
    entries = entries[np.argsort(np.abs(matrix.data[matrix.indptr[entries]]))]
    own = np.full(matrix.shape[0], -1)
    own[matrix.indices[matrix.indptr[entries]]] = entries
    return own


def _independent_entries(matrix: sp.csr_array) -> list[int]:
    used = np.unique(matrix.indices)
    if not len(used) or matrix.shape[0] > MOST_EQUATIONS or matrix.shape[0] * len(used) > MOST_ENTRIES:
        return []
    dense = matrix[:, used].toarray()
    dense /= np.maximum(np.abs(dense).max(axis=1, keepdims=True), 1e-300)
    return list(used[independent_columns(dense, 1e-11)].tolist())
