import math

import numpy as np
import pytest
import sympy
from flint import fmpq
from scipy.integrate import solve_ivp

import momentcli
from momentcli.algebra.bernstein import nonnegative_share
from momentcli.algebra.polynomial import Polynomial
from momentcli.algebra.sets import Range
from momentcli.recover.paths.portrait import sample_trajectories

STEERED = {
    "kind": "region-of-attraction",
    "states": {"x": [-1, 1], "v": [-1.5, 1.5]},
    "controls": {"u": [-1, 1]},
    "dynamics": {"x": "v", "v": "u"},
    "horizon": 1,
    "final": {"x": 0, "v": 0},
}


def inequality(result, names):
    return sympy.lambdify(sympy.symbols(names), sympy.sympify(result.region.replace("^", "**")).lhs)


def time_to_rest(x, v):
    side = np.where(x + v * np.abs(v) / 2 > 0, 1, -1)
    return side * v + 2 * np.sqrt(np.maximum(side * x + v**2 / 2, 0))


@pytest.mark.parametrize(
    ("constraints", "volume", "excess"),
    [
        (["x^2 + y^2 <= 1"], math.pi, 0.01),
        (["x^2 + y^2 <= 4"], 4, 1e-6),
        (["y >= x^2"], 4 / 3, 0.1),
        (["x^2 + y^2 <= 1", "x >= 0"], math.pi / 2, 0.2),
        ([{"psd": [["1 + x", "y"], ["y", "1 - x"]]}], math.pi, 0.01),
    ],
)
def test_volume_is_bounded_from_above(constraints, volume, excess):
    result = momentcli.solve(
        {"kind": "volume", "variables": {"x": [-1, 1], "y": [-1, 1]}, "subject_to": constraints}, 5
    )
    assert result.guarantee == "safeguarded" and 0 <= result.bound - volume <= excess


def test_stokes_constraints_tighten_the_volume(problems):
    stokes, plain = (momentcli.solve(problems / "disc-area.yaml", 4, plain=plain).bound for plain in (False, True))
    assert math.pi <= stokes <= 3.15 < 3.5 < plain


def test_every_state_that_reaches_the_target_is_in_the_van_der_pol_region(problems):
    result = momentcli.solve(problems / "van-der-pol.yaml", 5)
    starts = np.random.default_rng(0).uniform(-1.2, 1.2, (2, 2000))

    def field(_t, z):
        x, y = z.reshape(2, -1)
        return (np.array([-2 * y, 0.8 * x + 10 * (x**2 - 0.21) * y]) * (np.maximum(abs(x), abs(y)) < 1.2)).ravel()

    reaches = np.hypot(*solve_ivp(field, (0, 30), starts.ravel(), t_eval=[30]).y.reshape(2, -1)) <= 0.01
    inside = inequality(result, "x1 x2")(*starts) >= 0
    assert reaches.sum() > 500 and inside[reaches].all() and (~inside).sum() > 300
    assert result.region_volume == pytest.approx(2.4**2 * inside.mean(), rel=0.05)
    assert result.region_volume <= result.bound and result.guarantee == "safeguarded"


@pytest.mark.parametrize("segments", [1, 2])
def test_every_state_that_can_be_steered_home_is_in_the_region(segments):
    result = momentcli.solve(STEERED, 3 if segments == 1 else 2, segments=segments)
    x, v = np.random.default_rng(0).uniform(-1, 1, (2, 50_000))
    assert (inequality(result, "x v")(x, v)[time_to_rest(x, v) <= 1] >= 0).all()
    assert 1 / 3 <= result.region_volume <= result.bound < 6


def test_sampled_starts_can_be_steered_home():
    starts = np.array([sample.states[0] for sample in sample_trajectories(momentcli.load(STEERED))])
    assert len(starts) > 20 and 0.95 <= time_to_rest(*starts.T).max() <= 1 + 1e-6


@pytest.mark.parametrize(
    ("dimension", "share", "excess"), [(1, 1 / 2, 1e-5), (2, math.pi / 16, 1e-3), (3, math.pi / 48, 1e-2)]
)
def test_subdivision_bounds_a_ball_from_above(dimension, share, excess):
    ball = 1 - Polynomial.sum(Polynomial.variable(v) ** 2 for v in range(dimension))
    found = nonnegative_share(ball, dict.fromkeys(range(dimension), Range(fmpq(-5, 3), fmpq(7, 3))))
    assert 0 <= found - share <= excess


@pytest.mark.parametrize("name", ["peak-rotating", "lorenz-average", "disc-area", "cubic-basin"])
def test_each_question_can_be_swept_and_inspected(cli, problems, name):
    rows = cli("sweep", problems / f"{name}.yaml", "--orders", "2..3", "--json").rows
    assert [row["guarantee"] for row in rows] == ["safeguarded"] * 2 and rows[1]["bound"] < rows[0]["bound"]
    assert cli("inspect", problems / f"{name}.yaml", "-r", "3", "--json").json["size"] == rows[1]["size"]
