"""Anderson's acceleration of a fixed-point iteration (type II, as in Walker and Ni, 2011)."""

import numpy as np

from momentcli.algebra.arrays import Floats
from momentcli.backends.kernels import compiled

MEMORY = 10
DAMPING = 1e-6
SETBACK = 2.0  # an extrapolation is taken back if the step from it is this much longer than the one before


class Anderson:
    def __init__(self, length: int) -> None:
        # Differences need few digits, and reading them is most of the work.
        self._step_changes = np.empty((MEMORY, length), np.float32)
        self._image_changes = np.empty((MEMORY, length), np.float32)
        self._gram = np.zeros((MEMORY, MEMORY))
        self.forget()

    def forget(self) -> None:
        self._count = 0
        self._last: tuple[Floats, Floats, float] | None = None

    def next(self, point: Floats, step: Floats) -> Floats:
        """The point to try after this one, which the plain iteration would take to point + step."""
        image, length = point + step, float(np.linalg.norm(step))
        last, self._last = self._last, (step, image, length)
        if last is None:
            return image
        last_step, last_image, last_length = last
        if self._count and not length <= SETBACK * last_length:
            self.forget()
            return last_image
        slot, held = self._count % MEMORY, min(self._count + 1, MEMORY)
        self._count += 1
        changes, images, gram = self._step_changes[:held], self._image_changes[:held], self._gram[:held, :held]
        products = np.empty((2, held))
        if compiled:
            compiled.record_changes(step, last_step, image, last_image, changes, images, slot, products)
        else:
            np.subtract(step, last_step, out=changes[slot])
            np.subtract(image, last_image, out=images[slot])
            products[:] = changes @ changes[slot], changes @ step.astype(np.float32)
        gram[slot] = gram[:, slot] = products[0]
        damping = DAMPING * gram.diagonal() + 1e-14 * length**2 + np.finfo(float).tiny
        weights = np.linalg.solve(gram + np.diag(damping), products[1])
        if not compiled:
            return image - weights.astype(np.float32) @ images
        compiled.extrapolate(image, weights, images, result := np.empty_like(image))
        return result
