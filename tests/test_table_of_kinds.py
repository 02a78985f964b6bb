"""The table of kinds is whole, and little else asks for a kind."""

import ast
import re
from pathlib import Path

import pytest

from momentcli.kinds import KINDS, load
from momentcli.problem.model import Kind

PACKAGE = Path(__file__).parents[1] / "momentcli"


@pytest.mark.parametrize("kind", Kind)
def test_every_name_in_a_row_can_be_called(kind):
    row = KINDS[kind]
    names = (row.reader, row.formulation, row.strategy, row.picture, *filter(None, [row.details]))
    assert all(callable(load(name)) for name in names)


def test_only_the_readers_compare_kinds():
    comparison = re.compile(r"\bkind (is|in|==|!=) (not )?[(\"K]")
    asking = [path for path in PACKAGE.rglob("*.py") if comparison.search(path.read_text(encoding="utf-8"))]
    assert [path for path in asking if path.relative_to(PACKAGE).parts[0] != "problem"] == []


def asks_for_a_type(path):
    """By isinstance or by a pattern of a match. An assertion only informs the type checker, and chooses nothing."""
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    asserted = {inner for node in nodes if isinstance(node, ast.Assert) for inner in ast.walk(node)}
    calls = (node for node in nodes if isinstance(node, ast.Call) and node not in asserted)
    types = [call.args[1] for call in calls if ast.unparse(call.func) == "isinstance"]
    types += [node.cls for node in nodes if isinstance(node, ast.MatchClass)]
    return any(re.search(r"\w(Problem|Strategy)\b", ast.unparse(each)) for each in types)


def test_few_files_ask_for_the_type_of_a_problem_or_a_strategy():
    asking = {path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py") if asks_for_a_type(path)}
    assert Path("problem/lint.py") in asking
    assert len(outside := sorted(path for path in asking if path.parts[0] != "problem")) <= 6, outside
