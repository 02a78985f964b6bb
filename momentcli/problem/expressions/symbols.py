"""The symbols that stand for functions of variables, so that every expression is a polynomial."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

from flint import fmpq

from momentcli.algebra.functions import Definition, Function
from momentcli.algebra.polynomial import Monomial, Polynomial
from momentcli.problem.diagnostics import Fault
from momentcli.problem.expressions.values import FIRST_SYMBOL, Index
from momentcli.problem.input_limits import FUNCTIONS
from momentcli.problem.model import Problem
from momentcli.problem.numbers import check_magnitude
from momentcli.problem.parts import mapped, used_in

PARTIAL = {Function.LOG, Function.XLOGX, Function.POWER, Function.TAN}  # undefined somewhere
_ODD = {Function.SIN, Function.TAN, Function.TANH, Function.ATAN}
_ONE = fmpq(1)
_Node = TypeVar("_Node")
# A symbol, negated for a logarithm that cancelled; or an entry of `let`, with None for all the members of a family.
_Use = int | tuple[str, Index | None]


class Symbols:
    def __init__(self) -> None:
        self.definitions: list[Definition] = []
        self.refusal = ""  # why the problem may have none
        self.logarithms: dict[int, Polynomial] = {}  # the argument of each
        self.entries: dict[_Use, set[_Use]] = {}  # what each entry of `let` evaluated
        self._evaluated: set[_Use] = set()  # partial functions restrict the model even if they cancel
        self._numbers: dict[object, int] = {}
        self._absorbed: dict[int, int] = {}  # the logarithm in each xlogx

    def __getitem__(self, symbol: int) -> Definition:
        return self.definitions[symbol - FIRST_SYMBOL]

    def of(self, function: Function, argument: Polynomial, exponent: fmpq = _ONE) -> Polynomial:
        """function(argument). Arguments that differ by a sign or a factor share a symbol, where that is exact."""
        if self.refusal:
            raise Fault(self.refusal)
        leading = argument.terms[_leading(argument.terms)]
        inner = outer = _ONE
        if function is Function.ABS or exponent == -1:
            inner, outer = leading, abs(leading) if function is Function.ABS else 1 / leading
        elif leading < 0 and (function in _ODD or function is Function.COS):
            inner, outer = -_ONE, -_ONE if function in _ODD else _ONE
        symbol = self._number(Definition(function, argument if inner == 1 else argument / inner, exponent))
        return Polynomial({(symbol,): outer})

    def _number(self, definition: Definition) -> int:
        key = definition.function, definition.exponent, frozenset(definition.argument.terms.items())
        symbol = self._numbers.setdefault(key, FIRST_SYMBOL + len(self.definitions))
        if symbol == FIRST_SYMBOL + len(self.definitions):
            self.definitions.append(definition)
            FUNCTIONS.check(len(self.definitions))
            for coefficient in definition.argument.terms.values():
                check_magnitude(coefficient)
        if definition.function is Function.LOG:
            self.logarithms[symbol] = definition.argument
        if definition.function in PARTIAL:
            self._evaluated.add(symbol)
        return symbol

    def with_xlogx(self, polynomial: Polynomial) -> Polynomial:
        """q a log(a) as q xlogx(a). If a is a single term, each term is tried; else all those with log(a) at once."""
        if not self.logarithms:
            return polynomial
        terms: dict[Monomial, fmpq] = {}
        holders: defaultdict[int, set[Monomial]] = defaultdict(set)

        def add(part: Polynomial) -> None:
            for monomial, coefficient in part.terms.items():
                terms[monomial] = terms.get(monomial, 0) + coefficient
                for log in filter(self.logarithms.__contains__, monomial):
                    holders[log].add(monomial)

        add(polynomial)
        while holders:
            log, monomials = holders.popitem()
            argument, left = self.logarithms[log], [m for m in sorted(monomials) if terms.get(m)]
            for group in [left] if len(argument.terms) > 1 else [[m] for m in left]:
                if factor := _quotient(Polynomial({m: terms[m] for m in group}), argument * Polynomial.variable(log)):
                    xlogx = self._number(Definition(Function.XLOGX, argument))
                    self._absorbed[xlogx] = log
                    terms.update(dict.fromkeys(group, fmpq(0)))
                    add(factor * Polynomial.variable(xlogx))
        return Polynomial(terms)

    def note_cancelled(self, terms: Mapping[Monomial, fmpq | int]) -> None:
        """A logarithm that cancels needs a positive argument, even if a log(a) elsewhere does not."""
        if self.logarithms and (lost := set().union(*(m for m, c in terms.items() if not c))):
            lost.difference_update(*(m for m, c in terms.items() if c))
            self._evaluated.update(-log for log in lost & self.logarithms.keys())

    @contextmanager
    def aside(self, name: str = "", index: Index = ()) -> Iterator[None]:
        """What the block evaluates restricts the model only if the entry of `let` that it defines is used."""
        stated, self._evaluated = self._evaluated, set()
        try:
            yield
            if self._evaluated:
                self.entries[name, index] = self._evaluated
                self.entries.setdefault((name, None), set()).add((name, index))
        finally:
            self._evaluated = stated

    def use(self, name: str, index: Index | None = None) -> None:
        self._evaluated.update(entry for entry in ((name, index), (name, ())) if entry in self.entries)

    def within(self, used: Iterable[int]) -> set[int]:
        """These variables and symbols, and all that their definitions use."""
        return _reachable(used, lambda symbol: self[symbol].argument.variables if symbol >= FIRST_SYMBOL else set())

    def settled(self, problem: Problem) -> Problem:
        """The problem with the definitions that it needs, numbered after its variables."""
        if not self.definitions:
            return problem
        problem = mapped(problem, self.with_xlogx)
        evaluated = _reachable(self._evaluated, lambda use: self.entries.get(use, set()))
        evaluated -= {log for xlogx, log in self._absorbed.items() if xlogx in evaluated}
        partial = {abs(symbol) for symbol in evaluated if isinstance(symbol, int)}
        kept = sorted(symbol for symbol in self.within(partial | used_in(problem)) if symbol >= FIRST_SYMBOL)
        numbers = {symbol: number for number, symbol in enumerate(kept, len(problem.variables))}

        def renumbered(polynomial: Polynomial) -> Polynomial:
            return Polynomial({tuple(map(numbers.get, m, m)): c for m, c in polynomial.terms.items()})

        return mapped(replace(problem, definitions=tuple(self[symbol] for symbol in kept)), renumbered)


def _reachable(starts: Iterable[_Node], successors: Callable[[_Node], set[_Node]]) -> set[_Node]:
    found = set(starts)
    waiting = list(found)
    while waiting:
        new = successors(waiting.pop()) - found
        found |= new
        waiting += new
    return found


def _leading(monomials: Iterable[Monomial]) -> Monomial:
    """In graded lexicographic order."""
    return min(monomials, key=lambda monomial: (-len(monomial), monomial))


def _quotient(dividend: Polynomial, divisor: Polynomial) -> Polynomial | None:
    """By long division, if that ends with no remainder in about as many steps as the dividend has terms."""
    head = _leading(divisor.terms)
    quotient: dict[Monomial, fmpq] = {}
    for _ in range(len(dividend.terms) + 50):
        if not dividend:
            return Polynomial(quotient)
        monomial = _leading(dividend.terms)
        rest = list(monomial)
        for variable in head:
            if variable not in rest:
                return None
            rest.remove(variable)
        quotient[tuple(rest)] = coefficient = dividend.terms[monomial] / divisor.terms[head]
        dividend -= divisor * Polynomial({tuple(rest): coefficient})
    return None
