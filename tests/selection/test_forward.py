import numpy as np
import pytest
from numpy.testing import assert_array_equal

from harlearn.selection._forward import forward_select

LOSSES = {
    "qlike": lambda y, error: np.mean(np.expm1(error) - error),
    "mse": lambda y, error: np.mean((np.exp(y) - np.exp(y - error)) ** 2),
    "squares": lambda y, error: np.mean(error**2),
}


def plain_choice(x, terms, y, eligible, loss):
    chosen = []

    def score(factor):
        design = np.column_stack([np.ones(len(y)), x, *terms[[*chosen, factor]]])
        error = y - design @ np.linalg.lstsq(design, y, rcond=None)[0]
        return LOSSES[loss](y[-45:], error[-45:])

    for _ in range(3):
        chosen.append(min((k for k in np.flatnonzero(eligible) if k not in chosen), key=score))
    return chosen


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(("lags", "noise", "apart"), [(1, 0.01, 1), (3, 1, 1), (4, 0.5, 1e-2)])
def test_screening_never_drops_the_best(loss, lags, noise, apart):
    rng = np.random.default_rng(lags)
    terms = rng.normal(size=(140, lags)) + apart * rng.normal(size=(21, 140, lags))
    x = rng.normal(size=(140, 2))
    y = x[:, 0] + terms[:5, :, 0].mean(axis=0) + noise * rng.standard_t(4, 140)
    starts, eligible = np.arange(0, 40, 4), rng.random((10, 21)) < 0.8
    bounds, rules = np.c_[starts, starts + 100], {"n_factors": 3, "selection_window": 45}
    forward = forward_select(
        x, np.hstack(terms), y, np.arange(140), bounds, eligible, loss=loss, **rules
    )
    for chosen, (low, high), usable in zip(forward.chosen, bounds, eligible, strict=True):
        expected = plain_choice(x[low:high], terms[:, low:high], y[low:high], usable, loss)
        assert_array_equal(chosen, expected)
