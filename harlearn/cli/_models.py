"""The names that ``--models`` takes."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

_SCALED = re.compile(r"(log|sqrt)-(.*)")


class Entry(NamedTuple):
    """A class of ``harlearn`` and its settings.

    Besides ``rv``, it reads ``measures``, and ``optional`` ones if they are there. It ``needs``
    intraday "returns", "factors" or neither.
    """

    estimator: str
    settings: Mapping[str, Any] = {}
    measures: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    needs: str | None = None


def _variant(variant: str, *measures: str) -> Entry:
    return Entry("HARRegressor", {"variant": variant}, measures)


MODELS = {
    "har": _variant("har"),
    "log-har": Entry("HARRegressor", {"scale": "log"}),
    "harq": _variant("harq", "rq"),
    "harq-f": _variant("harq-f", "rq"),
    "har-j": _variant("har-j", "bpv"),
    "har-cj": _variant("har-cj", "continuous", "jump"),
    "har-tcj": _variant("har-tcj", "tcontinuous", "tjump"),
    "char": _variant("char", "bpv"),
    "charq": _variant("charq", "bpv", "tpq"),
    "shar": _variant("shar", "rs_pos", "rs_neg"),
    "lhar": _variant("lhar", "ret"),
    "hexp": _variant("hexp"),
    "ar": _variant("ar"),
    "cluster": Entry("ClusterHAR"),
    "cluster-tcj": Entry("ClusterHAR", {"variant": "har-tcj"}, ("tcontinuous", "tjump")),
    "lasso-ar": Entry("LassoHAR", {"variant": "ar"}),
    "lasso-har": Entry("LassoHAR"),
    "cross-section": Entry("CrossSectionHAR"),
    "double-shrinkage": Entry("DoubleShrinkageHAR", needs="returns"),
    "factor-switch": Entry("FactorSwitchHAR", needs="factors"),
    "market-har": Entry("MarketHAR"),
    "mvf": Entry("MultiplicativeHAR"),
    "mvf-pc1": Entry("MultiplicativeHAR", {"form": "pc1"}),
    "pooled": Entry("PooledHAR"),
    "garch": Entry("GARCHRegressor", measures=("ret",)),
    "gjr": Entry("GARCHRegressor", {"asymmetric": True}, ("ret",)),
    "ewma": Entry("EWMARegressor", measures=("ret",)),
    "realized-garch": Entry("RealizedGARCHRegressor", measures=("ret",)),
    "heavy": Entry("HEAVYRegressor", measures=("ret",)),
    "auto": Entry("AutoHAR", optional=("rq", "rs_neg", "bpv", "ret")),
}


def checked_name(text: str) -> str:
    """Return a model's name in lower case; ``log-`` or ``sqrt-`` may precede one of the table."""
    from .._utils.checks import check_option

    name = text.lower().replace("_", "-")
    if (scaled[2] if (scaled := _SCALED.fullmatch(name)) else name) not in MODELS:
        check_option("Each name in --models", name, MODELS)
    return name


def entry(name: str) -> Entry:
    """Look up a name that has been checked."""
    if name in MODELS:
        return MODELS[name]
    scale, _, unscaled = name.partition("-")
    plain = MODELS[unscaled]
    if "scale" not in build(unscaled).get_params():
        raise ValueError(f"There is no {name}: {unscaled} has only one scale.")
    return plain._replace(settings={**plain.settings, "scale": scale})


def build(name: str, **options: Any) -> Any:
    """Make the named model, with those of the options that it has."""
    from .. import models

    chosen = entry(name)
    model = getattr(models, chosen.estimator)(**chosen.settings)
    known = model.get_params(deep=False)
    return model.set_params(**{key: value for key, value in options.items() if key in known})
