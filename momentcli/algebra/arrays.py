"""Names for the array types in use, the precision of their floats, and the order of pivoted rows."""

import sys
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[Any]
Integers: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[Any]
Sparse: TypeAlias = Any  # a scipy.sparse.csr_array

EPSILON = sys.float_info.epsilon


def swapped_order(swaps: Integers, count: int) -> Integers:
    """The order that LAPACK's row interchanges leave `count` rows in."""
    order = np.arange(count)
    for row, other in enumerate(swaps.tolist()):
        order[row], order[other] = order[other], order[row]
    return order
