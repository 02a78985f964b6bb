"""`worker.py SOLVER CASE` runs a solver that is called from Python, and prints a measurement's fields as JSON."""

import gc
import json
import math
import os
import sys
import time
from importlib import import_module
from typing import Any

from cases import Case

from momentcli.problem.read import read_file

SCS_TOLERANCE = 1e-6  # looser than the others', so that it stops soon after it has the accuracy that is asked of it


def momentcli(case: Case) -> dict[str, Any]:
    """Building, choosing a back end, solving, and safeguarding the bound."""
    from momentcli.assess.answer import checked_answer
    from momentcli.backends.dispatch import forecasts
    from momentcli.backends.interface import Settings
    from momentcli.backends.kernels import SPEED
    from momentcli.backends.threads import thread_budget
    from momentcli.kinds import load
    from momentcli.settings.options import Options
    from momentcli.strategy.run import build

    for library in ("scipy.optimize", "scipy.sparse.csgraph", "scs"):  # loading is not timed, for any solver
        import_module(library)
    thread_budget()
    problem, options = read_file(case.path, case.overrides), Options(order=case.order, solver=case.solver, plain=True)
    for part in (problem.row.formulation, problem.row.strategy):
        load(part)
    gc.set_threshold(100_000)  # as the command does
    start = time.perf_counter()
    relaxation = build(problem, options)
    built = time.perf_counter()
    found = checked_answer(relaxation, options, Settings())
    seconds, sdp = time.perf_counter() - start, relaxation.sdp
    return {
        "seconds": seconds,
        "build_seconds": built - start,
        "forecast_seconds": next((each.seconds / SPEED for each in forecasts(sdp) if each.name == found.solver), None),
        "value": found.bound,
        "gap": None if found.bound is None else abs(sdp.scale) * found.assessment.slack / (1 + abs(found.bound)),
        "solver": found.solver,
        "moments": sdp.moment_count,
        "largest_block": max(block.size for block in sdp.blocks),
    }


def conic_peer(name: str, case: Case) -> dict[str, Any]:
    """Both solve: minimise c'y subject to A y + s = b, with s in a cone."""
    import numpy as np
    import scipy.sparse as sp

    from momentcli.backends.triangles import triangle_places
    from momentcli.settings.options import Options
    from momentcli.strategy.run import build

    sdp = build(read_file(case.path, case.overrides), Options(order=case.order, plain=True)).sdp
    places, sizes = triangle_places(sdp), [block.size for block in sdp.blocks]
    triangles = sp.csr_array(sp.diags_array(np.where(places.row == places.column, 1.0, 2**0.5)) @ sdp.triangles)
    if name == "Clarabel":
        triangles = triangles[np.lexsort((places.row, places.column, places.block))]
    matrix = sp.csc_matrix(sp.vstack([sdp.equalities, -sdp.inequalities, -triangles]))
    right_side = np.pad(sdp.right_side, (0, matrix.shape[0] - len(sdp.right_side)))
    cost, zeros, scalars = abs(sdp.scale) * sdp.cost, len(sdp.right_side), sdp.inequalities.shape[0]
    library = import_module(name.lower())
    start = time.perf_counter()
    if name == "SCS":
        data, cone = {"A": matrix, "b": right_side, "c": cost}, {"z": zeros, "l": scalars, "s": sizes}
        answer = library.solve(data, cone, eps_abs=SCS_TOLERANCE, eps_rel=SCS_TOLERANCE, verbose=False)
        value = answer["info"]["dobj"]
    else:
        cones = [library.ZeroConeT(zeros), library.NonnegativeConeT(scalars), *map(library.PSDTriangleConeT, sizes)]
        settings = library.DefaultSettings()
        settings.verbose = False
        quadratic = sp.csc_matrix((len(cost), len(cost)))
        value = library.DefaultSolver(quadratic, cost, matrix, right_side, cones, settings).solve().obj_val_dual
    seconds = time.perf_counter() - start
    return {"seconds": seconds, "value": sdp.user_value(value / abs(sdp.scale)) if math.isfinite(value) else None}


def ncpol2sdpa(case: Case) -> dict[str, Any]:
    """Its own relaxation of the same polynomials, solved by SDPA."""
    import sympy
    from ncpol2sdpa import SdpRelaxation, generate_variables

    problem = read_file(case.path, case.overrides)
    x = generate_variables("x", len(problem.names))

    def expression(polynomial: Any) -> Any:
        return sympy.Add(*(float(c) * sympy.Mul(*(x[v] for v in monomial)) for monomial, c in polynomial.terms.items()))

    inequalities = [expression(g) for g in problem.constraints.inequalities]
    for variable, each in zip(x, problem.variables, strict=True):
        inequalities += [] if each.range.lower is None else [variable - float(each.range.lower)]
        inequalities += [] if each.range.upper is None else [float(each.range.upper) - variable]
    start = time.perf_counter()
    relaxation = SdpRelaxation(x)
    relaxation.get_relaxation(case.order, objective=expression(problem.objective), inequalities=inequalities)
    built = time.perf_counter()
    relaxation.solve("sdpa")
    return {"seconds": time.perf_counter() - start, "build_seconds": built - start, "value": float(relaxation.dual)}


if __name__ == "__main__":
    solver, chosen = sys.argv[1], Case(**json.loads(sys.argv[2]))
    solver, _, kernels = solver.partition("-")
    if kernels:
        os.environ["MOMENTCLI_KERNELS"] = kernels
    own = {"momentcli": momentcli, "ncpol2sdpa": ncpol2sdpa}
    print(json.dumps(own[solver](chosen) if solver in own else conic_peer(solver, chosen)))
