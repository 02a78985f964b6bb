"""The compiled kernels against NumPy and LAPACK, on sizes around the edges of their tiles and bands."""

import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg
import sdp_examples as examples
from relaxations import relaxation

from momentcli.backends import threads
from momentcli.backends.admm.anderson import Anderson
from momentcli.backends.admm.projection import Projection
from momentcli.backends.cones import Cones, cones_of
from momentcli.backends.interface import Outcome, Settings
from momentcli.backends.ipm import Ipm, triangular
from momentcli.backends.ipm.compiled_scaling import CompiledScaling
from momentcli.backends.ipm.scaling import Scaling
from momentcli.backends.sparse import dense
from momentcli.backends.sparse.qr import triangular_factor
from momentcli.settings.budget import UNLIMITED

SIZES = [1, 2, 3, 5, 8, 11, 12, 13, 23, 24, 25, 47, 49, 97, 130]


@pytest.fixture
def compiled(kernels):
    return kernels or pytest.skip("NumPy is the reference here")


def cones_of_sizes(sizes):
    return Cones(examples.planted(0, sizes=sizes, count=4, equalities=1)[0])


def symmetric(cones, rng, definite=False):
    flat = rng.normal(size=len(cones.pattern))
    for stack in cones.stacks:
        own = stack.of(flat)
        own[:] = own @ own.mT / stack.size + 0.01 * np.eye(stack.size) if definite else own + own.mT
    return flat


def test_products_of_any_shape_and_strides(compiled):
    rng = np.random.default_rng(0)
    for _ in range(150):
        rows, depth, columns = rng.choice([0, *SIZES, 300, 530], 3)
        a, b = (
            rng.normal(size=s[::-1]).T if rng.random() < 0.5 else rng.normal(size=s)
            for s in [(rows, depth), (depth, columns)]
        )
        whole = rng.normal(size=(rows + 2, columns + 2))
        expected = whole.copy()
        expected[1:-1, 1:-1] += -2 * a @ b
        compiled.multiply(-2.0, a, b, whole[1:-1, 1:-1], True, False, False)
        assert np.abs(whole - expected).max() < 1e-11
        compiled.multiply_vector(a, x := rng.normal(size=depth), y := np.empty(rows))
        assert np.abs(y - a @ x).max(initial=0) < 1e-11


