"""Polynomials in variables and in symbols for functions, compiled for values and derivatives by the chain rule."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from momentcli.algebra.arrays import Floats, Integers, Sparse
from momentcli.algebra.curves import Curve
from momentcli.algebra.functions import Definition, Function
from momentcli.algebra.numeric import PolynomialMap
from momentcli.algebra.polynomial import Polynomial

EDGE = 1e-14  # of an argument's terms: an argument that is nearer to the edge of its domain, or past it, is moved here


@dataclass(frozen=True, eq=False)
class _Level:
    """Symbols of one function whose arguments use only earlier levels."""

    curve: Curve
    places: Integers
    arguments: PolynomialMap


class Symbols:
    """Extends a point by the values of its symbols. It remembers the last, since many maps ask for the same one."""

    def __init__(self, definitions: Mapping[int, Definition], variables: Sequence[int]) -> None:
        self.width, self.extended = len(variables), [*variables, *definitions]
        depths: dict[int, int] = {}
        groups = defaultdict(list)
        for place, (symbol, each) in enumerate(definitions.items(), self.width):
            depths[symbol] = 1 + max((depths.get(v, 0) for v in each.argument.variables), default=0)
            groups[depths[symbol], each.function, float(each.exponent)].append((place, each.argument))
        self._levels = []
        for (_, function, exponent), members in sorted(groups.items()):
            places, arguments = zip(*members, strict=True)
            curve = Curve(function, exponent)
            self._levels.append(_Level(curve, np.array(places), PolynomialMap(arguments, self.extended)))
        self._signs = np.zeros(len(self.extended))  # of the arguments of abs, where they are held to one side
        self._latest: tuple[bytes, Floats, list[Floats]] | None = None
        self._derivative: Floats | None = None

    @property
    def level_count(self) -> int:
        return len(self._levels)

    def compile(self, polynomials: Sequence[Polynomial]) -> PolynomialMap:
        return _CompositeMap(polynomials, self) if self._levels else PolynomialMap(polynomials, self.extended)

    @contextmanager
    def kinks_held(self, x: Floats) -> Iterator[None]:
        """Meanwhile each abs is continued smoothly from the side that x is on."""
        try:
            for level, a in zip(self._levels, self._forward(x)[1], strict=True):
                if level.curve.function is Function.ABS:
                    self._signs[level.places] = np.where(a < 0, -1.0, 1.0)
            yield
        finally:
            self._signs[:], self._latest = 0.0, None

    def __call__(self, x: Floats) -> Floats:
        return self._forward(x)[0] if self._levels else x

    def derivative(self, x: Floats) -> Floats:
        u, arguments = self._forward(x)
        if self._derivative is None:
            self._derivative = np.eye(len(u), self.width)
            for level, a in zip(self._levels, arguments, strict=True):
                inner = level.arguments.jacobian(u) @ self._derivative
                self._derivative[level.places] = self._slope(level, a)[:, None] * inner
        return self._derivative

    def hessian(self, x: Floats, gradient: Floats, hessian: Sparse) -> Floats:
        """In x, of a function that has this gradient and Hessian in the extended point."""
        (u, arguments), derivative = self._forward(x), self.derivative(x)
        total, gradient = np.zeros((self.width,) * 2), gradient.copy()
        for level, a in zip(self._levels[::-1], arguments[::-1], strict=True):
            weights, rows = gradient[level.places] * self._slope(level, a), level.arguments.jacobian(u) @ derivative
            total += rows.T @ (rows * (gradient[level.places] * level.curve.curvature(a))[:, None])
            hessian = hessian + level.arguments.hessian(u, weights)
            gradient += level.arguments.pullback(u, weights)
        return total + derivative.T @ (hessian @ derivative)

    def _slope(self, level: _Level, a: Floats) -> Floats:
        signs = self._signs[level.places]
        return np.where(signs != 0, signs, level.curve.slope(a))

    def _forward(self, x: Floats) -> tuple[Floats, list[Floats]]:
        if self._latest is None or self._latest[0] != x.tobytes():
            u, arguments = np.append(x, np.zeros(len(self.extended) - len(x))), []
            for level in self._levels:
                a, signs = level.arguments(u), self._signs[level.places]
                is_outside = level.curve.is_one_sided and (a <= 0).any()
                inside = np.where(a > 0, a, EDGE * level.arguments.term_sizes(np.abs(u) + 1)) if is_outside else a
                has_edge_value = level.curve.function is not Function.LOG and level.curve.exponent > 0
                at_edge = np.maximum(a, 0.0) if is_outside and has_edge_value else inside
                u[level.places] = np.clip(np.where(signs != 0, signs * a, level.curve(at_edge)), -1e150, 1e150)
                arguments.append(inside)
            self._latest, self._derivative = (x.tobytes(), u, arguments), None
        return self._latest[1:]


class _CompositeMap(PolynomialMap):
    """Its argument has the variables alone."""

    def __init__(self, polynomials: Sequence[Polynomial], symbols: Symbols) -> None:
        self._outer, self._symbols = PolynomialMap(polynomials, symbols.extended), symbols
        self.count, self.width, self.term_count = self._outer.count, symbols.width, self._outer.term_count

    def __call__(self, x: Floats) -> Floats:
        return self._outer(self._symbols(x))

    def term_sizes(self, x: Floats) -> Floats:
        return self._outer.term_sizes(self._symbols(x))

    def jacobian(self, x: Floats) -> Floats:
        return self._outer.jacobian(self._symbols(x)) @ self._symbols.derivative(x)

    def sparse_jacobian(self, x: Floats) -> Sparse:
        return sp.csr_array(self.jacobian(x))

    def pullback(self, x: Floats, weights: Floats) -> Floats:
        return self._outer.pullback(self._symbols(x), weights) @ self._symbols.derivative(x)

    def hessian(self, x: Floats, weights: Floats) -> Sparse:
        u = self._symbols(x)
        return sp.csr_array(self._symbols.hessian(x, self._outer.pullback(u, weights), self._outer.hessian(u, weights)))
