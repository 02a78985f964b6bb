"""Systems that run in steps, against enumeration, Riccati's recursion and known orbits."""

import cProfile
import json
import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import momentcli
from momentcli.measure.jumps import narrowed
from momentcli.settings.budget import UNLIMITED
from momentcli.settings.options import Options
from momentcli.strategy.dynamic.step_mesh import StepMesh
from momentcli.strategy.hierarchy import Hierarchy
from momentcli.strategy.run import build, strategy_for

LINE = {"kind": "optimal-control", "states": {"x": [-2, 2]}, "controls": {"u": [-2, 2]}, "update": {"x": "x + u"}}
REGULATOR = {**LINE, "initial": {"x": 1}, "minimize": "integral(x^2 + u^2)"}
SQUARING = {"kind": "region-of-attraction", "states": {"x": [-2, 2]}, "update": {"x": "x^2"}, "final": ["x^2 <= 0.01"]}
BENDS = {"x^2": np.square, "sin(2*x)": lambda x: math.sin(2 * x), "abs(x)": abs, "x*cos(x)": lambda x: x * math.cos(x)}


def random_problem(seed):
    """With a binary control, so that its optimum is found by trying every sequence; infinite if there is none."""
    generator, steps = np.random.default_rng(seed), 4
    a, b, c, start, aim = generator.integers(-9, 10, 5) / 10
    bend, goal = generator.choice(list(BENDS)), ("fixed", "bounded", "peak")[seed % 3]
    best = math.inf
    for controls in product((0, 1), repeat=steps):
        x, cost = start, 0.0
        for t in range(steps + 1):
            if abs(x) > 1.55:
                break
            if goal != "fixed" or t == steps:
                best = min(best, -x if goal == "peak" else cost + x)
            if t < steps:
                x, cost = a * x + b * BENDS[bend](x) + c * controls[t] + t / 10, cost + (x - aim) ** 2 - 0.3
    objective = {"maximize": "peak(x)"} if goal == "peak" else {"minimize": f"integral((x - {aim})^2 - 0.3) + final(x)"}
    return best, {
        "kind": "optimal-control",
        "states": {"x": [-1.55, 1.55]},
        "controls": {"u": "binary"},
        "update": {"x": f"{a}*x + {b}*{bend} + {c}*u + t/10"},
        "horizon": {"max": steps} if goal == "bounded" else steps,
        "initial": {"x": float(start)},
        **objective,
    }


def on_a_random_mesh(stated, seed, splits=6):
    generator, problem = np.random.default_rng(seed), momentcli.load(stated)
    strategy = strategy_for(problem, Options())
    mesh = StepMesh.of(problem, strategy.hierarchy.presolved, math.inf)
    elements = list(mesh.partition.elements)
    for _ in range(splits):
        k, state = int(generator.integers(len(elements))), int(generator.integers(problem.state_count))
        if (side := elements[k].box[state]).width:
            elements[k : k + 1] = elements[k].split(state, side.middle)
    mesh = replace(mesh, partition=narrowed(problem, replace(mesh.partition, elements=tuple(elements)), UNLIMITED))
    strategy._mesh = mesh
    with np.errstate(all="ignore"):
        step = strategy.bound(2, Hierarchy(mesh.lp, Options(), may_omit=True), 1e-7)
        return strategy.annotated(step, step.solved)


@pytest.mark.parametrize("seed", range(6))
def test_bounds_and_sequences_enclose_the_best_of_all_sequences(seed):
    best, stated = random_problem(seed)
    sign, result = -1 if "maximize" in stated else 1, momentcli.solve(stated, 2, recover=True)
    assert sign * result.feasible_value == pytest.approx(best, abs=1e-9)
    for bound in result.bound, on_a_random_mesh(stated, seed).result.bound:
        assert -1e-12 <= best - sign * bound <= 0.2


@pytest.mark.parametrize("steps", [1, 3, 20])
def test_the_regulator_follows_riccatis_recursion(steps):
    weight = 0.0
    for _ in range(steps):
        weight = 1 + weight / (1 + weight)
    result = momentcli.solve({**REGULATOR, "horizon": steps}, recover=True)
    assert result.status == "optimal" and result.bound == pytest.approx(weight, abs=1e-6)
    path = result.trajectory
    assert path.time == tuple(range(steps + 1))
    assert path.x[1:] == pytest.approx((path.x + path.u)[:-1], abs=1e-12)


def test_building_takes_calls_in_proportion_to_the_steps():
    def calls(steps):
        problem = momentcli.load({**REGULATOR, "update": {"x": "x^2/2 + u"}, "horizon": steps})
        with cProfile.Profile() as profile:
            build(problem, Options(order=1))
        return sum(entry.callcount for entry in profile.getstats())

    _, few, more, most = map(calls, (15, 15, 45, 75))  # the first fills the caches
    assert most - more == pytest.approx(more - few, rel=0.02)


def test_the_least_number_of_steps_is_whole_and_drawn(problems, tmp_path):
    result = momentcli.solve(problems / "sampled-stop.yaml", 3, recover=True)
    assert (result.status, result.bound, result.feasible_value) == ("optimal", 6, 6)
    assert "step t" in [axes.get_xlabel() for axes in result.plot().axes]


