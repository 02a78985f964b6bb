"""Values and Jacobians in ball arithmetic, of polynomials in variables and symbols."""

from collections.abc import Mapping, Sequence
from itertools import product
from math import prod
from typing import Any

from flint import arb, arb_mat

from momentcli.algebra.functions import Definition, Function, symbol_values, used_symbols
from momentcli.algebra.polynomial import Polynomial

MOST_SIDES = 16


def values_at(
    polynomials: Sequence[Polynomial], definitions: Mapping[int, Definition], x: Sequence[Any]
) -> list[Any] | None:
    """Rational where that can be had. None unless all are shown to be defined."""
    point = symbol_values(used_symbols(definitions, polynomials).items(), dict(enumerate(x)))
    return None if point is None else [p(point) for p in polynomials]


def jacobians_at(
    polynomials: Sequence[Polynomial], definitions: Mapping[int, Definition], x: Sequence[Any]
) -> list[Any]:
    """Matrices of balls whose convex hull holds every slope within the balls x; none, if one may not be finite.

    There is one for each choice of sides at the kinks.
    """
    used = used_symbols(definitions, polynomials)
    if (point := symbol_values(used.items(), dict(enumerate(x)))) is None:
        return []
    choices: list[list[Any]] = []
    for each in used.values():
        a = arb(each.argument(point))
        is_kink = each.function is Function.ABS and a.contains(0)
        has_room = prod(map(len, choices)) < MOST_SIDES
        choices.append([each.series(a, 2)[1]] if not is_kink else [1, -1] if has_room else [arb(0, 1)])

    def jacobian(slopes: Sequence[Any]) -> Any:
        rows = gradients_at(polynomials, used, point, range(len(x)), dict(zip(used, slopes, strict=True)))
        return arb_mat([[row.get(v, 0) for v in range(len(x))] for row in rows])

    found = list(map(jacobian, product(*choices)))
    return found if all(entry.is_finite() for matrix in found for entry in matrix.entries()) else []


def gradients_at(
    polynomials: Sequence[Polynomial],
    definitions: Mapping[int, Definition],
    at: Mapping[int, Any],
    moving: Sequence[int],
    slopes: Mapping[int, Any] | None = None,
) -> list[dict[int, Any]]:
    """Sparse rows, by the places in `moving`, from the chain rule. `slopes` replace the functions' derivatives."""
    known: dict[int, dict[int, Any]] = {v: {k: 1} for k, v in enumerate(moving)}

    def gradient(p: Polynomial) -> dict[int, Any]:
        total: dict[int, Any] = {}
        for v in p.variables & known.keys():
            partial = p.diff(v)(at)
            total |= {k: total.get(k, 0) + partial * part for k, part in known[v].items()}
        return total

    for symbol, each in definitions.items():
        if inner := gradient(each.argument):
            slope = slopes[symbol] if slopes else each.series(arb(each.argument(at)), 2)[1]
            known[symbol] = {k: slope * part for k, part in inner.items()}
    return list(map(gradient, polynomials))
