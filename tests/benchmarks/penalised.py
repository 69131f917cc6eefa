"""The lasso, the group lasso and ClusterHAR on the Dow panel. Needs skglm."""

import warnings

import group_lasso
import numpy as np
import pandas as pd
import skglm
from sklearn.linear_model import LassoCV, LassoLarsCV
from sklearn.preprocessing import scale
from threadpoolctl import threadpool_limits

from harlearn import ClusterHAR, CrossSectionHAR
from harlearn._solvers.group_lasso import group_lasso_path
from harlearn.evaluation import backtest
from harlearn.features import HARFeatures
from harlearn.model_selection import HVBlockSplit, RollingTimeSeriesSplit
from harlearn.selection import VariableClustering
from harlearn.selection._penalties import PACKAGE_PENALTY

from .timing import best_time, data_file, report

warnings.simplefilter("ignore")
dow = pd.read_csv(data_file("daily/dow30_rv5.csv.gz"), index_col=0, parse_dates=True).dropna(axis=1)


def lasso():
    window, cv = 252 + 21, HVBlockSplit(10, gap=23)
    models, days = {"lasso": CrossSectionHAR("AAPL", cv=cv)}, dow[: window + 2001]
    split = RollingTimeSeriesSplit(window)
    backtest(models, days[: window + 3], cv=split)
    ours = best_time(lambda: backtest(models, days, cv=split), 1) / 2000
    x = HARFeatures("AAPL", exog="all", exog_lags=(1, 5, 22)).fit_transform(days).to_numpy()
    y = days["AAPL"].to_numpy()
    windows = [(scale(x[t : t + 252]), scale(y[t + 1 : t + 253])) for t in range(21, 2021, 200)]
    for peer in LassoCV(cv=cv), LassoLarsCV(cv=cv):
        seconds = best_time(lambda peer=peer: [peer.fit(*rows) for rows in windows], 1) / 10
        report("ten-fold lasso, 78 terms, 252 rows", ours, type(peer).__name__, seconds)


def group_path():
    series = dow["AAPL"][:1100]
    x = scale(HARFeatures(variant="ar", lags=[100]).fit_transform(series)[99:-1])
    y = scale(series[100:])
    labels = VariableClustering().fit(x).labels_
    sizes = np.bincount(labels)
    largest = np.sqrt((np.bincount(labels, (x.T @ y / len(y)) ** 2) / sizes).max())
    alphas = largest * np.geomspace(1, 1e-3, 50)

    def ours():
        return group_lasso_path(x.T @ x / len(y), x.T @ y / len(y), labels, alphas)[0]

    def with_package():
        model = group_lasso.GroupLasso(labels, l1_reg=0, n_iter=10_000, tol=1e-6, warm_start=True)
        model.set_params(supress_warning=True, fit_intercept=False)
        fits = (model.set_params(group_reg=PACKAGE_PENALTY * a).fit(x, y) for a in alphas)
        return np.array([fit.coef_.ravel().copy() for fit in fits])

    def with_skglm():
        groups = [np.flatnonzero(labels == k).tolist() for k in range(len(sizes))]
        model = skglm.GroupLasso(groups, weights=np.sqrt(sizes), tol=1e-6, fit_intercept=False)
        model.set_params(warm_start=True)
        return np.array([model.set_params(alpha=a).fit(x, y).coef_.copy() for a in alphas])

    for name, peer in ("group-lasso", with_package), ("skglm", with_skglm):
        print(f"largest difference from {name}: {np.abs(ours() - peer()).max():.1e}")
        report("50-penalty group-lasso path", best_time(ours, 20), name, best_time(peer, 2))


def cluster_har():
    def run():
        backtest({"cluster": ClusterHAR("AAPL")}, dow[:4001], cv=RollingTimeSeriesSplit(), n_jobs=2)

    print(f"ClusterHAR, 3,000 daily reselections on two cores: {best_time(run, 1):.1f} s")


if __name__ == "__main__":
    with threadpool_limits(1):
        lasso()
        group_path()
    cluster_har()