def test_an_average_is_attained_on_a_periodic_orbit():
    """Of the logistic map, at (5 ± √5)/8."""
    stated = {"kind": "trajectory", "states": {"x": [0, 1]}, "update": {"x": "4*x*(1 - x)"}}
    result = momentcli.solve({**stated, "minimize": "average((16*x^2 - 20*x + 5)^2)"}, 3, recover=True)
    assert result.status == "optimal" and result.bound == pytest.approx(0, abs=1e-5)
    assert sorted(result.trajectory.states["x"][:2]) == pytest.approx([(5 - 5**0.5) / 8, (5 + 5**0.5) / 8])


def test_a_peak_over_a_free_horizon_falls_on_a_whole_step():
    """x = 0.9 k 0.5^(k-1), which is 0.9 at steps 1 and 2 and would be 0.955 between them."""
    stated = {
        "kind": "trajectory",
        "states": {"x": [-2, 2], "y": [-2, 2]},
        "update": {"x": "0.5*x + 0.9*y", "y": "0.5*y"},
        "horizon": "free",
        "initial": {"x": 0, "y": 1},
        "maximize": "peak(x)",
    }
    assert 0.9 <= on_a_random_mesh(stated, 0, splits=0).result.bound <= 0.9001


def test_a_gap_closes_with_a_function_of_the_control():
    stated = {**LINE, "states": {"x": [-3, 3]}, "update": {"x": "1.2*x + tanh(u)"}, "horizon": 2, "initial": {"x": 2}}
    result = momentcli.solve({**stated, "minimize": "integral(x^2 + u^2)"}, gap=0.01)
    u = np.linspace(-2, 2, 40001)
    best = 4 + np.min(u**2 + (2.4 + np.tanh(u)) ** 2)
    assert 0.99 * best <= result.bound <= best and result.feasible_value == pytest.approx(best, abs=1e-6)


def test_a_logarithmic_reward_is_bounded_by_its_tangents():
    """A cake is best eaten in equal parts."""
    cake = {"states": {"x": [0, 1]}, "controls": {"u": [0.001, 1]}, "update": {"x": "x - u"}, "horizon": 5}
    result = momentcli.solve({**LINE, **cake, "initial": {"x": 1}, "maximize": "integral(log(u))"}, 1)
    assert 0 <= result.bound - 5 * math.log(0.2) <= 0.25


def test_cells_do_not_slide():
    """The orbit 1/2, -1/2, 1/2 never rests on the wall, as a flow would."""
    cells = [{"where": ["x >= 0"], "update": {"x": "x - 1"}}, {"where": ["x <= 0"], "update": {"x": "x + 1"}}]
    stated = {"kind": "piecewise", "states": {"x": [-2, 2]}, "cells": cells, "horizon": 4, "initial": {"x": 0.5}}
    result = momentcli.solve({**stated, "minimize": "integral(x^2)"}, recover=True)
    assert result.status == "optimal" and result.bound == pytest.approx(1, abs=1e-6)
    assert result.trajectory.cells[:2] == ("cell1", "cell2")


def test_a_region_holds_the_true_one():
    edge, stated = 0.1 ** (1 / 8), {**SQUARING, "horizon": 3}
    result = momentcli.solve(stated, 2)
    assert result.contains(np.linspace(-edge, edge, 101)).all() and result.plot().axes
    for bound in result.bound, on_a_random_mesh(stated, 1).result.bound:
        assert 2 * edge <= bound <= 2.1 * edge


@pytest.mark.parametrize(
    "changes", [{"final": {"x": -2}, "controls": {"u": [-0.5, 0.5]}}, {"update": {"x": "2*x + u^2"}}]
)
def test_no_sequence_is_infeasible(changes):
    assert momentcli.solve({**REGULATOR, "horizon": 5, **changes}).status == "infeasible"


def test_a_certificate_is_of_its_own_map(cli, problems, tmp_path):
    file = problems / "logistic-average.yaml"
    assert cli("solve", file, "--order", 2, "--certify", "proof.json", "--json").json["guarantee"] == "exact"
    (tmp_path / "other.yaml").write_text(file.read_text().replace("4*x", "3.9*x"))
    assert [cli("verify", each, "proof.json").code for each in (file, "other.yaml")] == [0, 1]
    assert "v(4*x - 4*x^2)" in cli("inspect", file, "--order", 2).out


@pytest.mark.parametrize(
    ("changes", "flags", "words"),
    [
        ({"horizon": 2.5}, (), "whole number"),
        ({"horizon": 10**6}, (), "at most"),
        ({"horizon": 2, "dynamics": {"x": "u"}}, (), "not both"),
        ({"horizon": 2, "noise": {"x": 1}}, (), "as a control"),
        ({"horizon": 2}, ("--segments", 2), "leave --segments out"),
    ],
)
def test_refusals(cli, changes, flags, words):
    printed = cli("solve", "-", "--json", *flags, stdin=json.dumps({**REGULATOR, **changes}))
    assert printed.code == 2 and words in printed.json["message"]
