"""The region of attraction: the largest volume of states that can be steered to the target (Henrion and Korda 2014)."""

from dataclasses import replace

from momentcli.measure.liouville import formulate_trajectories
from momentcli.measure.lp import MeasureLP
from momentcli.measure.partition import Partition
from momentcli.measure.supports import INITIAL
from momentcli.measure.volume import dominated
from momentcli.problem.model import DynamicProblem


def formulate_attraction(problem: DynamicProblem, partition: Partition) -> MeasureLP:
    lp = replace(formulate_trajectories(problem, partition), constraints=())  # the initial mass is what is sought
    return dominated(lp, INITIAL, problem.box)
