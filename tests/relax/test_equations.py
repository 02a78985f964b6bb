"""Dependent equalities are dropped, unless they contradict the others."""

import numpy as np
import pytest
import scipy.sparse as sp

from momentcli.relax import rows
from momentcli.settings.budget import UNLIMITED


@pytest.mark.parametrize("qr_work", [rows.QR_WORK, 1e4], ids=["qr", "gram"])
@pytest.mark.parametrize("offset", [0.0, 1e-4, 1.0])
def test_a_dependent_row_must_agree(offset, qr_work, monkeypatch):
    monkeypatch.setattr(rows, "QR_WORK", qr_work)
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(30, 20)) @ rng.normal(size=(20, 40)) / 20
    right_side = matrix @ rng.normal(size=40) + offset * np.eye(30)[7]
    kept, multipliers = rows.independent_equations(sp.csr_array(matrix), right_side, UNLIMITED)
    assert len(kept) == np.linalg.matrix_rank(matrix[kept]) == 20 and (multipliers is None) == (offset == 0)
    if offset:
        assert np.abs(multipliers @ matrix).max() < 1e-8 and multipliers @ right_side == pytest.approx(1)
