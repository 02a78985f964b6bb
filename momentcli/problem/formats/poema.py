"""The JSON format of the POEMA database, of types polynomial, moment and sdp."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import Any

from flint import fmpq

from momentcli.algebra.polynomial import ONE, ZERO, Monomial, Polynomial
from momentcli.algebra.sets import Constraints
from momentcli.problem import model
from momentcli.problem.context import Context
from momentcli.problem.diagnostics import Fault, FileText, quote
from momentcli.problem.formats.json_tree import Json, load
from momentcli.problem.formats.sdpa_sparse import Pencil, linear
from momentcli.problem.input_limits import DEGREE, MATRIX_SIZE, TERMS, VARIABLES
from momentcli.problem.model import Integrals, Kind, Problem, Relation, Sense, StaticProblem, Variable
from momentcli.problem.sections.constraints import SetBuilder

_SENSES = {"inf": Sense.MINIMIZE, "sup": Sense.MAXIMIZE}
_SIGNS = {"=0": 1, "==0": 1, ">=0": 1, "<=0": -1}
_MOST_MEASURES = 1000


def read_poema(_context: Context, source: FileText) -> Problem:
    root = load(source)
    root.check_spelling("objective", "constraints", "variables")
    types = root.items_of("type")
    word = types[0].text().strip().lower() if len(types) == 1 else ""
    read = {"polynomial": _polynomial_problem, "moment": _moment_problem, "sdp": _sdp, "sdp_relax": _sdp}.get(word)
    if read is None:
        raise root["type"].error('the type must be "polynomial", "moment" or "sdp"')
    notes = {key: note.text() if (note := root.get(key)) and type(note.value) is str else "" for key in ("name", "doc")}
    description = notes["doc"].strip() or notes["name"].strip()
    return read(root, {"name": source.stem, "description": description, "variables": _variables(root)})


def _variables(root: Json) -> tuple[Variable, ...]:
    names = [name.text() for name in root.items_of("variables")]
    count = len(names) if names and root.get("nvar") is None else root["nvar"].whole(1, 10**18)
    if count > VARIABLES.most:
        raise root.error(VARIABLES.message)
    if names and (len(names) != count or len(set(names)) != count):
        raise root["variables"].error(f'expected {count} different names, as "nvar" says')
    return tuple(map(Variable, names or (f"x{i}" for i in range(1, count + 1))))


def _monomial(term: Json, start: int, count: int) -> Monomial:
    """From the end of a term: nothing, all the exponents, or some exponents and then their variables."""
    lists = term.value[start:]
    if not lists:
        return ()
    if len(lists) > 2 or not all(type(part) is list for part in lists):
        raise term.error("after its coefficient a term has a list of exponents, and maybe one of variables")
    if not all(type(k) is int for part in lists for k in part):
        lists = [[k.whole(0, 10**9) for k in part] for part in list(term)[start:]]
    exponents, variables = lists[0], lists[1] if len(lists) == 2 else range(1, count + 1)
    if len(exponents) != len(variables):
        raise term.error(f"this term has {len(exponents)} exponents for {len(variables)} variables")
    if min(exponents, default=0) < 0:
        raise term.error("a negative exponent is not polynomial")
    if sum(exponents) > DEGREE.most:
        raise term.error(DEGREE.message)
    if len(lists) == 2 and variables and not 1 <= min(variables) <= max(variables) <= count:
        raise term.error(f"variables are numbered from 1 to {count}")
    return tuple(sorted(v - 1 for v, e in zip(variables, exponents, strict=True) for _ in range(e)))


def _terms(holder: Json, least: int) -> Iterator[Json]:
    for term in holder["terms"]:
        if type(term.value) is not list or len(term.value) < least:
            raise term.error("a term is a list that starts with its coefficient" + " and its measure" * (least > 1))
        yield term


def _polynomial(holder: Json, count: int) -> Polynomial:
    total: defaultdict[Monomial, fmpq] = defaultdict(fmpq)
    for term in _terms(holder, 1):
        total[_monomial(term, 1, count)] += term.child(0).number()
    return Polynomial(total)


def _set_name(entry: Json) -> str:
    return "".join(entry["set"].text().lower().replace("≥", ">=").replace("≤", "<=").split())


def _relation(entry: Json, name: str) -> Relation:
    if name not in _SIGNS:
        raise entry["set"].error(f'unknown set {quote(name)}; write "=0", ">=0" or "<=0"')
    return Relation.ZERO if name[0] == "=" else Relation.NONNEGATIVE


def _objective_and_constraints(root: Json) -> tuple[Json | None, list[Json]]:
    """Many files put the objective among the constraints."""
    objectives = root.items_of("objective")
    constraints: list[Json] = []
    for entry in root.items_of("constraints"):
        is_objective = type(entry["set"].value) is str and _set_name(entry) in _SENSES
        (objectives if is_objective else constraints).append(entry)
    if len(objectives) > 1:
        raise objectives[1].error("this is a second objective; remove one")
    if objectives and _set_name(objectives[0]) not in _SENSES:
        raise objectives[0]["set"].error('the set of an objective is "inf" or "sup"')
    return (objectives[0] if objectives else None), constraints


def _polynomial_problem(root: Json, common: dict[str, Any]) -> Problem:
    count = len(common["variables"])
    goal, entries = _objective_and_constraints(root)
    builder = SetBuilder()
    for entry in entries:
        polynomial = _polynomial(entry["polynomial"], count)
        if type(entry["set"].value) is list:
            if len(ends := list(entry["set"])) != 2:
                raise entry["set"].error("an interval is `[lo, hi]`")
            for side in (polynomial - ends[0].number(), -polynomial + ends[1].number()):
                builder.add_scalar(side)
        else:
            relation = _relation(entry, name := _set_name(entry))
            builder.add_scalar(polynomial * _SIGNS[name], relation)
    return StaticProblem(
        kind=Kind.POLYNOMIAL,
        sense=_SENSES[_set_name(goal)] if goal else Sense.MINIMIZE,
        objective=_polynomial(goal["polynomial"], count) if goal else ZERO,
        constraints=builder.constraints(),
        **common,
    )


def _integrals(holder: Json, count: int, measures: int, sign: int = 1) -> Integrals:
    """Measure number 0, or one past the last, marks a constant."""
    totals: defaultdict[int, defaultdict[Monomial, fmpq]] = defaultdict(lambda: defaultdict(fmpq))
    for term in _terms(holder, 2):
        measure, monomial = term.child(1).whole(0, measures + 1) % (measures + 1), _monomial(term, 2, count)
        if monomial and not measure:
            raise term.error(f"measures are numbered from 1 to {measures}")
        totals[measure][monomial] += sign * term.child(0).number()
    constant = totals.pop(0, {(): fmpq(0)})[()]
    return Integrals({f"mu{k}": p for k, terms in totals.items() if (p := Polynomial(terms))}, constant)


def _moment_problem(root: Json, common: dict[str, Any]) -> Problem:
    everywhere = tuple(range(len(common["variables"])))
    stated = root.get("nms") or root.get("npms") or root.get("nseq")
    measures = stated.whole(1, _MOST_MEASURES) if stated else 1
    supports = {f"mu{k}": SetBuilder() for k in range(1, measures + 1)}
    goal, entries = _objective_and_constraints(root)
    constraints, families = [], []
    for entry in entries:
        relation = _relation(entry, name := _set_name(entry).removesuffix("*"))
        form = _integrals(entry["moments"], len(everywhere), measures, _SIGNS[name])
        if _set_name(entry).endswith("*"):
            constraints.append(model.MomentConstraint(form, relation))
        elif form.constant:
            raise entry.error('a constant term needs a scalar constraint, whose set ends in "*"')
        elif len(form.integrands) == 1:
            ((measure, polynomial),) = form.integrands.items()
            supports[measure].add_scalar(polynomial, relation)
        elif form.integrands:  # sum(p_k mu_k) is zero, or else equal to a further measure
            terms = [model.FamilyTerm(measure, polynomial) for measure, polynomial in form.integrands.items()]
            if relation is Relation.NONNEGATIVE:
                terms.append(model.FamilyTerm(slack := f"slack{len(supports) - measures + 1}", -ONE))
                supports[slack] = SetBuilder()
            families.append(model.Family(everywhere, tuple(terms)))
    return model.MomentProblem(
        kind=Kind.MOMENT,
        sense=_SENSES[_set_name(goal)] if goal else Sense.MINIMIZE,
        measures=tuple(model.UnknownMeasure(name, everywhere, built.constraints()) for name, built in supports.items()),
        objective=_integrals(goal["moments"], len(everywhere), measures) if goal else Integrals(),
        constraints=tuple(constraints),
        families=tuple(families),
        **common,
    )


def _sdp(root: Json, common: dict[str, Any]) -> Problem:
    count, data = len(common["variables"]), root["constraints"]
    data.check_spelling("nlmi", "msizes", "lmi_symat", "lmi_lrmat", "nlsi", "lsi_mat", "lsi_vec", "lsi_op")
    costs = [cost.number() for cost in root.items_of("objective")]
    if costs and len(costs) != count:
        raise root["objective"].error(f"expected {count} coefficients, one a variable")
    constraints = _matrix_inequalities(data, count) & _linear_rows(data, count)
    return StaticProblem(kind=Kind.SDP, objective=linear(costs), constraints=constraints, **common)


def _entries(data: Json, key: str, indices: int) -> Iterator[tuple[Json, fmpq, list[int]]]:
    for entry in data.items_of(key):
        fields = entry.value
        if type(fields) is not list or len(fields) != 1 + indices:
            raise entry.error(f"expected a value and {indices} indices")
        whole = [k if type(k) is int else entry.child(i).whole(0, 10**9) for i, k in enumerate(fields[1:], 1)]
        yield entry, entry.child(0).number(), whole


def _matrix_inequalities(data: Json, count: int) -> Constraints:
    sizes = [size.whole(1, MATRIX_SIZE.most) for size in data.items_of("msizes")]
    if (stated := data.get("nlmi")) and stated.number() != len(sizes):
        raise stated.error(f'"msizes" has {len(sizes)} sizes, which is not this number')
    pencil, place = Pencil(count, sizes), data
    vectors: defaultdict[tuple[int, int, int], dict[int, fmpq]] = defaultdict(dict)
    try:
        for place, value, (matrix, block, row, column) in _entries(data, "lmi_symat", 4):  # noqa: B007
            pencil.set(matrix, block, row, column, value)
        for place, value, (matrix, block, vector, row) in _entries(data, "lmi_lrmat", 4):  # noqa: B007
            pencil.terms_at(matrix, block, row, row)
            if vectors[matrix, block, vector].setdefault(row, value) != value:
                raise Fault("this entry is repeated with another value")
        TERMS.check(sum(len(vector) ** 2 for vector in vectors.values()))
    except Fault as fault:
        raise place.error(fault.message) from None
    for (matrix, block, _), entries in vectors.items():  # the matrix is the sum of a a' over its vectors a
        for (row, a), (column, b) in combinations_with_replacement(entries.items(), 2):
            terms, monomial = pencil.terms_at(matrix, block, row, column), pencil.monomials[matrix]
            terms[monomial] = terms.get(monomial, fmpq(0)) + (a * b if matrix else -a * b)
    return pencil.constraints()


def _linear_rows(data: Json, count: int) -> Constraints:
    """C x - d is 0 where "lsi_op" is 0, and nonnegative elsewhere."""
    rows: list[dict[Monomial, fmpq]] = [{(): -side.number()} for side in data.items_of("lsi_vec")]
    operators = [operator.whole(0, 1) for operator in data.items_of("lsi_op")] or [1] * len(rows)
    if len(operators) != len(rows) or ((stated := data.get("nlsi")) and stated.number() != len(rows)):
        raise data.error('"nlsi" must be the length of "lsi_vec" and of "lsi_op"')
    for entry, value, (row, column) in _entries(data, "lsi_mat", 2):
        if not (1 <= row <= len(rows) and 1 <= column <= count) or (column - 1,) in rows[row - 1]:
            raise entry.error(f"expected a row from 1 to {len(rows)} and a column from 1 to {count}, each pair once")
        rows[row - 1][column - 1,] = value
    builder = SetBuilder()
    for terms, operator in zip(rows, operators, strict=True):
        builder.add_scalar(Polynomial(terms), Relation.NONNEGATIVE if operator else Relation.ZERO)
    return builder.constraints()
