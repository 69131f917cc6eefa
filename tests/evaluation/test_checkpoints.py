import json
import threading
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from harlearn import HARRegressor
from harlearn.evaluation import backtest
from harlearn.evaluation._routes import Route
from harlearn.exceptions import CheckpointWarning, MissingDataWarning
from harlearn.model_selection import RollingTimeSeriesSplit
from harlearn.models._base import BaseHAR
from tests.simulated import measures

DATA, CV = measures()[["rv"]] * 1e4, RollingTimeSeriesSplit(200, 30)


def run(model, folder=None, data=DATA, cv=CV):
    return backtest({"m": model}, data, cv=cv, checkpoint=folder).forecasts


def behind(function, **options):
    return make_pipeline(FunctionTransformer(function, **options), HARRegressor())


def in_a_frame(power):
    by = pd.Series(1.0, DATA.index)
    by.iloc[100:150] = power
    return behind(lambda X, by: X.mul(by[X.index], axis=0), kw_args={"by": by})


def keyword_default(power):
    return behind(lambda X, *, p=power: X**p)


def captured_function(power):
    def inner(X):
        return X**power

    return behind(lambda X: inner(X))


def global_name(power):
    return behind(eval("lambda X: X**POWER", {"POWER": power}))


def function_attribute(power):
    def step(X):
        return X**step.power

    step.power = power
    return behind(step)


class Raiser:
    def __init__(self, power):
        self.power = power

    def __repr__(self):
        return "Raiser"

    def apply(self, X):
        return X**self.power


def edited_class(power):
    body = {"regressors": eval(f"lambda self, variance, X: (variance**{power}).to_frame()")}
    return type("Mine", (BaseHAR,), body)()


KINDS = [
    in_a_frame,
    keyword_default,
    captured_function,
    global_name,
    edited_class,
    function_attribute,
    lambda power: behind(partial(pow, exp=power)),
    lambda power: behind(Raiser(power).apply),
    lambda power: HARRegressor(lags=np.array([1, 4 + power])),
]


@pytest.fixture
def rolled(monkeypatch):
    names, roll = [], Route.roll
    monkeypatch.setattr(Route, "roll", lambda self, *a: names.append(self.name) or roll(self, *a))
    return names


@pytest.mark.parametrize("make", KINDS)
def test_a_model_is_known_by_its_content(make, tmp_path, rolled):
    first = run(make(1), tmp_path)
    with pytest.warns(CheckpointWarning, match="computed again"):
        second = run(make(2), tmp_path)
    assert_frame_equal(second, run(make(2)))
    assert not second.equals(first)
    rolled.clear()
    assert_frame_equal(run(make(1), tmp_path), first)
    assert_frame_equal(run(make(2), tmp_path), second)
    assert rolled == []


def test_other_data_folds_or_revision_are_computed_again(tmp_path, monkeypatch):
    run(HARRegressor(), tmp_path)
    other = DATA.copy()
    other.iloc[150] *= 1.01
    for settings in {"data": other}, {"cv": RollingTimeSeriesSplit(201, 30)}, {}:
        if not settings:
            monkeypatch.setattr(HARRegressor, "_revision", 99)
        with pytest.warns(CheckpointWarning, match="computed again"):
            resumed = run(HARRegressor(), tmp_path, **settings)
        assert_frame_equal(resumed, run(HARRegressor(), **settings))


def test_what_cannot_be_identified_is_never_resumed(tmp_path, rolled):
    lock = threading.Lock()
    for _ in range(2):
        with pytest.warns(CheckpointWarning, match="holds a lock"):
            run(behind(lambda X: lock and X), tmp_path)
    assert len(rolled) == 2


def test_warnings_come_back_with_their_pieces(tmp_path, rolled):
    data, heard = DATA.copy(), []
    data.iloc[100] = 0
    for _ in range(2):
        with warnings.catch_warnings(record=True, action="always") as caught:
            run(HARRegressor(scale="log"), tmp_path, data)
        heard.append([(one.category, str(one.message)) for one in caught])
    assert heard[0] == heard[1]
    assert (heard[0][0][0], len(rolled)) == (MissingDataWarning, 1)


def test_damage_is_mended_and_a_foreign_folder_refused(tmp_path):
    first = run(HARRegressor(), tmp_path)
    piece = next(tmp_path.glob("*.npz"))
    piece.write_bytes(piece.read_bytes()[:200])
    with pytest.warns(CheckpointWarning, match="damaged"):
        assert_frame_equal(run(HARRegressor(), tmp_path), first)
    manifest = tmp_path / "checkpoint.json"
    manifest.write_text(json.dumps({"format_version": 99}))
    with pytest.raises(ValueError, match="version 99"):
        run(HARRegressor(), tmp_path)
    manifest.unlink()
    with pytest.raises(ValueError, match="empty folder"):
        run(HARRegressor(), tmp_path)


def test_an_added_parameter_counts_only_away_from_its_default(tmp_path, monkeypatch, rolled):
    released, init = run(HARRegressor(), tmp_path), HARRegressor.__init__

    def later(self, target=None, *, floor=0.0, **others):
        init(self, target, **others)
        self.floor = floor

    monkeypatch.setattr(HARRegressor, "__init__", later)
    monkeypatch.setattr(HARRegressor, "__harlearn_added__", ("floor",), raising=False)
    rolled.clear()
    assert_frame_equal(run(HARRegressor(), tmp_path), released)
    assert not rolled
    with pytest.warns(CheckpointWarning):
        run(HARRegressor(floor=1.0), tmp_path)
    assert rolled
