"""Kind sos: unknown numbers and polynomials, and constraints on them that hold for all values of the variables."""

from itertools import combinations_with_replacement
from math import comb

from flint import fmpq

from momentcli.algebra.polynomial import ZERO, Polynomial
from momentcli.algebra.sets import Constraints
from momentcli.problem.context import Stop, standard_key
from momentcli.problem.diagnostics import Fault, quote
from momentcli.problem.expressions.parser import Parser
from momentcli.problem.expressions.values import FIRST_SYMBOL, Index, Table, member_name
from momentcli.problem.input_limits import Limit
from momentcli.problem.markup.nodes import Node, Pairs, Text, as_entries, as_flat_list, as_list, as_text
from momentcli.problem.model import Domain, ForAll, SosProblem, Variable
from momentcli.problem.sections.constraints import SetBuilder, read_constraint, read_set
from momentcli.problem.sections.declarations import check_new, declare_variables, named_variables, targets
from momentcli.problem.sections.top_level import TopLevel

COEFFICIENTS = Limit("unknown numbers and coefficients", 5000, "lower the degrees")
MATRIX_ROWS = Limit("rows in a matrix inequality of kind `sos`", 60, "split the matrix into blocks")
MOST_DEGREE = 100
_POLYNOMIAL_KEYS = ("degree", "lowest", "variables")


def read_sos(top: TopLevel) -> SosProblem:
    return _Program(top).problem()


class _Program:
    def __init__(self, top: TopLevel) -> None:
        self.top, self.context = top, top.context
        top.declare("variables")
        self.count = len(self.context.variables)
        self.unknowns: dict[str, Polynomial] = {}
        self.owners: dict[int, str] = {}  # the unknown that each coefficient belongs to
        failures = self.context.failures
        for item in as_list(top.get("unknowns")):
            with self.context.checking(item):
                for key, node in as_entries(item, "a name such as `c`"):
                    with self.context.checking(key):
                        self._declare(key, node)
        if self.context.failures > failures:
            raise Stop
        top.define_let()

    def problem(self) -> SosProblem:
        top, context, objective = self.top, self.context, ZERO
        if (node := top.objective) is not None:
            with context.checking(node):
                self._check_affine(objective := context.polynomial(context.value(node)))
                used = context.variables_in(objective)
                context.check_uses(used, self.owners, "the objective depends on the unknowns alone")
        items = as_flat_list(top.get("subject_to"))
        if not items:
            top.missing("subject_to", "[x^4 - x >= c]")
        conditions = tuple(condition for item in items for condition in self._conditions(item) if condition.holds)
        for row in range(max((m.size for each in conditions for m in each.holds.matrices), default=0)):
            context.variables.append(Variable(f"direction_{row + 1}"))
            context.declared_at.append(top.root)
        return SosProblem(
            **top.common(),
            variable_count=self.count,
            coefficient_count=len(self.owners),
            unknowns=self.unknowns,
            conditions=conditions,
            objective=objective,
        )

    def _declare(self, key: Text, node: Node) -> None:
        context, before = self.context, len(self.context.variables)
        if isinstance(node, Pairs) and any(standard_key(name.text) in _POLYNOMIAL_KEYS for name, _ in node.pairs):
            for name, index in targets(context, Parser(key.text).names()):
                self._declare_polynomial(name, index, key, node)
            return
        declare_variables(context, Pairs(key.source, key.line, key.column, [(key, node)]))
        COEFFICIENTS.check(len(context.variables) - self.count)
        for k, variable in enumerate(context.variables[before:], before):
            if variable.domain is not Domain.REAL:
                raise node.error(f"an unknown cannot be {variable.domain}; write `real`, `[lo, hi]` or `{{degree: d}}`")
            self.owners[k], self.unknowns[variable.name] = variable.name, Polynomial.variable(k)

    def _declare_polynomial(self, name: str, index: Index, key: Text, node: Node) -> None:
        context, label = self.context, member_name(name, index)
        fields = context.fields(node, _POLYNOMIAL_KEYS)
        if "degree" not in fields:
            raise node.error("an unknown polynomial needs its degree, as in `{degree: 4, lowest: 2}`")
        degree = context.integer(fields["degree"], 0, MOST_DEGREE)
        lowest = context.integer(fields["lowest"], 0, degree) if "lowest" in fields else 0
        listed = (as_text(item, "a variable") for item in as_list(fields.get("variables")))
        variables = sorted({v for item in listed for v in named_variables(context, item)} or range(self.count))
        context.check_uses(set(variables), range(self.count), "an unknown polynomial is in the variables")
        degrees = range(lowest, degree + 1)
        COEFFICIENTS.check(len(self.owners) + sum(comb(len(variables) + d - 1, d) for d in degrees))
        monomials = [m for d in degrees for m in combinations_with_replacement(variables, d)]
        polynomial = Polynomial({(*m, k): fmpq(1) for k, m in enumerate(monomials, len(context.variables))})
        if not (index and any(known.startswith(f"{name}[") for known in self.unknowns)):
            check_new(context, name)
        table = context.scope.names.setdefault(name, Table() if index else polynomial)
        if isinstance(table, Table):
            if index in table.members:
                raise Fault(f"{quote(label)} is declared twice; give each member one degree")
            table.members[index] = polynomial
        self.unknowns[label] = polynomial
        for k in range(1, len(monomials) + 1):
            self.owners[len(context.variables)] = label
            context.variables.append(Variable(member_name(name, (*index, k))))
            context.declared_at.append(key)

    def _conditions(self, item: Node) -> list[ForAll]:
        context, builder, where = self.context, SetBuilder(self._check_affine), Constraints()
        with context.checking(item):
            if isinstance(item, Pairs) and all(standard_key(key.text) != "psd" for key, _ in item.pairs):
                fields = context.fields(item, ("holds", "where"))
                if "holds" not in fields:
                    raise item.error("expected a constraint, or `{holds: constraint, where: [...]}`")
                where = read_set(context, fields.get("where"), SetBuilder(self._check_known))
                read_set(context, fields["holds"], builder)
            else:
                read_constraint(context, item, builder)
            MATRIX_ROWS.check(max((matrix.size for matrix in builder.matrices), default=0))
        return [ForAll(builder.constraints(), where)]

    def _check_known(self, polynomial: Polynomial) -> None:
        if used := sorted(self.context.variables_in(polynomial) & self.owners.keys()):
            name = quote(self.owners[used[0]])
            raise Fault(f"`where` cannot depend on the unknown {name}; make it a parameter, and sweep over that")

    def _check_affine(self, polynomial: Polynomial) -> None:
        inside = Polynomial.sum(Polynomial.variable(v) for v in polynomial.variables if v >= FIRST_SYMBOL)
        if used := sorted(self.context.variables_in(inside) & self.owners.keys()):
            name = quote(self.owners[used[0]])
            raise Fault(f"the unknown {name} is in a function or a denominator; unknowns must enter affinely")
        for monomial in polynomial.terms:
            if len(factors := [quote(self.owners[v]) for v in monomial if v in self.owners]) > 1:
                raise Fault(
                    f"this multiplies the unknown {factors[0]} by the unknown {factors[1]}, which is not convex; "
                    "fix one of them under `parameters` or `let`, or give their product an unknown of its own"
                )
