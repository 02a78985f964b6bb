"""Static problems with functions: no bound passes a sampled value, and wells, poles and domains are respected."""

import math

import numpy as np
import pytest

import momentcli

WITH_NUMPY = vars(np) | {"atan": np.arctan, "min": np.minimum, "max": np.maximum, "sat": np.clip}
FORMS = (
    *(f"{name}(A)" for name in ("sin", "cos", "tanh", "atan", "abs", "sqrt")),
    *("exp(sin(A))", "log(0.1 + abs(A))", "(A)*(B)", "(A)/(1.1 + cos(B))", "(A) + (B)", "(A) - (B)", "(A)^2"),
    *("min(A, B)", "max(A, B)", "sat(A, -0.5, 1)", "(1 + (A)^2)^-0.7", "tan(tanh(A))"),
)


@pytest.fixture(autouse=True)
def short_climbs(monkeypatch):
    monkeypatch.setattr("momentcli.strategy.loop.CLIMB_SECONDS", 1.5)
    monkeypatch.setattr("momentcli.strategy.loop.SPARE_WORK", 0.0)


def static(variables, objective, *constraints):
    return {"kind": "nonlinear", "variables": variables, "minimize": objective, "subject_to": list(constraints)}


def expression(generator, depth):
    if not depth:
        a, b = generator.integers(1, 25, 2) / 10 * generator.choice([-1, 1], 2)
        return f"{a}*{generator.choice(['x', 'y', 'x', 'y', 'x*y'])} + ({b})"
    first, second = (expression(generator, depth - 1) for _ in "AB")
    return generator.choice(FORMS).replace("A", first).replace("B", second)


def values(text, x, y):
    with np.errstate(all="ignore"):
        return eval(text.replace("^", "**"), WITH_NUMPY | {"x": np.asarray(x), "y": np.asarray(y)})


def check_random_problem(seed, order):
    generator = np.random.default_rng(seed)
    objective, limit = f"{expression(generator, 2)} + {expression(generator, 1)}", expression(generator, 1)
    is_mixed = seed % 3 == 0
    grid = np.meshgrid(np.linspace(-2, 2, 301), np.linspace(-1, 3, 5 if is_mixed else 301))
    limit = f"{np.round(np.median(np.nan_to_num(values(limit, *grid))), 2) + 0.013:.3f} - ({limit})"
    sampled = np.where(values(limit, *grid) >= 0, values(objective, *grid), np.inf)
    least = np.nanmin(sampled, initial=np.inf)
    variables = {"x": [-2, 2], "y": {"integer": [-1, 3]} if is_mixed else [-1, 3]}
    result = momentcli.solve(static(variables, objective, f"{limit} >= 0"), order)
    assert result.status in ("optimal", "bound") or (result.status == "infeasible" and least == np.inf)
    assert result.bound is None or result.bound <= least + 1e-12 * (1 + abs(least))
    for point in result.points[:1]:  # on the edge of a root's domain, floats may fall outside
        assert not values(limit, **point) < -1e-6 and not abs(values(objective, **point) - result.feasible_value) > 1e-6
    return result


@pytest.mark.parametrize("seed", range(12))
def test_splitting_solves_a_random_composition(seed):
    assert check_random_problem(seed, None).status in ("optimal", "infeasible")


@pytest.mark.parametrize("seed", range(20, 26))
def test_the_lift_of_a_random_composition_gives_a_true_bound(seed):
    check_random_problem(seed, 1)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("well", ["exp(-r)", "1/(1 + r)", "max(0, 1 - r)"])
def test_a_well_that_every_sample_misses_is_found(seed, well):
    centre, width = round(np.random.default_rng(seed).uniform(0.3, 0.9), 6), 10.0 ** -(3 + 2 * seed)
    problem = static({"x": [-1, 1]}, f"x^2 - 2*{well}") | {"let": {"r": f"((x - {centre})/{width})^2"}}
    result = momentcli.solve(problem)
    assert result.bound <= centre**2 - 2 and result.feasible_value == pytest.approx(centre**2 - 2, abs=1e-4)


@pytest.mark.parametrize("order", [None, 2])
@pytest.mark.parametrize(
    ("objective", "side"),
    [
        ("x^2 + 1e-9*log(x)", [0, 1]),
        ("x + log(abs(x - 0.3))/1000", [0, 1]),
        ("-1e-6/sqrt(x) + exp(x)", [-1, 1]),
        ("tan(x)", [0, 2]),
        ("-tan(x)", [0, "pi/2"]),
        ("-tan(pi*x/2)", [0, 1]),
        ("log(sin(x))", [1, "pi"]),
    ],
)
def test_a_function_that_falls_without_limit_gives_no_bound(objective, side, order):
    result = momentcli.solve(static({"x": side}, objective), order)
    assert result.status in ("unbounded", "inaccurate") and result.bound is None


