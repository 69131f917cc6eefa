"""Every estimator, found automatically, in its default form and in its other main forms."""

import inspect
from dataclasses import dataclass

import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

import harlearn
from harlearn import features, selection
from harlearn.features._variants import VARIANTS
from harlearn.measures import TruncatedVariance
from tests import simulated


def estimators(*modules):
    members = (getattr(module, name) for module in modules for name in module.__all__)
    return [m for m in members if inspect.isclass(m) and issubclass(m, BaseEstimator)]


MODELS = estimators(harlearn)
TRANSFORMERS = estimators(features, selection)
ON_DAY_MATRIX = ("DoubleShrinkageHAR", "VolatilityFactors", "AssetSelector")
RECURSIVE = ("GARCHRegressor", "EWMARegressor", "RealizedGARCHRegressor", "HEAVYRegressor")
ONE_ASSET = ("HARRegressor", "ClusterHAR", *RECURSIVE)
FACTORS = ["F0", "F1", "F2"]

# What keeps a default estimator quick on a short window.
SMALL = {"max_lag": 20, "n_alphas": 12, "factors": FACTORS, "selection_window": 60}
FORMS = {
    "HARRegressor": [
        *(
            {"variant": variant, "scale": scale}
            for variant in VARIANTS
            for scale in ("level", "log")
        ),
        {"variant": "harq-f", "scale": "sqrt", "insanity_filter": "range"},
        {"variant": "harq", "method": "nnls"},
        {"method": "wls"},
        {"method": "robust"},
        {"estimator": Ridge(), "scale": "log"},
        {"estimator": RandomForestRegressor(2, max_depth=2, random_state=0)},
        {"exog": "all", "exog_lags": (1, 5), "scale": "log"},
    ],
    "ClusterHAR": [{"variant": "har-tcj", "scale": "log", "rule": "min"}],
    "LassoHAR": [{"variant": "ar", "penalty": "elasticnet", "rule": "bic"}],
    "CrossSectionHAR": [
        {"penalty": "adaptive", "scale": "log"},
        {"penalty": "priority", "variant": "hexp"},
        {"penalty": "elasticnet", "variant": "harq"},
    ],
    "DoubleShrinkageHAR": [
        {"decomposition": "spca", "scale": "log", "max_factors": 2},
        {"selector": "elasticnet", "l1_ratio": 0.2, "loadings": "fixed", "method": "nnls"},
        {"selector": None, "factor_selection": "share"},
        {"selector": None, "source": "variances", "decomposition": "pls", "max_factors": 2},
        {"source": "variances", "decomposition": None, "scale": "log"},
    ],
    "FactorSwitchHAR": [{"n_factors": 0}, {"n_factors": 2, "loss": "mse"}],
    "MultiplicativeHAR": [{"form": "pc1", "exposure": "mean"}],
    "GARCHRegressor": [{"asymmetric": True}],
    "PooledHAR": [{"averages": "flat", "scale": "level"}],
    "AutoHAR": [{"target": "rv", "factors": None}],
}


@dataclass
class Case:
    model: BaseEstimator
    data: pd.DataFrame
    target: str

    def at(self, horizon):
        names = [name for name in self.model.get_params() if name.endswith("horizon")]
        return clone(self.model).set_params(**dict.fromkeys(names, horizon))

    @property
    def intraday(self):
        return self.data.columns.nlevels == 2

    def variance(self, data):
        """The daily series that is forecast."""
        return (TruncatedVariance().fit_transform(data) if self.intraday else data)[self.target]


def case_of(kind, form):
    model = kind()
    model.set_params(**{k: v for k, v in SMALL.items() if k in model.get_params()})
    one_asset = kind.__name__ in ONE_ASSET and "exog" not in form
    if kind.__name__ in ON_DAY_MATRIX:
        data, target = simulated.day_matrix(), "T"
    elif one_asset or form.get("target") == "rv":
        data, target = simulated.measures(), "rv"
    elif form.get("variant") == "harq":
        assets = {f"S{seed}": simulated.measures(seed=seed)[["rv", "rq"]] for seed in range(3)}
        data = pd.concat([frame.add_prefix(f"{name}:") for name, frame in assets.items()], axis=1)
        target = "S0:rv"
    else:
        data, target = simulated.panel(n_factors=3), "S0"
    return Case(model.set_params(**{"target": target, **form}), data, target)


def all_cases():
    cases = {}
    for kind in MODELS:
        for form in [{}, *FORMS.get(kind.__name__, [])]:
            label = "-".join(str(value)[:12] for value in form.values())
            cases[f"{kind.__name__}-{label}"] = case_of(kind, form)
    har = harlearn.HARRegressor(exog="all")
    for kind in TRANSFORMERS:
        if "target" in kind().get_params():
            case = case_of(kind, {})
            steps = {
                "AssetSelector": [selection.VolatilityFactors(max_factors=2), har],
                "VolatilityFactors": [har],
            }.get(kind.__name__, [harlearn.HARRegressor(0, lags=(1,), exog="all")])
            case.model = make_pipeline(case.model, *steps)
            cases[f"pipeline-{kind.__name__}"] = case
    return cases


CASES = all_cases()
