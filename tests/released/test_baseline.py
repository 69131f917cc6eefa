"""A model gives a released version's numbers until its revision rises."""

import json
import os
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from tests.common.cases import CASES

from .baseline import record, revisions

RELEASED = json.loads(Path(__file__).with_name("baseline_0.2.0.json").read_text(encoding="utf-8"))
UNREVISED = [name for name, old in RELEASED.items() if old["revisions"] == revisions(CASES[name])]


@pytest.mark.parametrize("name", UNREVISED)
def test_forecasts_selections_and_warnings_are_the_released_ones(name):
    old, new = RELEASED[name], record(CASES[name])
    # Another processor or library rounds otherwise, and an optimiser then stops elsewhere.
    across_machines = 1e-3 if name.startswith("GARCH") else 1e-6
    rtol = float(os.environ.get("HARLEARN_BASELINE_RTOL", across_machines))
    assert_allclose(new["forecasts"], old["forecasts"], rtol=rtol)
    assert new["selections"] == old["selections"]
    # Without y these Pipelines forecast a ratio, which the release did in silence.
    told = name in ("pipeline-CommonVarianceSplit", "pipeline-FactorSelector")
    assert [text for text in new["warnings"] if not (told and "parts of" in text)] == old[
        "warnings"
    ]
