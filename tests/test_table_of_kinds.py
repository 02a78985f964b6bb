"""The table of kinds is whole, and little else asks for a kind."""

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
