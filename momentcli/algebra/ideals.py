"""Other generators for the solutions of polynomial equations: factors, echelon forms and Gröbner bases, by FLINT."""

from collections.abc import Callable, Iterable, Sequence
from math import lcm
from typing import Any

from flint import fmpq, fmpq_mat, fmpq_mpoly_ctx, fmpz_mpoly_ctx, fmpz_mpoly_vec

from momentcli.algebra.polynomial import Polynomial

MOST_FACTORED_TERMS = 2000
MOST_ECHELON_ENTRIES = 200_000
GROEBNER_LIMITS = (40, 200, 2000)  # generators, terms in one, and bits in a coefficient


def factorise(p: Polynomial) -> tuple[fmpq, list[tuple[Polynomial, int]]]:
    """c and the pairs (f, k) with p = c ∏ f^k. Each f is irreducible, unless p is too long to try."""
    if p.is_constant:
        return p.coefficient(), []
    if p.degree == 1 or len(p.terms) > MOST_FACTORED_TERMS:
        return fmpq(1), [(p, 1)]
    variables = sorted(p.variables)
    constant, factors = fmpq_mpoly_ctx.get(("x", len(variables)), "lex").from_dict(_exponents(p, variables)).factor()
    return constant, [(_polynomial(factor, variables), int(power)) for factor, power in factors]


def exact_quotient(p: Polynomial, q: Polynomial) -> Polynomial | None:
    variables = sorted(p.variables | q.variables)
    ring = fmpq_mpoly_ctx.get(("x", len(variables)), "lex")
    quotient, remainder = divmod(ring.from_dict(_exponents(p, variables)), ring.from_dict(_exponents(q, variables)))
    return None if remainder else _polynomial(quotient, variables)


def echelon_form(polynomials: Sequence[Polynomial]) -> list[Polynomial]:
    """A basis of their span, with the terms of high degree eliminated first, so that linear members show."""
    monomials = sorted({m for p in polynomials for m in p.terms}, key=lambda m: (-len(m), m))
    if not 0 < len(monomials) * len(polynomials) <= MOST_ECHELON_ENTRIES:
        return list(polynomials)
    rows, rank = fmpq_mat([[p.coefficient(m) for m in monomials] for p in polynomials]).rref()
    return [Polynomial(dict(zip(monomials, row, strict=True))) for row in rows.tolist()[:rank]]


def linear_solution(augmented: list[list[Any]]) -> list[fmpq] | None:
    """An x with A x = b, from the rational rows of [A b], if there is one. Its free entries are zero."""
    count = len(augmented[0]) - 1
    reduced, rank = fmpq_mat(augmented).rref()
    x = [fmpq(0)] * count
    for row in range(rank):
        if (pivot := next(k for k in range(row, count + 1) if reduced[row, k])) == count:
            return None
        x[pivot] = reduced[row, count]
    return x


def solved_in_turn(
    equalities: Iterable[Polynomial], pivot: Callable[[Polynomial], int | None]
) -> dict[int, Polynomial]:
    """Gauss-Jordan elimination. `pivot` picks a variable that an equality gives, once the earlier ones are put in."""
    images: dict[int, Polynomial] = {}
    for equality in equalities:
        h = equality.substitute(images)
        if (variable := pivot(h)) is not None and (image := h.solved_for(variable)) is not None:
            images = {v: p.substitute({variable: image}) for v, p in images.items()} | {variable: image}
    return images


def groebner_basis(polynomials: Sequence[Polynomial]) -> list[Polynomial] | None:
    """The reduced lexicographic one, which is triangular for isolated solutions. None past the limits."""
    variables = sorted(set().union(*(p.variables for p in polynomials)))
    ring, generators = fmpz_mpoly_ctx.get(("x", len(variables)), "lex"), []
    for p in polynomials:
        denominator = lcm(*(int(c.q) for c in p.terms.values()))
        generators.append(ring.from_dict({e: c.p for e, c in _exponents(p * fmpq(denominator), variables).items()}))
    vector: Any = fmpz_mpoly_vec(generators, ring)
    basis, is_complete = vector.buchberger_naive(limits=GROEBNER_LIMITS)
    return [_polynomial(p, variables) for p in basis.autoreduction(groebner=True)] if is_complete else None


def _exponents(p: Polynomial, variables: Sequence[int]) -> dict[tuple[int, ...], fmpq]:
    return {tuple(map(monomial.count, variables)): c for monomial, c in p.terms.items()}


def _polynomial(p: Any, variables: Sequence[int]) -> Polynomial:
    terms = p.to_dict().items()
    return Polynomial(
        {tuple(v for v, e in zip(variables, es, strict=True) for _ in range(e)): fmpq(c) for es, c in terms}
    )
