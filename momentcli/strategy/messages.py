"""The sentence that says what happened, and the cautions that go with it."""

import numpy as np

from momentcli.assess.bounds import Assessment
from momentcli.measure.lp import MeasureLP
from momentcli.result import CertificateType, Guarantee, Result, Status
from momentcli.strategy.cautions import NAMES_SHOWN, not_compact
from momentcli.strategy.step import Solved

ROUGH = 1e-4  # a bound that may have lost this share of the relaxation's value is said to come from an early stop
NO_SOLUTION = "No solution exists, as a checked certificate shows; look for constraints that conflict."

NOT_TIGHT = "The bound is valid but not shown to be tight; a higher order may improve it."
UNPROVED = (
    "The bound is valid, but it is not called optimal: a solution nearly meets both it and the constraints, "
    "and no true solution could be shown to lie near that one."
)
_CERTIFIED_BY = {
    CertificateType.RANK: "The moment matrix is flat and its atoms attain the bound, which is thus the global optimum.",
    CertificateType.GAP: "A checked feasible solution meets the bound, so the bound is the global optimum.",
    CertificateType.DUALITY: "A checked feasible point meets the dual bound, so the bound is the optimum.",
}


def explain(result: Result, solved: Solved) -> str:
    found = solved.answer
    stop = f"stopped short ({found.solution.detail})" if found.solution.detail else "stopped short"
    if result.certificate is not None:
        return _CERTIFIED_BY[result.certificate.type]
    if result.status is Status.INFEASIBLE:
        return NO_SOLUTION
    if result.status is Status.UNBOUNDED:
        if result.order is None:
            return "The objective improves without limit along a ray; add the constraint that is missing."
        return f"This relaxation gives no finite bound; {_remedy(solved)}, or try a higher order."
    if result.status is Status.INACCURATE:
        if "time" in found.solution.detail:
            return "The time ran out before any bound could be vouched for; raise --time-limit or lower the order."
        return f"The solver's answer did not pass the checks, so there is no bound; {_remedy(solved)}."
    if found.loss > ROUGH and found.bound is not None:
        return f"The solver {stop}; the bound is valid, but this order may allow a tighter one."
    if result.order is None:
        return "The bound is valid, but no feasible point was found that meets it."
    return NOT_TIGHT


def _remedy(solved: Solved) -> str:
    envelope, lp = solved.answer.sdp.envelope, solved.relaxation.lp
    if envelope is None or not np.isfinite(envelope.reach).all():
        return "give the variables ranges"
    if not np.isfinite(envelope.mass).all():
        if any(term.derivative or term.image for family in lp.families for term in family.terms):
            return "limit the time with `horizon: {max: T}`"
        return "keep the denominators away from zero" if lp.has_linear_bounds else "bound each measure's mass"
    return "leave out --plain or --solver"


def compactness_warnings(lp: MeasureLP, assessment: Assessment) -> list[str]:
    if lp.affine or assessment.guarantee is Guarantee.SAFEGUARDED:
        return []
    if warnings := not_compact(lp):
        return warnings
    if unbounded := [measure.name for measure in lp.unknowns if measure.mass is None]:
        return [
            f"Nothing bounds the mass of {', '.join(unbounded[:NAMES_SHOWN])}, so the bound is not safeguarded. "
            "Limit it: for trajectories, with `horizon: {max: T}`."
        ]
    return []
