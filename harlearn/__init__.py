"""Realized-volatility forecasting with scikit-learn estimators."""

import importlib as _importlib
import typing as _typing
from importlib.util import find_spec as _find_spec

if _typing.TYPE_CHECKING:
    from .evaluation import forecast_table
    from .models import *  # noqa: F403

__version__ = "0.3.0"

# ruff: noqa: F405
__all__ = [
    "AutoHAR",
    "ClusterHAR",
    "CrossSectionHAR",
    "DoubleShrinkageHAR",
    "EWMARegressor",
    "FactorSwitchHAR",
    "GARCHRegressor",
    "HARRegressor",
    "HEAVYRegressor",
    "LassoHAR",
    "MarketHAR",
    "MultiplicativeHAR",
    "PooledHAR",
    "RealizedGARCHRegressor",
    "double_shrinkage_models",
    "forecast_table",
]


def __getattr__(name: str) -> _typing.Any:
    """Import on first use, so that the command's help loads no scientific library."""
    if name in __all__:
        home = __getattr__("evaluation" if name == "forecast_table" else "models")
        return globals().setdefault(name, getattr(home, name))
    if not name.startswith("_") and _find_spec(f"{__name__}.{name}"):
        return _importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
