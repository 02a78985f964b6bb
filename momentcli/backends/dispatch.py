"""Chooses the back ends to try on an SDP, by predicted time and memory."""

import math
from dataclasses import dataclass
from importlib.util import find_spec

from momentcli.backends.admm import Admm
from momentcli.backends.admm.cost import forecast_of_cones, full_forecast
from momentcli.backends.interface import Backend, Forecast
from momentcli.backends.ipm import Ipm
from momentcli.backends.ipm.cost import analysis_of
from momentcli.backends.kernels import SPEED
from momentcli.backends.memory import free_memory
from momentcli.backends.mosek import Mosek
from momentcli.backends.scs import Scs
from momentcli.errors import MomentError, SolverUnavailable, TooLarge
from momentcli.relax.sdp import SDP

BACKENDS = {backend.name: backend for backend in (Ipm(), Admm(), Scs(), Mosek())}
QUICK_SECONDS = 0.25  # up to here the interior-point method goes first, even if another may be quicker
TRIAL_SHARE = 0.25  # of its predicted time, the first-order method may use this much to try to forestall it
HOPELESS = 3.0  # with so many times too little time, it would not get near the solution
SCS_LIBRARY_BYTES = 3e8  # it maps a BLAS of its own, and then needs twice what the first-order method does


@dataclass(frozen=True)
class Choice:
    backend: Backend
    reason: str


def backend_named(name: str) -> Backend:
    family, _, solver = name.lower().partition(":")
    if family == "cvxpy" and solver:
        from momentcli.backends.cvxpy import Cvxpy

        return Cvxpy(solver)
    if name.lower() not in BACKENDS:
        raise MomentError(f"There is no solver {name!r}; use auto, {', '.join(BACKENDS)} or cvxpy:NAME.")
    return BACKENDS[name.lower()]


def known_backends() -> list[Backend]:
    """Those with an adapter of their own, usable here or not, then those that CVXPY has installed."""
    from momentcli.backends.cvxpy import Cvxpy, semidefinite_solvers

    return [*BACKENDS.values(), *map(Cvxpy, sorted(semidefinite_solvers() if find_spec("cvxpy") else []))]


def forecasts(sdp: SDP) -> list[Forecast]:
    """The interior-point method's, then the first-order method's if it suits this relaxation."""
    ipm = analysis_of(sdp).forecast
    return [ipm, full_forecast(sdp)] if _trial_iterations(sdp, ipm.seconds) else [ipm]


def candidates(sdp: SDP, solver: str, memory: float | None = None, seconds: float = math.inf) -> list[Choice]:
    """The back ends to try, in order."""
    memory = free_memory() if memory is None else memory
    if solver == "auto" and sdp.parts and analysis_of(sdp).forecast.memory <= memory:
        return [Choice(Ipm(), "It uses the structure of a mesh.")]
    if solver != "auto" or sdp.parts:
        solver = Ipm.name if solver == "auto" else solver
        backend = backend_named(solver)
        if obstacle := backend.obstacle():
            raise SolverUnavailable(obstacle)
        if isinstance(backend, Ipm | Admm):
            needed = (analysis_of(sdp).forecast if isinstance(backend, Ipm) else full_forecast(sdp)).memory
            if needed > memory:
                raise _too_large(backend.name, needed, memory, "lower the order or use --solver auto")
        return [Choice(backend, "It was asked for.")]
    choices = _built_in(sdp, memory, seconds)
    if not choices:  # SCS needs more than the built-in first-order method, and crashes when it is denied it
        least = min(analysis_of(sdp).forecast.memory, full_forecast(sdp).memory)
        raise _too_large("This relaxation", least, memory, "lower the order")
    if SCS_LIBRARY_BYTES + 2 * forecast_of_cones(sdp).memory <= memory:
        choices.append(Choice(Scs(), "It is the last resort."))
    return [Choice(Mosek(), "MOSEK is installed and licensed."), *choices] if Mosek().obstacle() is None else choices


def _built_in(sdp: SDP, memory: float, seconds: float) -> list[Choice]:
    """ipm if it fits, and admm before it if ipm does not fit, would end far too late, or may be forestalled."""
    forecast = analysis_of(sdp).forecast
    taken = span(forecast.seconds / SPEED)
    ipm = [Choice(Ipm(), f"It is the most accurate open solver here, and was predicted to take {taken}.")]
    if forecast.memory > memory:
        admm, ipm = Choice(Admm(), f"ipm would need about {forecast.memory / 1e9:.3g} GB of memory."), []
    elif forecast.seconds > HOPELESS * max(seconds, QUICK_SECONDS) and not sdp.samplings:
        admm = Choice(Admm(), f"ipm was predicted to take {taken}, far past the time limit.")
    elif iterations := _trial_iterations(sdp, min(forecast.seconds, 2 * seconds)):
        own = span(full_forecast(sdp).seconds / SPEED)
        admm = Choice(Admm(iterations), f"It was predicted to be quickest: {own}, against {taken} for ipm.")
    else:
        return ipm
    return [admm, *ipm] if full_forecast(sdp).memory <= memory else ipm


def _trial_iterations(sdp: SDP, ipm_seconds: float) -> int:
    """What the first-order method may spend before the interior-point method starts; 0 if it is not worth trying."""
    allowed = TRIAL_SHARE * ipm_seconds
    if ipm_seconds <= QUICK_SECONDS or sdp.samplings or len(analysis_of(sdp).structure.linking_equalities):
        return 0
    if 3 * len(sdp.right_side) > sdp.moment_count:
        return 0
    if forecast_of_cones(sdp).seconds > allowed or (admm := full_forecast(sdp)).seconds > allowed:
        return 0
    return int((allowed - admm.setup_seconds) / admm.iteration_seconds)


def _too_large(subject: str, needed: float, free: float, remedy: str) -> TooLarge:
    return TooLarge(
        f"{subject} needs about {needed / 1e9:.3g} GB of memory, and {free / 1e9:.3g} GB is free; {remedy}."
    )


def span(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.2g} s"
    return f"{seconds / 60:.0f} minutes" if seconds < 6000 else f"{seconds / 3600:.0f} hours"
