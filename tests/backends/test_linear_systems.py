"""Every way to assemble and factorise the Schur complement must invert the operator H = Ã'Ã."""

import numpy as np
import pytest
import sdp_examples as examples
from relaxations import relaxation

import momentcli
from momentcli.backends import threads
from momentcli.backends.cones import Cones
from momentcli.backends.ipm import component, products, triangular
from momentcli.backends.ipm.compiled_scaling import first_scaling
from momentcli.backends.ipm.factors import by_single_precision
from momentcli.backends.ipm.sparse_system import SparseSystem, elimination_tree
from momentcli.backends.ipm.structure import structure_of
from momentcli.backends.ipm.systems import DenseSystem
from momentcli.settings.budget import UNLIMITED, Budget

SDPS = {
    "moment and localizing matrix": lambda: relaxation("dense-quartic", 2, 7),
    "shifted localizing matrix": lambda: relaxation("dense-quartic", 3, 4),
    "entry by entry": lambda: relaxation("max-cut", 1, 40),
    "dense matrices": lambda: examples.planted(0, sizes=(40, 3), count=30)[0],
    "substituted equalities": lambda: relaxation("eigenvalue-5", 3),
    "evaluation basis": lambda: relaxation("double-integrator", 4),
    "linked measures": lambda: relaxation("launcher", 3),
    "cliques": lambda: relaxation("rosenbrock-chain", 2, 40),
}


def random_scaling(cones, rng):
    start = first_scaling(cones, np.ones(len(cones.sizes)))
    pair = [start.point.copy(), start.point.copy()]
    for flat in pair:
        for stack in cones.stacks:
            roots = rng.normal(size=stack.of(flat).shape)
            stack.of(flat)[:] += roots @ roots.mT / stack.size
    return start.moved_to(*pair)


@pytest.mark.parametrize("name", SDPS)
@pytest.mark.parametrize("way", ["cholesky", "staged", "threads", "deflation", "qr", "sparse"])
def test_a_solve_satisfies_newtons_equations(name, way, monkeypatch, kernels):
    monkeypatch.setattr(component, "QR_ALWAYS_FLOPS", 0)
    monkeypatch.setattr(component, "QR_FLOPS", np.inf if way == "qr" else 0)
    if way in ("staged", "deflation"):
        monkeypatch.setattr(triangular, "MANY_ROWS", 10)
    if way == "threads":
        monkeypatch.setattr(products, "BATCH_ENTRIES", 1 << 12)
        monkeypatch.setattr(threads, "TASK_FLOPS", 0)
        monkeypatch.setattr(threads, "thread_budget", lambda: 2)
    sdp, rng = SDPS[name](), np.random.default_rng(0)
    cones = Cones(sdp)
    structure, scaling = structure_of(sdp, cones), random_scaling(cones, rng)
    if way == "sparse":
        system = SparseSystem(sdp, cones, structure, elimination_tree(sdp, cones, structure), UNLIMITED)
    else:
        system = DenseSystem(sdp, cones, structure, UNLIMITED)
    if way in ("deflation", "qr"):
        system.sharpen()
    system.factorise(scaling)

    links = sdp.equalities[system.links]
    gradient = system.restrict(rng.normal(size=sdp.moment_count))
    values = links @ system.expand(rng.normal(size=len(gradient)))
    reduced, multipliers = system.solve(gradient, values)
    y = system.expand(reduced)
    image = system.restrict(scaling.adjoint(scaling.apply(y)) - links.T @ multipliers)
    wanted = np.zeros(len(sdp.right_side))
    wanted[system.links] = values
    assert np.abs(image - gradient).max() < 1e-7 * (1 + np.abs(multipliers).max(initial=0))
    assert np.abs(sdp.equalities @ y - wanted).max() < 1e-8


@pytest.mark.parametrize("small, is_enough", [(0, True), (5, True), (60, False)])
def test_single_precision_is_corrected_where_few_eigenvalues_are_small(small, is_enough, kernels):
    generator = np.random.default_rng(small)
    root = np.linalg.qr(generator.standard_normal((150, 150)))[0] * np.where(np.arange(150) < small, 1e-5, 1.0)[:, None]
    root *= 10.0 ** generator.uniform(-4, 4, 150)
    factor = by_single_precision((root.T @ root).astype(np.float32), lambda x: root @ x, Budget())
    assert (factor is not None) == is_enough
    if factor:
        assert np.linalg.svd(factor.forward(root.T), compute_uv=False) == pytest.approx(1, abs=0.05)


def test_single_precision_gives_the_same_answer(monkeypatch, kernels):
    stated = {"kind": "polynomial", "variables": {"x[1..4]": [-2, 2]}, "subject_to": ["x[1]*x[2] + x[3]^2 == x[4]"]}
    stated["minimize"] = "sum((x[i]^2 - i/3)^2 + x[i]/5 for i in 1..4)"
    double = momentcli.solve(stated, 3, solver="ipm", plain=True)
    factors = []
    monkeypatch.setattr(component, "SINGLE_MOMENTS", 0)
    monkeypatch.setattr(component, "QR_ALWAYS_FLOPS", 0)
    monkeypatch.setattr(
        component, "by_single_precision", lambda *given: factors.append(by_single_precision(*given)) or factors[-1]
    )
    single = momentcli.solve(stated, 3, solver="ipm", plain=True)
    assert len(list(filter(None, factors))) > 3
    assert single.status == double.status == "optimal" and single.bound == pytest.approx(double.bound, abs=1e-7)