@pytest.mark.parametrize(
    ("objective", "side", "optimum"),
    [
        ("tan(x) - 2*x", [0, "pi/2"], 1 - math.pi / 2),
        ("2/sin(x) + 3/cos(x)", [0, "pi/2"], (2 ** (2 / 3) + 3 ** (2 / 3)) ** 1.5),
        ("x + 0*sqrt(x - 1)", [-5, 5], 1),
        ("x*log(x)", [-1, 1], -1 / math.e),
        ("x^x", [0, 2], math.exp(-1 / math.e)),
        ("exp(x) - 2*x", "real", 2 - 2 * math.log(2)),
        ("x^1.00000000000000000001 - x^2", [0, 2], -2),
    ],
)
def test_an_optimum_beside_a_pole_or_the_end_of_a_domain_is_proved(objective, side, optimum):
    result = momentcli.solve(static({"x": side}, objective))
    assert result.status == "optimal" and result.message
    assert result.bound - 1e-14 <= optimum == pytest.approx(result.feasible_value, abs=1e-5)


@pytest.mark.parametrize(
    ("objective", "constraint", "side", "optimum"),
    [("x", "2^x >= 8", [0, 3], 3), ("-x", "sin(pi*x) <= 0", [0, 1], -1), ("cos(x)", "sin(x) >= 1", [0, "pi/2"], 0)],
)
def test_rounding_a_constant_loses_no_solution(objective, constraint, side, optimum):
    assert momentcli.solve(static({"x": side}, objective, constraint), 1).bound <= optimum


def test_the_message_names_the_variable_that_needs_a_range():
    result = momentcli.solve(static({"x": "real", "y": [0, 1]}, "x + sin(x*y)"), 1)
    assert result.bound is None and "needs a range for x;" in result.message


def test_inspect_shows_each_lift_and_its_remainder(cli):
    text = "kind: nonlinear\nvariables: {x: [0, 2], y: [1, 3]}\nminimize: sin(3*x*y) + sqrt(y)*x - x"
    assert "sin(3*x*y)" in cli("inspect", "-", "--order", 1, "--latex", stdin=text).out
    reductions = cli("inspect", "-", "--order", 1, "--json", stdin=text).json["reductions"]
    assert reductions[0].startswith("Enclosed sin(3*x*y) by polynomials, with proved remainders of")
    assert reductions[1].startswith("Lifted sqrt(y) exactly")


def test_a_certificate_covers_algebraic_functions_and_refuses_the_others(cli, tmp_path):
    start = "kind: nonlinear\nvariables: {x: [0, 2], y: [1, 3]}\nsubject_to: abs(x - 1) + sqrt(y) <= 1.6\nminimize: "
    (tmp_path / "root.yaml").write_text(start + "x/y - sqrt(x) + max(x, y)")
    (tmp_path / "sine.yaml").write_text(start + "x/y - sin(x)")
    proved = cli("solve", "root.yaml", "--certify", "root.json", "--json").json
    assert proved["guarantee"] == "exact" and proved["bound"] == pytest.approx(1.4 - math.sqrt(0.4))
    assert [cli("verify", name, "root.json").code for name in ("root.yaml", "sine.yaml")] == [0, 1]
    fitted = cli("solve", "sine.yaml", "--certify", "sine.json", "--json").json
    assert fitted["guarantee"] == "safeguarded" and "cannot state sin(x)" in fitted["warnings"][0]
    assert not (tmp_path / "sine.json").exists()


def test_a_hull_holds_the_set_under_a_sine(cli):
    text = "kind: nonlinear\nvariables: {x: [0, 3], y: [0, 1]}\nsubject_to: y <= sin(x)\nminimize: exp(x*y)"
    hull = cli("hull", "-", "--orders", 1, "--json", stdin=text).json
    corners, x = np.array(hull["vertices"]), np.linspace(0, 3, 100)
    for (a, b), (c, d) in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        assert ((c - a) * (np.sin(x) - b) - (d - b) * (x - a) >= 0).all()
    assert 1 - math.cos(3) < hull["area"] < 2.2


def test_a_tangent_is_bounded_across_its_pole():
    """tan x = 2x has one root from 0.5 to 3, and only tan cos = sin rules out the pole."""
    problem = {"kind": "polynomial", "variables": {"x": [0.5, 3]}, "subject_to": ["tan(x) == 2*x"], "maximize": "x"}
    result = momentcli.solve(problem)
    assert result.status == "optimal" and result.bound == pytest.approx(1.1655611852072112, abs=1e-6)


def test_quotients_of_monomials_bound_a_geometric_program():
    """The open box of volume 4 with the least surface is 2 by 2 by 1. No side is given an upper end."""
    sides = ["a >= 0", "b >= 0", "h >= 0", "a*b*h >= 4"]
    problem = {"kind": "polynomial", "variables": ["a", "b", "h"], "subject_to": sides, "minimize": "a*b + 2*h*(a + b)"}
    result = momentcli.solve(problem)
    assert (result.status, result.guarantee) == ("optimal", "safeguarded") and result.bound == pytest.approx(12)
