"""Compiled versions of the solvers' inner loops, from `source/`. Arrays come in, and are filled in place.

They are optional: where none was built for this processor, `compiled` is None, and each caller has a NumPy version.
"""

import os
from contextlib import suppress
from importlib import import_module
from typing import Any

import numpy as np

from momentcli.algebra.arrays import Floats, Sparse
from momentcli.backends.kernels.variants import VARIANTS, module_name

Compressed = tuple[Any, Any, Floats]


def usable() -> list[str]:
    """The variants that this processor can run, the best first."""
    features = getattr(import_module("numpy._core._multiarray_umath"), "__cpu_features__", {})
    return [name for name, flags in VARIANTS.items() if all(map(features.get, flags))]


def _load() -> tuple[str, Any]:
    for name in usable():
        if os.environ.get("MOMENTCLI_KERNELS", "") in ("", name):
            with suppress(ImportError):
                return name, import_module(f"{__name__}.{module_name(name)}")
    return "numpy", None


variant, compiled = _load()


def compressed(matrix: Sparse) -> Compressed:
    """A matrix of compressed rows, as the kernels take it."""
    return matrix.indptr.astype(np.int32, copy=False), matrix.indices.astype(np.int32, copy=False), matrix.data
