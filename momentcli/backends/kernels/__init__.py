"""Compiled versions of the solvers' inner loops, from `source/`. Arrays come in, and are filled in place.

They are optional: where none was built for this processor, `compiled` is None, and each caller has a NumPy version.
MOMENTCLI_KERNELS may name a variant, or `numpy`.
"""

import os
from importlib import import_module
from typing import Any

import numpy as np

from momentcli.algebra.arrays import Floats, Sparse
from momentcli.backends.kernels.variants import VARIANTS, module_name

Compressed = tuple[Any, Any, Floats]


def load(name: str) -> Any:
    """A variant's module, or None if it was not built or this processor cannot run it."""
    features = getattr(import_module("numpy._core._multiarray_umath"), "__cpu_features__", {})
    try:
        return import_module(f"{__name__}.{module_name(name)}") if all(map(features.get, VARIANTS[name])) else None
    except ImportError:
        return None


_allowed = [name for name in VARIANTS if os.environ.get("MOMENTCLI_KERNELS", "") in ("", name)]
compiled: Any
variant, compiled = next(((name, module) for name in _allowed if (module := load(name))), ("numpy", None))
SPEED = 2.0 if compiled else 1.0  # the nominal seconds of ipm or admm that are done in a second


def compressed(matrix: Sparse) -> Compressed:
    """A matrix of compressed rows, as the kernels take it."""
    return matrix.indptr.astype(np.int32, copy=False), matrix.indices.astype(np.int32, copy=False), matrix.data