@pytest.mark.parametrize("dtype, tolerance", [(float, 1e-12), (np.float32, 1e-3)])
def test_cholesky_and_triangular_solves(dtype, tolerance, kernels, monkeypatch):
    monkeypatch.setattr(dense, "SHARED_ROWS", 40)
    rng = np.random.default_rng(1)
    for size in [*SIZES, 201, 623, 950]:
        root = rng.normal(size=(size, size))
        matrix = root @ root.T / size + np.eye(size)
        upper = dense.cholesky(np.tril(matrix).astype(dtype), UNLIMITED)
        expected = scipy.linalg.cholesky(matrix)
        assert np.abs(np.triu(upper) - expected).max() < tolerance
        for right_side in (rng.normal(size=size), rng.normal(size=(size, 53))):
            assert np.abs(expected @ dense.solve_upper(upper, right_side, False) - right_side).max() < tolerance
            assert np.abs(expected.T @ dense.solve_upper(upper, right_side, True) - right_side).max() < tolerance
        matrix[size // 2, size // 2] = -1
        assert dense.cholesky(matrix.astype(dtype), UNLIMITED) is None


def test_qr_keeps_small_singular_values(kernels):
    rng = np.random.default_rng(2)
    for rows, columns in [(1, 1), (3, 7), (40, 12), (60, 25), (2500, 49)]:
        matrix = np.linalg.qr(rng.normal(size=(max(rows, columns), columns)))[0][:rows] * np.logspace(0, -10, columns)
        matrix = matrix @ np.linalg.qr(rng.normal(size=(columns, columns)))[0]
        expected = scipy.linalg.svdvals(np.vstack([matrix, 1e-12 * np.eye(columns)]))
        found = scipy.linalg.svdvals(np.triu(triangular_factor(np.asfortranarray(matrix), least=1e-12)))
        assert found == pytest.approx(expected, rel=1e-3, abs=0)


@pytest.mark.parametrize("unit", [1.0, 1e-30, 1e30])
def test_the_work_in_the_cones_is_numpys(unit, compiled):
    rng, cones = np.random.default_rng(3), cones_of_sizes(SIZES[1:])
    slack, gram = unit * symmetric(cones, rng, True), symmetric(cones, rng, True)
    ours = CompiledScaling.start(cones, np.ones(len(cones.sizes))).moved_to(slack, gram)
    theirs = Scaling(cones, ours.flat_transforms, ours.spectrum)
    size = np.sqrt(unit)
    left, right, y = size * symmetric(cones, rng), size * symmetric(cones, rng), rng.normal(size=4)

    def is_near(found, expected, tolerance=1e-11):
        return np.abs(found - expected).max() <= tolerance * np.abs(expected).max()

    assert is_near(theirs.unscale(ours.point), gram)
    assert all(
        is_near(t @ s.of(slack) @ t.mT, s.of(ours.point)) for s, t in zip(cones.stacks, ours.transforms, strict=True)
    )
    for name, given in [("apply", [y]), ("unscale", [left]), ("adjoint", [left]), ("divided_product", [left, right])]:
        assert is_near(getattr(ours, name)(*given), getattr(theirs, name)(*given)), name
    for limit in (1e-6, 10.0):
        assert ours.longest_step(left, right, limit) == pytest.approx(theirs.longest_step(left, right, limit), rel=1e-8)
    given = ours.point + 0.01 * left, ours.point + 0.01 * right, 0.4 * unit, 2.5 * unit
    assert is_near(ours.recentring(*given), theirs.recentring(*given), 1e-2)


@pytest.mark.parametrize("spoiler", [np.nan, np.inf, -1e9])
def test_a_spoilt_step_is_an_error(spoiler, compiled):
    rng, cones = np.random.default_rng(4), cones_of_sizes([3, 30])
    scaling = CompiledScaling.start(cones, np.ones(len(cones.sizes)))
    for place in cones.diagonal[[0, 5, -1]]:
        good = symmetric(cones, rng, True)
        bad = np.where(np.arange(len(good)) == place, spoiler, good)
        for pair in [(good, bad), (bad, good)]:
            with pytest.raises(np.linalg.LinAlgError):
                scaling.moved_to(*pair)
            if not np.isfinite(spoiler):
                with pytest.raises(np.linalg.LinAlgError):
                    scaling.longest_step(*pair, 1.0)


@pytest.mark.parametrize("spectrum", ["random", "repeated", "graded", "near zero", "zero", "diagonal"])
@pytest.mark.parametrize("rough", [False, True])
def test_projection_of_hard_spectra(spectrum, rough, kernels):
    rng, cones = np.random.default_rng(5), cones_of_sizes(SIZES[1:])
    flat, expected, project = np.zeros(len(cones.pattern)), np.zeros(len(cones.pattern)), Projection(cones)
    for stack in cones.stacks:
        shape = stack.count, stack.size
        values = {
            "repeated": rng.choice([-1.0, -1.0, 0.0, 2.0], shape),
            "graded": rng.choice([-1, 1], shape) * 10 ** rng.uniform(-18, 0, shape),
            "near zero": rng.choice([-1.0, 0.0, 1.0], shape) + 1e-11 * rng.normal(size=shape),
            "zero": np.zeros(shape),
            "diagonal": rng.integers(-2, 3, shape),
        }.get(spectrum, rng.normal(size=shape))
        vectors = (
            np.eye(stack.size) if spectrum == "diagonal" else np.linalg.qr(rng.normal(size=(*shape, stack.size)))[0]
        )
        stack.of(flat)[:] = vectors * values[:, None, :] @ vectors.mT
        stack.of(expected)[:] = vectors * np.maximum(values, 0)[:, None, :] @ vectors.mT
    assert np.abs(project.squares(project(flat[project.lower], rough)) - expected).max() < (1e-4 if rough else 1e-10)


def test_arrays_that_do_not_fit_are_refused(compiled):
    square = np.eye(3)
    for a, b in [(square, np.eye(4)), (square.astype(int), square), (square[0], square), (None, square)]:
        with pytest.raises(TypeError):
            compiled.multiply(1.0, a, b, np.empty((3, 3)), False, False, False)


def test_triangular_equalities_are_substituted_like_the_others(compiled, monkeypatch):
    monkeypatch.setattr(triangular, "MANY_ROWS", 10)
    equalities, rng = relaxation("eigenvalue-5", 3, plain=True).equalities, np.random.default_rng(6)
    equalities = equalities[np.flatnonzero(np.diff(equalities.indptr) > 1)]
    space = triangular.StagedNullSpace.of(equalities)
    rows, count = equalities[:, space.order].toarray(), equalities.shape[1]
    basis = space.expand(np.eye(space.dimension))
    assert len(space.first_rows) > 10 and len(space.second.rows) > 10
    assert space.dimension == count - np.linalg.matrix_rank(rows) and np.abs(rows @ basis).max() < 1e-12
    right_side, multipliers = rows @ rng.normal(size=count), rng.normal(size=len(space.rows))
    assert rows @ space.particular(right_side) == pytest.approx(right_side, abs=1e-9)
    assert space.multipliers(multipliers @ rows[space.rows]) == pytest.approx(multipliers, abs=1e-8)
    matrix = np.cov(rng.normal(size=(count, 20)))
    assert np.tril(space.reduce(np.tril(matrix))) == pytest.approx(np.tril(basis.T @ matrix @ basis), abs=1e-9)


def solved(_=None):
    solution = Ipm().solve(relaxation("double-integrator", 4), Settings())
    assert solution.outcome is Outcome.SOLVED
    return solution.moments.tobytes()


def test_no_digit_depends_on_the_threads(compiled, monkeypatch):
    answers = set()
    for count in (1, 2, 5, 2):
        monkeypatch.setattr(threads, "thread_budget", lambda count=count: count)
        answers.add(solved())
    assert len(answers) == 1


def test_python_threads_may_call_at_once(compiled):
    cones = cones_of(relaxation("double-integrator", 5))
    pair = [symmetric(cones, np.random.default_rng(seed), True) for seed in (0, 1)]
    start = CompiledScaling.start(cones, np.ones(len(cones.sizes)))
    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(lambda _: start.moved_to(*pair).flat_transforms.tobytes(), range(100)))) == 1


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_solves(compiled):
    expected = solved()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(solved).get(60) == expected


def test_pivoting_reveals_the_rank(kernels):
    rng = np.random.default_rng(7)
    for size, rank in [(1, 1), (5, 0), (13, 7), (48, 48), (97, 48), (130, 130), (300, 211), (1510, 200)]:
        root = rng.normal(size=(rank, size))
        upper, order, found = dense.pivoted_cholesky(np.tril(root.T @ root), 1e-9)
        upper = np.triu(upper[:rank])
        assert found == rank and (np.diff(upper.diagonal()) <= 1e-12).all()
        assert np.abs(upper.T @ upper - root[:, order].T @ root[:, order]).max() < 1e-9


def test_acceleration_solves_a_slow_linear_iteration(kernels):
    rng = np.random.default_rng(8)
    rates, solution = rng.choice([0.01, 0.1, 0.5], 5000), rng.normal(size=5000)
    anderson, point = Anderson(5000), np.zeros(5000)
    for _ in range(30):  # which, alone, would leave three quarters of the error
        point = anderson.next(point, rates * (solution - point))
    assert np.abs(point - solution).max() < 1e-8
