"""Affine arithmetic on many boxes at once (de Figueiredo and Stolfi 2004), with rounding paid for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from momentcli.algebra.arrays import Floats
from momentcli.algebra.curves import ROUNDING, TINY, Curve, outward
from momentcli.algebra.functions import Definition, used_symbols
from momentcli.algebra.polynomial import Polynomial, nearest_float


@dataclass(frozen=True, eq=False)
class AffineForm:
    """centre + slopes·d ± error, for d in [-1, 1]^n. The last axis runs over the boxes."""

    centre: Floats
    slopes: Floats
    error: Floats

    @cached_property
    def radius(self) -> Floats:
        return np.abs(self.slopes).sum(axis=0) + self.error

    @cached_property
    def size(self) -> Floats:
        return np.abs(self.centre) + self.radius

    def __mul__(self, other: AffineForm) -> AffineForm:
        squares = self.slopes * other.slopes / 2  # d² is in [0, 1]
        error = self.radius * other.radius - np.abs(squares).sum(axis=0) + ROUNDING * self.size * other.size
        return AffineForm(
            self.centre * other.centre + squares.sum(axis=0),
            self.centre * other.slopes + other.centre * self.slopes,
            error + np.abs(self.centre) * other.error + np.abs(other.centre) * self.error,
        )

    def through(self, curve: Curve) -> AffineForm:
        """The function of it, along the chord, wherever that is defined."""
        lower, upper = outward(self.centre - self.radius, self.centre + self.radius, ROUNDING)
        lower = np.maximum(lower - ROUNDING * self.size, 0.0 if curve.is_one_sided else -np.inf)
        upper = np.maximum(upper + ROUNDING * self.size, lower)
        slope = np.nan_to_num((curve(upper) - curve(lower)) / (upper - lower), posinf=0.0, neginf=0.0)
        least, most = curve.offsets(lower, upper, slope)
        error = (most - least) / 2 + ROUNDING * (np.abs(least) + np.abs(most) + np.abs(slope) * self.size)
        return AffineForm(
            slope * self.centre + (least + most) / 2, slope * self.slopes, np.abs(slope) * self.error + error
        )


class AffineMap:
    """Polynomials in variables and symbols. Its work follows their terms, so a sparse map is cheap."""

    def __init__(self, polynomials: Sequence[Polynomial], definitions: Mapping[int, Definition]) -> None:
        used = used_symbols(definitions, polynomials).items()
        self._symbols = [(k, Curve.of(f), AffineMap([f.argument], {})) for k, f in used]
        self._monomials = sorted({m for p in polynomials for m in p.terms} | {()})
        self._coefficients = np.array([[nearest_float(p.coefficient(m)) for m in self._monomials] for p in polynomials])
        self.operations: int = sum(map(len, self._monomials)) + sum(8 + a.operations for *_, a in self._symbols)

    def __call__(self, centres: Floats, radii: Floats) -> AffineForm:
        """On boxes whose variables are along axis 0. The polynomials are along the result's axis before the last."""
        units, zero = np.eye(len(centres))[:, :, None], np.zeros(centres.shape[1])
        forms = {v: AffineForm(centres[v], units[v] * radii[v], zero) for v in range(len(centres))}
        for symbol, curve, argument in self._symbols:
            a = argument._of(forms)
            forms[symbol] = AffineForm(a.centre[0], a.slopes[:, 0], a.error[0]).through(curve)
        return self._of(forms)

    def _of(self, forms: Mapping[int, AffineForm]) -> AffineForm:
        one = AffineForm(np.ones_like(forms[0].centre), np.zeros_like(forms[0].slopes), np.zeros_like(forms[0].centre))
        terms = [reduce(AffineForm.__mul__, (forms[v] for v in m)) if m else one for m in self._monomials]
        errors = np.array([term.error + ROUNDING * len(terms) * term.size for term in terms])
        return AffineForm(
            self._coefficients @ np.array([term.centre for term in terms]),
            self._coefficients @ np.stack([term.slopes for term in terms], axis=1),
            np.abs(self._coefficients) @ errors + TINY,
        )
