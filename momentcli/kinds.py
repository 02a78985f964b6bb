"""The one table of kinds. Its functions are named as text, so that a command imports only what it uses."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class Row:
    reader: str  # from a document to a problem
    keys: str  # that the document may have, besides those of every kind
    formulation: str  # from the problem and a partition to a measure LP
    strategy: str  # chooses what to solve, and looks for solutions
    picture: str  # for --plot
    details: str | None = None  # prints what its measures show, in the report of `solve`
    has_order: bool = True  # else it is solved as it stands
    has_points: bool = False  # its solutions are points of its variables
    has_paths: bool = False  # its solutions are trajectories
    has_set: bool = False  # its constraints give a set, which `hull` can project


def load(name: str) -> Any:
    module, _, attribute = name.rpartition(".")
    return getattr(import_module(f"momentcli.{module}"), attribute)


_OBJECTIVE = "minimize maximize"
_MOTION = "states horizon final subject_to"


def _dynamic(keys: str) -> Row:
    return Row(
        "problem.sections.dynamic_kinds.read_dynamic",
        f"{_MOTION} {keys} initial {_OBJECTIVE}",
        "measure.dynamic.formulate_dynamic",
        "strategy.dynamic.simulated.dynamic_strategy",
        "report.plot.trajectory.trajectory_panel",
        "report.answer.print_motion",
        has_paths=True,
    )


KINDS = {
    "polynomial": Row(
        "problem.sections.static_kinds.read_static",
        f"variables subject_to start {_OBJECTIVE}",
        "measure.points.formulate_points",
        "strategy.static.polishing.PolishingStrategy",
        "report.plot.sets.set_panel",
        has_points=True,
        has_set=True,
    ),
    "sdp": Row(
        "problem.sections.static_kinds.read_static",
        f"variables subject_to {_OBJECTIVE}",
        "measure.points.formulate_affine",
        "strategy.convex.AffineStrategy",
        "report.plot.sets.set_panel",
        has_order=False,
        has_points=True,
        has_set=True,
    ),
    "moment": Row(
        "problem.sections.moment_kind.read_moment",
        f"variables measures subject_to {_OBJECTIVE}",
        "measure.moment.formulate_moment",
        "strategy.convex.MomentStrategy",
        "report.plot.bounds.atoms_panel",
        "report.answer.print_atoms",
    ),
    "trajectory": _dynamic("dynamics update noise"),
    "piecewise": _dynamic("cells controls noise"),
    "optimal-control": _dynamic("dynamics update noise cells controls"),
    "volume": Row(
        "problem.sections.static_kinds.read_static",
        "variables subject_to",
        "measure.volume.formulate_volume",
        "strategy.loop.Strategy",
        "report.plot.sets.set_panel",
        has_set=True,
    ),
    "region-of-attraction": Row(
        "problem.sections.dynamic_kinds.read_dynamic",
        f"{_MOTION} dynamics update noise cells controls",
        "measure.attraction.formulate_attraction",
        "strategy.dynamic.regions.RegionStrategy",
        "report.plot.region.region_panel",
    ),
    "stability": Row(
        "problem.sections.stability_kind.read_stability",
        "states dynamics update noise cells equilibrium",
        "measure.stability.formulate_stability",
        "strategy.stability.regions.StabilityStrategy",
        "report.plot.stability.stability_panel",
    ),
    "sos": Row(
        "problem.sections.sos_kind.read_sos",
        f"variables unknowns subject_to {_OBJECTIVE}",
        "measure.sos.formulate_sos",
        "strategy.sos.program.SosStrategy",
        "report.plot.unknowns.unknowns_panel",
    ),
}
