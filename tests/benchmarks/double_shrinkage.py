"""DoubleShrinkageHAR at the paper's size. An argument limits the number of daily refits."""

import sys
import warnings

import numpy as np
from sklearn.decomposition import PCA
from sklearn.linear_model import LassoCV, LinearRegression
from sklearn.preprocessing import scale
from threadpoolctl import threadpool_limits

from harlearn import DoubleShrinkageHAR
from harlearn.datasets import simulate_factor_panel
from harlearn.evaluation import backtest
from harlearn.features import HARFeatures
from harlearn.measures import TruncatedVariance
from harlearn.model_selection import HVBlockSplit, RollingTimeSeriesSplit

from .timing import best_time, memory_watch, report

WINDOW = 1259


def loop_of_scikit_learn(cube, own, variance, start):
    """One window: LassoCV on what the HAR terms leave, then a PCA for each day."""
    rows = np.arange(start + 21, start + WINDOW)
    z = scale(np.column_stack([variance[rows, 1:], variance[rows + 1, 0]]))
    z -= LinearRegression().fit(own[rows], z).predict(own[rows])
    alphas = np.abs(z[:, :-1].T @ z[:, -1]).max() / len(z) * np.linspace(1, 0.01, 100)
    lasso = LassoCV(alphas=alphas, cv=HVBlockSplit(5, 23)).fit(z[:, :-1], z[:, -1])
    assets = 1 + np.flatnonzero(lasso.coef_)
    return [PCA(6).fit(day[assets].T).explained_variance_ for day in cube[start : start + WINDOW]]


def simulate(n_days):
    """A panel whose target follows its drivers so closely that about 50 assets are selected."""
    panel = simulate_factor_panel(n_days, 381, 78, n_drivers=45, random_state=0)
    wanted = panel.variance[panel.drivers].mean(axis=1).shift().bfill()
    stretch = np.sqrt(wanted / panel.variance[panel.target]).to_numpy()
    panel.returns.iloc[:, :78] *= stretch[:, None]
    return panel


def main(refits=2265):
    panel = simulate(WINDOW + refits + 1)
    returns, cv = panel.returns, RollingTimeSeriesSplit(WINDOW)
    results = []

    def run(decomposition, days=returns, **settings):
        models = {"model": DoubleShrinkageHAR(panel.target, "lasso", decomposition)}
        results.append(backtest(models, days, cv=cv, **settings))

    for decomposition in "pca", "spca":
        run(decomposition, returns[: WINDOW + 2])
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        count = min(refits, 250)
        ours = best_time(lambda: run("pca", returns[: WINDOW + count + 1]), 1) / count
        variance = TruncatedVariance().fit_transform(returns)
        own = HARFeatures(panel.target).fit_transform(variance).to_numpy()
        data = returns.to_numpy().reshape(len(returns), 381, 78), own, variance.to_numpy()
        starts = range(0, count, count // 5)
        peer = best_time(lambda: [loop_of_scikit_learn(*data, start) for start in starts], 1)
        report("one window, one core", ours, "LassoCV and daily PCA", peer / len(starts))
    for decomposition in "pca", "spca":
        with memory_watch() as peak:
            seconds = best_time(lambda kind=decomposition: run(kind, n_jobs=2), 1)
        selected = results[-1].selections("model", "assets").counts().mean()
        print(
            f"lasso and {decomposition}, {refits} refits on two cores: {seconds:.0f} s, "
            f"{max(peak):.2f} GB, {selected:.0f} assets selected on average",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
