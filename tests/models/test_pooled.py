import numpy as np
import pytest
from numpy.testing import assert_allclose

from harlearn import HARRegressor, PooledHAR
from harlearn.model_selection import make_xy
from tests.simulated import ahead, measures, ols, panel


@pytest.mark.parametrize("link", [np.asarray, np.log], ids=["level", "log"])
def test_pooled_equals_one_regression_on_stacked_assets(link):
    data = panel(300, 4)
    data.iloc[:120, 1] = data.iloc[[150, 151, 299], 2] = np.nan
    common = (data / data.expanding().mean()).mean(axis=1)
    blocks = {}
    for name in data:
        rv = data[name].dropna()
        level = rv.expanding().mean()
        series = [(rv, c) for c in (1, 5, 25, 125)] + [(level * common[rv.index], 5)]
        x = np.column_stack(
            [link(values.ewm(com=c).mean()) for values, c in series] + [link(ahead(rv, 5))]
        )
        blocks[name] = x - link(level.to_numpy())[:, None], link(level.iloc[-1])
    rows = np.vstack([x[:-5] for x, _ in blocks.values()])
    if link is np.log:
        coef, _ = ols(rows[:, :-1], rows[:, -1])
    else:
        coef = np.append(0, np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=None)[0])
    model = PooledHAR(
        "S1",
        common_lags=[5],
        horizon=5,
        scale="log" if link is np.log else "level",
        bias_correction=False,
    )
    assert_allclose([model.fit(data).intercept_, *model.coef_], coef, rtol=1e-8)
    x, level = blocks["S1"]
    assert_allclose(link(model.forecast()), level + coef[0] + x[-1, :-1] @ coef[1:])


def test_pooled_on_one_asset_is_hexp():
    data = measures()
    assert_allclose(
        PooledHAR(scale="level").fit(data).forecast(),
        HARRegressor(variant="hexp").fit(data).forecast(),
    )


def test_pooled_forecasts_a_new_listing_nearly_as_well_as_an_old_one():
    data = panel(500, 12)
    ratios = []
    for name in data:
        new = data.assign(**{name: data[name].where(np.arange(500) >= 485)})
        ratios.append(PooledHAR(name).fit(new).forecast() / PooledHAR(name).fit(data).forecast())
    assert np.abs(np.log(ratios)).mean() < 0.15


@pytest.mark.parametrize("horizon", [1, 5])
def test_bands_cover_what_they_should(horizon):
    covered = []
    for seed in range(20):
        X, y = make_xy(panel(3000, 1, seed=seed), horizon=horizon)
        model = HARRegressor(scale="log", horizon=horizon).fit(X[:1500], y[:1500])
        band = model.predict_quantiles(X[1500:])
        covered.append(y[1500:].between(band[0.05], band[0.95]).mean())
    assert 0.88 < np.mean(covered) < 0.92
