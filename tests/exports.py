"""A workspace, fitted by pyhf."""

import json

import numpy as np
import pyhf
import pytest


def fitted_by_pyhf(content):
    workspace = pyhf.Workspace(json.loads(json.dumps(content, allow_nan=False)))
    model = workspace.model()
    config, data = model.config, workspace.data(model)
    start = config.suggested_init(), config.suggested_bounds(), config.suggested_fixed()
    return np.sqrt(pyhf.infer.test_statistics.q0(0, data, model, *start))


def assert_agreement(result):
    z = fitted_by_pyhf(result.workspace)
    assert z == pytest.approx(max(result.z_local, 0), abs=0.1, rel=0.02)
