import re
from pathlib import Path

import peers
import pytest
from commands import GOLDEN, SHIFTED, saved

import momentcli
from momentcli.cli.output import text_output
from momentcli.errors import MomentError

EXPORTED = ["golden-ratio.yaml -r 1 --plain", "tail-probability.yaml -r 1", "lqr-finite.yaml -r 2", "tv-screen.yaml"]


def test_version(cli):
    assert cli("--version").out == f"momentcli {momentcli.__version__}\n"


def test_solvers_says_what_is_usable_and_why_not(cli):
    rows = {row["name"]: row for row in cli("solvers", "--json").rows}
    assert all(rows[name]["usable"] for name in ("ipm", "scs", "cvxpy:CLARABEL"))
    assert rows["mosek"]["usable"] or "MOSEK" in rows["mosek"]["obstacle"]
    assert re.search(r"^ipm +yes$", cli("solvers").out, re.MULTILINE)


def test_init_copies_an_example_and_never_overwrites_unasked(cli):
    assert cli("init", "golden-ratio").code == 0
    assert Path("golden-ratio.yaml").read_text() == GOLDEN.read_text()
    saved("golden-ratio.yaml", "mine")
    assert cli("init", "golden-ratio").code == 2 and Path("golden-ratio.yaml").read_text() == "mine"
    assert "Replaced" in cli("init", "golden-ratio", "--force").err
    assert "did you mean `golden-ratio`" in cli("init", "golden").err
    assert cli("init", "../pyproject").code == 2


def test_init_lists_every_example(cli, problems):
    listed = {line.split()[0] for line in cli("init").out.splitlines()}
    assert listed >= {path.stem for path in problems.glob("*.yaml")}


def test_validate_reports_every_error_of_every_file(cli):
    saved("models/good.yaml", SHIFTED)
    saved("models/deep/bad.yml", "kind: polynomial\nvariables: [x]\nminimize: y\nsubject_to: [z >= 0]\n")
    saved("models/picky.yaml", SHIFTED + "require: perfect\n")
    saved("models/.hidden/notes.yaml", "[")
    printed = cli("validate", "models", "--json")
    found = {Path(row["file"]).name: [error["line"] for error in row["errors"]] for row in printed.rows}
    assert printed.code == 2 and found == {"good.yaml": [], "bad.yml": [3, 4], "picky.yaml": [5]}
    assert cli("validate", "models/good.yaml").out == "models/good.yaml: ok (polynomial)\n"


def test_inspect_shows_liouvilles_equation_and_the_size_that_solve_reports(cli, problems):
    printed = cli("inspect", problems / "decay.yaml", "--order", 3)
    assert "-∫ x ∂v/∂x d[occupation] + ∫ v d[initial] - ∫ v d[final] = 0" in printed.out
    assert "1 <= x <= 2" in printed.out and "Predicted cost with ipm" in printed.out
    inspected, solved = (
        cli(command, problems / "decay.yaml", "-r", 3, "--json").json for command in ("inspect", "solve")
    )
    assert inspected["size"] == solved["size"]


def test_inspect_gives_the_defining_polynomials_of_the_pillow(cli, problems):
    lines = cli("inspect", problems / "pillow.yaml", "--json").json["defining_polynomials"]
    expected = ["3 >= 0", "3 - y1^2 - y2^2 - y3^2 >= 0", "1 - y1^2 - y2^2 - y3^2 + 2*y1*y2*y3 >= 0"]
    assert [line["formula"] for line in lines] == expected
    latex = cli("inspect", problems / "pillow.yaml", "--latex").out
    assert r"\begin{pmatrix} 1 & y_{1} & y_{2} \\" in latex and r"+ 2 y_{1} y_{2} y_{3} \ge 0" in latex


def test_inspect_shows_the_program_even_if_the_relaxation_is_too_large(cli, problems):
    printed = cli("inspect", problems / "dense-quartic.yaml", "--order", 9, "--plain")
    assert printed.code == 2 and "memory" in printed.err and "more terms" in printed.out


@pytest.mark.parametrize("arguments", EXPORTED)
@pytest.mark.parametrize("name", ["a.dat-s", "a.cbf"])
def test_other_solvers_find_the_same_bound_in_an_export(cli, problems, arguments, name):
    file, *options = arguments.split()
    result = cli("solve", problems / file, *options, "--json").json
    assert cli("export", problems / file, *options, "--output", name).code == 0
    sign = -1 if result["sense"] == "maximize" else 1
    value = peers.mosek_value(Path(name)) if name == "a.cbf" else sign * peers.csdp_value(Path(name).resolve())
    assert value == pytest.approx(result["bound"], abs=1e-6)


@pytest.mark.parametrize(("format", "name"), [("sdpa", "b.dat-s"), ("yaml", "b.yaml")])
def test_an_export_can_be_read_back(cli, format, name):
    saved(name, cli("export", "-", "--set", "a=7", "--format", format, stdin=SHIFTED).out)
    assert cli("solve", name, "--json").json["bound"] == pytest.approx(7, abs=1e-4)


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("old")
    with pytest.raises(MomentError, match="No space"), text_output(path) as stream:
        stream.write("half")
        raise OSError(28, "No space left on device")
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("old", "new", "caution"),
    [
        ("", "", None),
        ("{x: [0, 2]}", "[x]\nsubject_to: x^2 <= 4", None),
        ("{x: [0, 2]}", "[x]", "not known to be compact: nothing bounds x."),
        ("horizon: 1", "horizon: free", "empty trajectory"),
        ("horizon: 1", "horizon: free\nfinal: {x: 1/2}", None),
        ("horizon: 1\nminimize", "horizon: {max: 1}\nmaximize", None),
    ],
)
def test_validate_warns_of_what_would_spoil_a_solve(cli, old, new, caution):
    text = (
        "kind: trajectory\nstates: {x: [0, 2]}\ndynamics: {x: -x}\ninitial: {x: 1}\nhorizon: 1\nminimize: integral(x^2)"
    )
    printed = cli("validate", "-", "--json", stdin=text.replace(old, new))
    assert printed.code == 0
    assert [caution in warning for warning in printed.json["warnings"]] == ([True] if caution else [])


def test_an_export_in_monomials_is_sparser_and_has_the_same_value(cli, problems):
    for name, flags in (("a.dat-s", []), ("b.dat-s", ["--monomials"])):
        assert cli("export", problems / "golden-ratio.yaml", "--order", 4, *flags, "--output", name).code == 0
        assert cli("solve", name, "--json").json["bound"] == pytest.approx(-1.618034, abs=1e-5)
    assert len(Path("b.dat-s").read_text().splitlines()) < len(Path("a.dat-s").read_text().splitlines())
