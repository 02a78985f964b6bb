"""One pass of the refinement loop: a solved relaxation, and the result that it gives."""

from dataclasses import dataclass, replace
from functools import cached_property

from momentcli.assess.answer import Answer
from momentcli.assess.extraction import Extraction
from momentcli.relax.relaxation import Relaxation
from momentcli.result import Certificate, CertificateType, Guarantee, Result, Status
from momentcli.settings.tolerances import CONTRADICTION
from momentcli.strategy.hierarchy import Hierarchy
from momentcli.verifier.certificate import Solution

_CONTRADICTED = "A feasible solution contradicts the solver's answer, so there is no bound; give the variables ranges."
_RANKING = (
    Status.INACCURATE,
    Status.UNBOUNDED,
    Status.UNDECIDED,
    Status.FEASIBLE,
    Status.BOUND,
    Status.INFEASIBLE,
    Status.OPTIMAL,
)


@dataclass(frozen=True, eq=False)
class Solved:
    hierarchy: Hierarchy
    relaxation: Relaxation
    answer: Answer
    work: float  # of building and solving it

    @cached_property
    def extractions(self) -> dict[str, Extraction]:
        moments = self.answer.moments
        if moments is None or self.relaxation.lp.is_meshed:
            return {}
        return {name: Extraction.of(self.relaxation, name, moments) for name in self.relaxation.spaces}

    @cached_property
    def masses(self) -> dict[str, float]:
        assert self.answer.moments is not None
        return self.relaxation.masses(self.answer.moments)


@dataclass(frozen=True, eq=False)
class Step:
    result: Result
    solved: Solved | None = None  # None if the budget ran out first, or if the bound is from linear relaxations
    row: int = 0  # steps of one order share a row of the table, unless this sets them apart
    solution: Solution | None = None  # of the sum-of-squares program that the result rests on

    @property
    def sign(self) -> int:
        return -1 if self.result.sense == "maximize" else 1

    @property
    def merit(self) -> tuple[int, bool, float, bool]:
        """Larger for the step that says more."""
        result = self.result
        return (
            _RANKING.index(result.status),
            result.certificate is not None and result.certificate.type is CertificateType.RANK,
            self.sign * (result.bound or 0.0),
            result.guarantee is Guarantee.SAFEGUARDED,
        )

    def changed(self, **fields: object) -> "Step":
        return replace(self, result=replace(self.result, **fields))  # type: ignore[arg-type]

    def warned(self, *cautions: str | None) -> "Step":
        return self.changed(warnings=(*self.result.warnings, *filter(None, cautions)))

    def with_value(self, value: float, certificate: Certificate) -> "Step":
        """With the value of a checked solution: `optimal`, by this certificate, if that meets the bound."""
        step, bound = self.changed(feasible_value=value + 0.0), self.result.bound
        gap = None if bound is None else self.sign * (value - bound)
        is_beaten = gap is not None and gap < -CONTRADICTION * certificate.tolerance
        if is_beaten or self.result.status is Status.INFEASIBLE:
            step = step.changed(bound=None, guarantee=None, gap=None, certificate=None)
            return step.changed(status=Status.INACCURATE, message=_CONTRADICTED)
        if gap is None:
            return step
        step = step.changed(bound=value if gap < 0 else bound, gap=max(gap, 0.0))
        if gap > certificate.tolerance:
            return step
        return step.changed(status=Status.OPTIMAL, message="", certificate=replace(certificate, gap=max(gap, 0.0)))
