"""A grid of twelve HAR candidates with daily refits, against GridSearchCV."""

import numpy as np
import pandas as pd
from sklearn.model_selection import GridSearchCV

from harlearn import HARRegressor
from harlearn.evaluation import BacktestSearchCV
from harlearn.metrics import qlike_scorer
from harlearn.model_selection import RollingTimeSeriesSplit, make_xy

from .timing import best_time, data_file, report

X, y = make_xy(pd.read_csv(data_file("daily/SP500RM.csv"), index_col=0, parse_dates=True)[["RV"]])
grid = {
    "scale": ["level", "log", "sqrt"],
    "lags": [(1, 5), (1, 5, 22), (1, 10, 44), (1, 5, 22, 66)],
}
ours, theirs = (
    kind(HARRegressor(), grid, cv=RollingTimeSeriesSplit(1000), scoring=qlike_scorer)
    for kind in (BacktestSearchCV, GridSearchCV)
)
seconds = best_time(lambda: ours.fit(X, y))
report("BacktestSearchCV", seconds, "GridSearchCV", best_time(lambda: theirs.fit(X, y), 1))
scores = [search.cv_results_["mean_test_score"] for search in (ours, theirs)]
print(f"largest relative difference of the scores: {np.abs(scores[0] / scores[1] - 1).max():.1e}")
