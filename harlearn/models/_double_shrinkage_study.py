"""The models that the double-shrinkage papers compare."""

from __future__ import annotations

from typing import Any

from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from .._utils.checks import check_option
from ..measures import TruncatedVariance
from ._double_shrinkage import DoubleShrinkageHAR
from ._har import HARRegressor

_SELECTORS = {"LASSO": "lasso", "EN": "elasticnet"}
_DECOMPOSITIONS = {"PCA": "pca", "SPCA": "spca"}
_DEFAULTS_2019 = {"factor_selection": "share", "method": "nnls", "cv": 10}


def double_shrinkage_models(
    target: str | int | None = None,
    *,
    version: int = 2020,
    market: str | None = None,
    sector: str | None = None,
    **parameters: Any,
) -> dict[str, Any]:
    r"""Return the models of Cheng, Swanson and Yang, by their names there, for ``backtest``.

    All take the day matrix, and have the form

    .. math:: y_t = a' W_t + \phi' \chi_t + e_t,

    with :math:`W_t` the HAR terms of the target's truncated variance and :math:`\chi_t` the extra
    series in which they differ.

    Parameters
    ----------
    target : str or int, optional
        The asset to forecast.
    version : {2020, 2019}, default=2020
        The sixteen models of the 2020 paper's Table 1; or the 2019 paper's, with its
        variance-share rule and ten folds: BM-I, BM-II and its sparse form BM-II-SPCA by OLS, and
        six two-step models by non-negative least squares.
    market : str, optional
        A market fund in the panel. Adds BM-III, which is HAR with its variance.
    sector : str, optional
        The target's sector fund. Adds BM-IV, and with ``market`` BM-V, which has both.
    **parameters
        Parameters of :class:`DoubleShrinkageHAR` for all the models, such as ``horizon``,
        ``scale`` or ``reselect_every``.

    Returns
    -------
    dict of str to estimator
        HAR comes first, and so is the default benchmark.

    References
    ----------
    Cheng, Swanson and Yang (2020). Forecasting volatility using double shrinkage methods. Working
    paper, February 2020.

    Examples
    --------
    >>> from harlearn import double_shrinkage_models
    >>> models = double_shrinkage_models("SPY", scale="log")
    >>> len(models), list(models)[-1]
    (16, 'EN-SPCA-HFRet')
    """
    check_option("version", version, (2020, 2019))
    base = DoubleShrinkageHAR(
        target, **{**(_DEFAULTS_2019 if version == 2019 else {}), **parameters}
    )
    # In the 2019 paper only the two-step models are constrained.
    method = parameters.get("method", "ols")

    def two_step(selector: str | None, decomposition: str | None, **more: Any) -> Any:
        return clone(base).set_params(selector=selector, decomposition=decomposition, **more)

    def har(*exog: Any) -> Any:
        shared = base.get_params().keys() & HARRegressor().get_params().keys()
        model = HARRegressor(exog=list(exog) or None).set_params(
            **{k: getattr(base, k) for k in shared} | {"method": method}
        )
        return make_pipeline(TruncatedVariance(threshold=base.threshold), model)

    if version == 2019:
        models = {
            "BM-I": har(),
            "BM-II": two_step(None, "pca", method=method),
            "BM-II-SPCA": two_step(None, "spca", method=method),
        }
        for name, kind in _DECOMPOSITIONS.items():
            models[f"EN1-{name}"] = two_step("elasticnet", kind, l1_ratio=0.2)
            models[f"EN2-{name}"] = two_step("elasticnet", kind, l1_ratio=0.6)
            models[f"LASSO-{name}"] = two_step("lasso", kind)
    else:
        pairs = {
            f"{first}-{second}": (selector, kind)
            for second, kind in _DECOMPOSITIONS.items()
            for first, selector in _SELECTORS.items()
        }
        models = {
            "HAR-TRV": har(),
            **{
                f"{n}-TRV": two_step(None, d, source="variances")
                for n, d in _DECOMPOSITIONS.items()
            },
            **{f"{n}-TRV": two_step(s, None, source="variances") for n, s in _SELECTORS.items()},
            **{f"{n}-HFRet": two_step(None, d) for n, d in _DECOMPOSITIONS.items()},
            **{f"{n}-TRV": two_step(*pair, loadings="fixed") for n, pair in pairs.items()},
            "PLS-TRV": two_step(None, "pls", source="variances"),
            **{f"{n}-HFRet": two_step(*pair) for n, pair in pairs.items()},
        }
    funds = {"BM-III": [market], "BM-IV": [sector], "BM-V": [sector, market]}
    return models | {name: har(*exog) for name, exog in funds.items() if None not in exog}
