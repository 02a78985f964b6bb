"""The first-order method, against the interior-point method."""

import numpy as np
import pytest
from relaxations import relaxation

from momentcli.assess.bounds import assess
from momentcli.backends.admm import Admm, fitting
from momentcli.backends.admm.anderson import Anderson
from momentcli.backends.admm.projection import Projection
from momentcli.backends.cones import Cones
from momentcli.backends.interface import Outcome, Settings
from momentcli.backends.ipm import Ipm
from momentcli.settings.budget import UNLIMITED


@pytest.mark.parametrize("name, order, n", [("dense-quartic", 2, 9), ("dense-quartic", 3, 5), ("max-cut", 2, 8)])
def test_it_reaches_the_same_safeguarded_bound(name, order, n):
    sdp = relaxation(name, order, n, plain=True)
    solution = Admm(600).solve(sdp, Settings())
    reference = assess(sdp, Ipm().solve(sdp, Settings())).bound
    assert solution.outcome is Outcome.SOLVED
    assert abs(assess(sdp, solution).bound - reference) < 3e-8 * sdp.value_scale(reference)


def test_early_stops_give_true_bounds_that_improve():
    sdp = relaxation("dense-quartic", 2, 14)
    bounds = [sdp.user_value(assess(sdp, Admm(limit).solve(sdp, Settings())).bound) for limit in (5, 30, 70)]
    assert bounds[0] < bounds[1] < bounds[2] <= -3.399333291


@pytest.mark.parametrize("few", [0, 1000])
@pytest.mark.parametrize("name, order, n", [("dense-quartic", 2, 6), ("eigenvalue-5", 3, None), ("max-cut", 2, 8)])
def test_both_forms_solve_the_normal_equations(name, order, n, few, monkeypatch):
    monkeypatch.setattr(fitting, "FEW_ROWS", few)
    sdp = relaxation(name, order, n)
    rows = fitting.ScaledRows.of(sdp)
    y = np.random.default_rng(0).normal(size=sdp.moment_count)
    gradient = rows.matrix.T @ (rows.repeats * (rows.matrix @ y)) + fitting.PROXIMAL * y
    assert np.abs(fitting.NormalEquations(rows, UNLIMITED).solve(gradient) - y).max() < 1e-4


@pytest.mark.parametrize("rank", [0, 2, 18, 35, 36])
def test_projection_is_exact_at_every_rank(rank, kernels):
    cones = Cones(relaxation("dense-quartic", 2, 7, plain=True))
    rng, project = np.random.default_rng(rank), Projection(cones)
    vectors = np.linalg.qr(rng.normal(size=(36, 36)))[0]
    values = rng.uniform(0.1, 2, 36) * np.where(np.arange(36) < rank, 1, -1)
    flat = np.zeros(len(cones.pattern))
    cones.stacks[-1].of(flat)[0] = (vectors * values) @ vectors.T
    for _ in range(2):  # the second time, it knows the rank
        nearest = cones.stacks[-1].of(project.squares(project(flat[project.lower])))[0]
        assert np.abs(nearest - (vectors * np.maximum(values, 0)) @ vectors.T).max() < 1e-12


def test_acceleration_solves_a_slow_linear_iteration():
    rates, anderson, point = np.geomspace(1e-2, 1, 5), Anderson(5), np.zeros(5)
    for _ in range(40):
        point = anderson.next(point, rates * (1 - point))
    assert np.abs(point - 1).max() < 1e-6
