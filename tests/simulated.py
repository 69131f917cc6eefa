"""Small seeded data sets, and plain versions of what many tests compare against."""

import numpy as np
import pandas as pd
from sklearn.base import clone

from harlearn.datasets import simulate_factor_panel, simulate_variance_panel
from harlearn.model_selection import make_xy


def panel(n_days=260, n_assets=4, n_factors=0, seed=0):
    return simulate_variance_panel(n_days, n_assets, n_factors, random_state=seed).rv


def measures(n_days=260, seed=0):
    """One asset with every column that a variant reads."""
    rng = np.random.default_rng(seed)
    rv = panel(n_days, 1, seed=seed)["S0"]
    bpv, down = rv * rng.uniform(0.7, 1.1, n_days), rng.uniform(0.2, 0.8, n_days)
    jump = (rv - bpv).where(bpv < 0.85 * rv, 0.0)
    columns = {"rv": rv, "rq": rv**2 * rng.lognormal(0, 0.5, n_days), "bpv": bpv}
    columns |= {"rs_pos": rv * (1 - down), "rs_neg": rv * down, "jump": jump}
    columns |= {"continuous": rv - jump, "ret": np.sqrt(rv) * rng.normal(size=n_days)}
    return pd.DataFrame(columns)


def day_matrix(n_days=260, n_assets=6, n_intervals=20, seed=0):
    found = simulate_factor_panel(n_days, n_assets, n_intervals, n_drivers=2, random_state=seed)
    return found.returns.rename(columns={found.target: "T"}, level=0)


def har_terms(series, lags=(1, 5, 22)):
    return np.column_stack([pd.Series(np.asarray(series)).rolling(lag).mean() for lag in lags])


def ahead(series, horizon):
    return pd.Series(np.asarray(series)).rolling(horizon).mean().shift(-horizon).to_numpy()


def ols(x, y):
    """Return the coefficients, the constant first, and the residual variance."""
    x = np.column_stack([np.ones(len(x)), x])
    size = np.linalg.norm(x, axis=0)
    coef = np.linalg.lstsq(x / size, y, rcond=None)[0] / size
    return coef, ((y - x @ coef) ** 2).sum() / (len(y) - x.shape[1])


def refit_loop(model, data, target, horizon, cv):
    """Clone, fit and predict on each fold."""
    X, y = make_xy(data, target, horizon)
    fits = [(clone(model).fit(X.iloc[train], y.iloc[train]), test) for train, test in cv.split(X)]
    return pd.concat(pd.Series(fit.predict(X.iloc[test]), X.index[test]) for fit, test in fits)
