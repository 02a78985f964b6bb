"""A polynomial of high degree on many boxes at once. It is expanded about each centre, so that its terms cancel."""

from collections.abc import Mapping
from itertools import product
from math import comb, prod

import numpy as np
import scipy.sparse as sp

from momentcli.algebra.affine import AffineForm
from momentcli.algebra.arrays import EPSILON, Floats
from momentcli.algebra.curves import ROUNDING, TINY, Curve
from momentcli.algebra.functions import Definition, used_symbols
from momentcli.algebra.polynomial import Monomial, Polynomial, nearest_float, powers


class TaylorMap:
    """p(c + d) = Σ_b d^b Σ_a c^a C(a + b, b) p_(a + b)."""

    def __init__(self, p: Polynomial, definitions: Mapping[int, Definition] | None = None) -> None:
        used = used_symbols(definitions or {}, [p]).items()
        self._symbols = [(k, Curve.of(f), TaylorMap(f.argument)) for k, f in used]
        entries = [(b, a, times * nearest_float(c)) for m, c in p.terms.items() for a, b, times in _factors(m)]
        monomials = sorted({b for b, _, _ in entries} | {()}, key=lambda m: (len(m), m))
        place = {monomial: k for k, monomial in enumerate(monomials)}
        self._steps = [(place[m[:-1]], m[-1]) for m in monomials[1:]]
        self._variables = sorted(p.variables)
        rows, columns = np.array([(place[b], place[a]) for b, a, _ in entries], dtype=np.intp).reshape(-1, 2).T
        weights = np.array([weight for *_, weight in entries])
        self._shift = sp.csr_array((weights, (rows, columns)), shape=(len(place),) * 2)
        self._sizes = np.array([abs(nearest_float(p.coefficient(m))) for m in monomials])
        self._rounding = ROUNDING + 4 * EPSILON * (len(monomials) + p.degree)
        self.operations: int = len(entries) + 8 * len(monomials) + sum(400 + a.operations for *_, a in self._symbols)

    def __call__(self, lower: Floats, upper: Floats) -> AffineForm:
        """On boxes whose variables are along axis 0, wherever it is defined."""
        centres, units = (lower + upper) / 2, np.eye(len(lower))[:, :, None]
        radii = np.maximum(upper - centres, centres - lower) * (1 + 2 * EPSILON)
        forms = {v: AffineForm(centres[v], units[v] * radii[v], 0 * centres[v]) for v in range(len(lower))}
        for symbol, curve, argument in self._symbols:
            forms[symbol] = argument._of(forms).through(curve)
        return self._of(forms)

    def _of(self, forms: Mapping[int, AffineForm]) -> AffineForm:
        def monomials(part: str) -> Floats:
            table = np.ones((len(self._sizes), len(forms[0].centre)))
            for row, (before, v) in enumerate(self._steps, 1):
                np.multiply(table[before], getattr(forms[v], part), out=table[row])
            return table

        terms, first = self._shift @ monomials("centre"), 1 + len(self._variables)
        linear = list(zip(terms[1:first], (forms[v] for v in self._variables), strict=True))
        error = np.einsum("ij,ij->j", np.abs(terms[first:]), monomials("radius")[first:])
        error += sum(np.abs(slope) * form.error for slope, form in linear)
        error += self._rounding * (self._sizes @ monomials("size")) + TINY
        return AffineForm(terms[0], sum((slope * form.slopes for slope, form in linear), 0 * forms[0].slopes), error)


def _factors(monomial: Monomial) -> list[tuple[Monomial, Monomial, int]]:
    """Each a and b whose product it is, with the binomial coefficient."""
    choices = ([((v,) * (e - k), (v,) * k, comb(e, k)) for k in range(e + 1)] for v, e in powers(monomial))
    return [
        (sum((a for a, _, _ in each), ()), sum((b for _, b, _ in each), ()), prod(times for _, _, times in each))
        for each in product(*choices)
    ]
