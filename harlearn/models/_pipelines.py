"""Writing a model out as a Pipeline of public parts."""

from __future__ import annotations

from typing import Any

from sklearn.base import clone
from sklearn.pipeline import Pipeline, make_pipeline

from .._protocol.composite import part_of
from ._har import HARRegressor


def pipeline(model: Any, *steps: Any, **settings: Any) -> Pipeline:
    """End some steps with the regression of their first column's future on their other columns."""
    model._check_parameters()
    if model.reselect_every != 1:
        raise ValueError(
            f"A Pipeline selects at every fit, so it cannot express reselect_every="
            f"{model.reselect_every}. Set it to 1, and refit less often with the split's test_size."
        )
    plain = {"target": 0, "variant": "har", "columns": None, "scale": model.scale}
    regressors = {"lags": (), "exog": "all", "exog_scale": "level"}
    last = part_of(HARRegressor, model, **plain | regressors | settings)
    return clone(make_pipeline(*steps, last))
