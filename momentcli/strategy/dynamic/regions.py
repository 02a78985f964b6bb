"""Kind `region-of-attraction`: the multipliers of each bound give a set that holds the region."""

from momentcli.algebra.polynomial import nearest_float
from momentcli.assess.region import outer_region
from momentcli.measure.given import box_volume
from momentcli.strategy.dynamic.trajectories import TrajectoryStrategy
from momentcli.strategy.step import Solved, Step

WHOLE_SHARE = 0.999
ONLY_THE_BOX = (
    "The outer approximation is only the box of the states' ranges. Either every state in it can reach the target, "
    "or this bound is too coarse to show which cannot: try a higher order or a longer --time-limit."
)
FLAT = (
    "An equality on the states makes the true volume 0, so the bound says nothing; "
    "use fewer states, such as an angle in place of its sine and cosine."
)


class RegionStrategy(TrajectoryStrategy):
    def annotated(self, step: Step, solved: Solved) -> Step:
        """The region's own volume is often below the relaxation's. A published table or a proof is of the latter."""
        step, dual, bound = super().annotated(step, solved), solved.answer.solution.dual, step.result.bound
        if dual is None or bound is None:
            return step
        region = outer_region(self.problem, self._latest_partition, solved.relaxation, dual)
        if region.volume is not None and not (self.options.plain or self.options.certify):
            bound = min(bound, region.volume)
        return step.changed(bound=bound, region=region.inequality, region_volume=region.volume)

    def conclude(self, step: Step) -> Step:
        problem, bound = self.problem, step.result.bound
        whole = nearest_float(box_volume(problem.box))
        is_flat = any(problem.path_on_states.equalities)
        for key, row in self.table.items():  # a mesh's region is long, and only the best is wanted
            self.table[key] = row.changed(region=None) if row.result.mesh else row
        is_whole = bound is not None and bound >= WHOLE_SHARE * whole
        return step.warned(FLAT if is_flat else None, ONLY_THE_BOX if is_whole else None)
