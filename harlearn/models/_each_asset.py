"""A model without a target, given a long panel, forecasts every asset."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._protocol.composite import screened
from .._schema.columns import Columns
from .._schema.panel import Cells, Panel, as_indexed, as_panel
from .._utils.bands import quantile_levels
from .._utils.checks import listing, warn
from ..exceptions import ModelWarning
from ..features._design import warn_of_zeros
from ..features._history import laid_out
from ..features._plausibility import warn_of_negatives
from ..features._targets import by_target, check_weights
from ..measures._feed import warn_of_level_jumps

Method = TypeVar("Method", bound=Callable[..., Any])


def for_each_asset(method: Method) -> Method:
    """Hand a model's method to `EachAsset`, after a fit of every asset of a long panel."""

    @wraps(method)
    def dispatch(self: Any, *args: Any, **kwargs: Any) -> Any:
        if self._each is None:
            return method(self, *args, **kwargs)
        if not hasattr(EachAsset, name := method.__name__):
            raise ValueError(f"Each asset has its own model: use estimators_[asset].{name}().")
        return getattr(self._each, name)(*args, **kwargs)

    return dispatch  # type: ignore[return-value]


class EachAsset:
    """One fitted copy of a model for each asset. All share one history, and the work done on it."""

    def __init__(self, model: Any, X: Any, targets: dict[Any, str], y: Any, weights: Any) -> None:
        self.template, self.targets = clone(model), targets
        self.models: dict[Any, Any] = {}
        self._screen(as_panel(X, finite=False).copy())
        weights = None if weights is None else check_weights(weights, len(X))
        self._fit(list(targets), by_target(X, y), by_target(X, weights, 0.0))
        self._trained = set(self.models)

    def predict(self, X: Any) -> np.ndarray:
        return self._by_row(X, lambda model, *days: model._forecast_rows(*days)[0], ())

    def predict_quantiles(self, X: Any, quantiles: Any = (0.05, 0.5, 0.95)) -> pd.DataFrame:
        levels = quantile_levels(quantiles)
        values = self._by_row(X, lambda one, *days: one._quantiles(*days, levels), (len(levels),))
        return pd.DataFrame(values, as_indexed(X).index, levels)

    def forecast(self, coverage: float | None = None) -> Any:
        each = {asset: model.forecast(coverage) for asset, model in self._working(self.targets)}
        table = pd.Series(each) if coverage is None else pd.DataFrame(each.values(), list(each))
        return table.reindex(list(self.targets))

    def _take_in(self, X: Any) -> None:
        """Merge new cells. An asset that the fit lacked is fitted on all the days so far."""
        known, target = len(self.given), self.template.target
        self._screen(next(iter(self.models.values()))._merged(self.given, X, finite=False))
        columns, cells = Columns(self.history, self.template.columns), Cells.of(X)
        old = {columns.headers[columns.target(name)].asset for name in self.targets.values()}
        labels = {str(asset): asset for asset in (cells.assets if cells else ())}
        for column in columns.assets():
            if (asset := columns.headers[column].asset) not in old:
                own = None if target is None else columns.own(asset, target)
                self.targets[labels.get(asset, asset)] = columns.label(
                    column if own is None else own
                )
        for model in self.models.values():
            model._history = self.history
        warn_of_negatives(self.history, columns.assets())
        if self.template.scale == "log":
            warn_of_zeros(np.count_nonzero(self.history.values[known:, columns.assets()] == 0))
        self._fit([asset for asset in self.targets if asset not in self._trained])

    def _screen(self, given: Panel) -> None:
        self.given, (self.history, self.faults) = given, screened(self.template, given)
        warn_of_level_jumps(self.history, Columns(self.history, self.template.columns).assets())

    def _fit(self, assets: list[Any], y: Any = None, weights: Any = None) -> None:
        for asset in assets:
            model = clone(self.template).set_params(target=self.targets[asset])
            own = weights and weights(asset)
            extra = {} if own is None else {"sample_weight": own}
            try:
                if str(asset) not in self.faults:
                    self.models[asset] = model.fit(self.history, y and y(asset), **extra)
            except ValueError as error:
                self.faults[str(asset)] = str(error)
        if not self.models:
            raise ValueError("Asset {!r}: {}".format(*next(iter(self.faults.items()))))
        self._working(assets)

    def _working(self, assets: Iterable[Any], faults: Any = ()) -> list[tuple[Any, Any]]:
        """Pair the assets with their models, and warn of those that have none."""
        faults = self.faults | dict(faults)
        unseen = "The fit had no such asset. Give its days to update."
        failed = [one for one in assets if str(one) in faults or one not in self.models]
        if failed:
            reason = faults.get(str(failed[0]), unseen)
            warn(f"There is no forecast for {listing(failed)}. {reason}", ModelWarning)
        return [(asset, self.models[asset]) for asset in assets if asset not in failed]

    def _by_row(self, X: Any, compute: Callable[..., Any], shape: tuple[int, ...]) -> np.ndarray:
        """Give each row of a long panel what its own asset's model says of its date."""
        if (cells := Cells.of(X)) is None:
            raise ValueError("The model was fitted on a long panel: index X by date and asset too.")
        given = laid_out(self.history, X, finite=False)
        clean, faults = screened(self.template, given)
        panel, rows = next(iter(self.models.values()))._after_history(clean, cells=True)
        values = np.full((len(cells.assets), len(rows), *shape), np.nan)
        for asset, model in self._working(cells.assets, faults):
            values[cells.place(asset)] = compute(model, panel, rows)
        return values[cells.asset, cells.day]
