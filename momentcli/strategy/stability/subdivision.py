"""Prove Lyapunov's conditions by splitting the box until Taylor bounds settle each part, and measure a region."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from momentcli.algebra.affine import AffineForm
from momentcli.algebra.arrays import Floats, Mask
from momentcli.algebra.curves import ROUNDING
from momentcli.algebra.numeric import outer_ends
from momentcli.algebra.polynomial import Polynomial, nearest_float
from momentcli.algebra.sets import Range
from momentcli.algebra.taylor import TaylorMap
from momentcli.measure.stability import Positive, Sublevel
from momentcli.problem.model import StabilityProblem
from momentcli.settings.budget import Budget

CHUNK = 2048  # boxes that are bounded together
MOST_BOXES = 1_500_000  # at a time
HALVINGS = 60  # of each side
RETREAT = 0.004  # the share by which the level keeps below a state that breaks a condition
RESOLUTION = 2e-4  # a box on which V varies by a smaller share is not split
OPERATION_WORK = 1.2e-9
MEASURED_BOXES = 60_000


@dataclass(eq=False)
class Subdivision:
    """Conditions are added one by one, and each lowers `level` until it is proved for V <= level."""

    problem: StabilityProblem
    v: TaylorMap
    budget: Budget
    level: float = 1.0
    obstacles: list[Floats] = field(default_factory=list)  # states at which a condition fails, or is too tight to tell

    def prove(self, condition: Positive, core: Polynomial | None = None) -> None:
        """Nothing is asked where `core` is positive."""
        maps = [TaylorMap(p, self.problem.defined) for p in (condition.p, *condition.where)]
        exempt = None if core is None else TaylorMap(core)
        boxes, free = _whole(condition.box), [v for v, side in condition.box.items() if not side.is_point]
        for axis in [*free * HALVINGS, None]:
            parts = [self._unsettled(part, maps, exempt) for part in _chunks(boxes)]
            boxes, lowest = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
            boxes, lowest = boxes[..., lowest <= self.level], lowest[lowest <= self.level]
            if not len(lowest):
                return
            if axis is None or 2 * len(lowest) > MOST_BOXES or self.budget.passed:
                self.obstacles.append(boxes.mean(axis=0)[:, np.argsort(lowest)[:CHUNK]])
                self.level = np.nextafter(lowest.min(), -np.inf)
                return
            boxes = _halves(boxes, axis)

    def _unsettled(self, boxes: Floats, maps: list[TaylorMap], exempt: TaylorMap | None) -> tuple[Floats, Floats]:
        """With the least that V can be on each."""
        self.budget.spend(3e-4 + OPERATION_WORK * boxes.shape[-1] * self.v.operations)
        v = self.v(*boxes)
        is_open = ~((_least(v) > self.level) | (exempt is not None and _least(exempt(*boxes)) > 0))
        boxes, v = boxes[..., is_open], AffineForm(v.centre[is_open], v.slopes[:, is_open], v.error[is_open])
        self.budget.spend(OPERATION_WORK * boxes.shape[-1] * sum(each.operations for each in maps))
        p, *where = (each(*boxes) for each in maps)
        outside = [AffineForm(-g.centre, -g.slopes, g.error) for g in where]
        above = AffineForm(v.centre - self.level, v.slopes, v.error + ROUNDING * abs(self.level))
        is_settled = _either_is_positive(p, above)
        for g in outside:
            is_settled |= _either_is_positive(p, g) | _either_is_positive(above, g)
        fails = np.logical_and.reduce([~is_settled, *(each.centre + each.error <= 0 for each in (p, *outside))])
        if exempt is not None:
            fails &= exempt(*boxes).centre < 0
        lowest, is_small = np.nan_to_num(_least(v), nan=-np.inf), ~is_settled & (v.radius < RESOLUTION * v.centre)
        if (blocks := (fails | is_small) & (v.centre < self.level * (1 + RETREAT))).any():
            self.obstacles.append(boxes.mean(axis=0)[:, blocks])
            self.level = min(self.level, v.centre[blocks].min() * (1 - RETREAT))
        return boxes[..., ~is_settled], lowest[~is_settled]


def inner_volume(region: Sublevel, budget: Budget) -> float:
    """From below. If a linear bound on V is below the level at a box's centre, it is so on half of the box."""
    margin, boxes = TaylorMap(region.level - region.v), _whole(region.box)
    size, volume = float(np.prod([nearest_float(side.width) for side in region.box.values()])), 0.0
    for axis in list(region.box) * HALVINGS:
        budget.spend(OPERATION_WORK * boxes.shape[-1] * margin.operations)
        forms = [margin(*part) for part in _chunks(boxes)]
        least, middle, most = np.hstack([[_least(g), g.centre - g.error, g.centre + g.radius] for g in forms])
        volume += size * np.count_nonzero(least > 0)
        is_open = ~(least > 0) & (most > 0)
        if not 0 < 2 * np.count_nonzero(is_open) <= MEASURED_BOXES:
            volume += size / 2 * np.count_nonzero(is_open & (middle > 0))
            break
        boxes, size = _halves(boxes[..., is_open], axis), size / 2
    return float(volume) * (1 - 1e-6)


def _least(form: AffineForm) -> Floats:
    return form.centre - form.radius - ROUNDING * form.size


def _either_is_positive(a: AffineForm, b: AffineForm) -> Mask:
    """At every point of each box: one of them is, or a + t b is for a t >= 0 that cancels one slope."""
    found = (_least(a) > 0) | (_least(b) > 0)
    for t in np.maximum(-a.slopes / b.slopes, 0.0):
        radius = np.abs(a.slopes + t * b.slopes).sum(axis=0) + a.error + t * b.error
        found |= a.centre + t * b.centre - radius > ROUNDING * (a.size + t * b.size)
    return found


def _whole(box: Mapping[int, Range]) -> Floats:
    """By end, then variable, then box."""
    return np.array(outer_ends(list(box.values())))[:, :, None]


def _chunks(boxes: Floats) -> Iterator[Floats]:
    return (boxes[..., start : start + CHUNK] for start in range(0, boxes.shape[-1], CHUNK))


def _halves(boxes: Floats, axis: int) -> Floats:
    below, above = boxes.copy(), boxes.copy()
    below[1, axis] = above[0, axis] = boxes[:, axis].mean(axis=0)
    return np.concatenate([below, above], axis=-1)
