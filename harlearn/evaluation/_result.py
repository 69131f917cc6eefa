"""The outcome of a walk-forward run."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from .._schema.dates import local_times
from .._schema.headers import asset_of
from .._utils.checks import check_option, listing
from ..metrics._losses import Loss, loss_name, resolve_loss
from . import _intervals, _risk, _storage, _summary
from ._combinations import with_combination
from ._export import export_table
from ._intervals import MIN_DAYS, WINDOW
from ._outside import with_forecasts
from ._record import Record, by_asset, check_known, dates_between, refit_in_force
from ._refits import with_rows
from ._selections import Selections, selection_kinds

PathLike = str | os.PathLike[str]
_PERIODS = {"year": "Y", "quarter": "Q", "month": "M"}


class BacktestResult(Record):
    """Out-of-sample forecasts of several models, with what each refit chose.

    :func:`backtest` makes one; you can also wrap forecasts made elsewhere. In the methods,
    ``loss`` is as in :func:`~harlearn.metrics.daily_losses`, ``benchmark`` is by default the
    first model, and ``model`` may be left out if there is only one. Days with a missing outcome
    are left out; those with a zero outcome count.

    Parameters
    ----------
    forecasts : DataFrame
        Origin dates by model names; for a panel, indexed by asset and date, in either order. Rows
        are sorted by date. A model that failed on an asset has NaN for that asset.
    actual : Series
        What each row forecasts, on the same index.
    horizon : int, optional
        The days that a target spans. It sets the lags of tests and the delay of intervals. By
        default it is the one that a backtest or ``make_xy`` recorded on the data, or else 1.
    aggregate : {"mean", "last"}, optional
        Whether the target is the mean over those days, as by default, or the value on the last.
    historical_mean : Series, optional
        The mean of the targets complete at each origin, for the out-of-sample R².
    refits : dict, optional
        ``{model: {name: table}}``, each table indexed by the folds' first origins:
        ``"statistics"``, ``"coefficients"``, and tables for :class:`Selections`.
    settings : dict, optional
        How the run was made, in types that JSON has.
    failures : DataFrame, optional
        The asset, model and error of each run that failed.
    target_dates : Series, optional
        The last day of each row's horizon; missing where the data did not show it.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> actual = pd.Series(np.random.default_rng(0).gamma(5, 1 / 5, 500))
    >>> forecasts = pd.DataFrame({"high": 1.5, "right": 1.0}, actual.index)
    >>> BacktestResult(forecasts, actual).summary()["mcs_pvalue"].to_dict()
    {'high': 0.0, 'right': 1.0}
    """

    def losses(self, loss: Loss = "qlike", *, cost: float = 0.0) -> pd.DataFrame:
        """Give each model's loss on each day; under QLIKE a non-positive forecast is an error.

        Lost utility includes the ``cost`` of trading, as in :meth:`summary`.
        """
        if cost and resolve_loss(loss) != "utility":
            raise ValueError("cost is charged to utility only: add loss='utility'.")
        return _summary.daily_loss_table(self, loss, cost=cost)

    def summary(
        self,
        benchmark: Any = None,
        *,
        loss: Loss = "qlike",
        n_draws: int = 5000,
        random_state: Any = 0,
        cost: float = 0.0,
    ) -> pd.DataFrame:
        """Compare the models, one a row.

        The columns are the mean ``qlike``, ``mse`` and ``mae`` and their ratios to the
        benchmark's; ``utility``; ``oos_r2`` against the historical mean; the mean in-sample
        ``adjusted_r2``; the two-sided ``dm_pvalue`` against the benchmark and the
        ``mcs_pvalue``, both under ``loss``; and ``n_filtered``, the uses of the insanity
        filter. A model with a non-positive forecast gets a warning, and NaN under QLIKE.
        Utility, and tests under it, are net of ``cost``, as in
        :func:`~harlearn.metrics.realized_utility` with 252 days a year.

        In a panel, each figure is a mean over the ``n_assets`` that the models share, and
        ``n_failed`` counts failed assets. The tests are of each day's mean over assets, of losses
        divided by the benchmark's mean loss on that asset.

        If a model's prior has seen the years of some origins, the table says so below itself, and
        in ``attrs["note"]``.
        """
        return _summary.summary_table(
            self, self._benchmark(benchmark), loss, cost, n_draws=n_draws, random_state=random_state
        )

    def pairwise(
        self, test: str = "dm", *, loss: Loss | None = None, **options: Any
    ) -> _summary.PairwiseTests:
        """Run the ``"dm"``, ``"cw"`` or ``"gw"`` test, with its ``options``, on every pair.

        The result has two tables, ``statistic`` and ``pvalue``. A positive statistic favours
        the row's model over the column's. The default loss is the test's own. A panel is tested
        as in :meth:`summary`.
        """
        return _summary.pairwise_tests(self, test, loss, options)

    def subperiods(
        self,
        periods: str | Mapping[Any, tuple[Any, Any]] = "year",
        benchmark: Any = None,
        *,
        loss: Loss = "qlike",
        pvalues: bool = False,
    ) -> pd.DataFrame:
        """Give each model's mean loss over the benchmark's, by period.

        ``periods`` is ``"year"``, ``"quarter"``, ``"month"``, or ``{name: (start, end)}``. For a
        period's full table, use ``between(start, end).summary()``. With ``pvalues``, each model
        has two columns, its ratio and its ``dm_pvalue``, which is NaN in too short a period.
        """
        benchmark = self._benchmark(benchmark)
        losses = _summary.on_common_assets(self).losses(loss)
        periods = getattr(periods, "periods", periods)
        if isinstance(periods, str):
            check_option("periods", periods, _PERIODS)
            if (dates := local_times(losses.index.get_level_values(-1))) is None:
                raise ValueError("These origins are not dates: pass periods={name: (start, end)}.")
            groups = losses.groupby(dates.to_period(_PERIODS[periods]))
            parts = {str(period): part for period, part in groups}
        else:
            parts = {
                name: losses[dates_between(losses.index, *span)] for name, span in periods.items()
            }
        ratios = {name: _summary.mean_ratios(part, benchmark) for name, part in parts.items()}
        if pvalues:
            for name, part in parts.items():
                tests = _summary.period_tests(part, benchmark, self.horizon)
                both = {f"{loss_name(loss)}_ratio": ratios[name], "dm_pvalue": tests}
                ratios[name] = pd.concat(both).swaplevel()[self.models]
        table = pd.DataFrame(ratios).T.rename_axis("period")
        table.attrs = {"loss": loss_name(loss), "benchmark": benchmark}
        return _summary.with_notes(table, self)

    def add(self, forecasts: Any, dated: str = "origin", *, name: Any = None) -> BacktestResult:
        """Return a result that also has forecasts made elsewhere, on the days that all share.

        Warnings, which the summary repeats, tell what was left out, and where a forecast looks
        shifted, in other units, or too good to be out of sample.

        Parameters
        ----------
        forecasts : Series, DataFrame or dict of these by name
            Forecasts of ``actual``, in any order, with one column a model. For a panel, rows are
            labelled by date and asset, or columns are assets, as ``AAPL`` or ``AAPL:model``.
        dated : {"origin", "target"}, default="origin"
            A forecast carries the day on which it was made, or the last day of its horizon.
        name : str, optional
            For a single model; by default its column's name, or else "outside".
        """
        return with_forecasts(self, forecasts, dated, name)

    def combine(
        self,
        method: str = "mean",
        models: Sequence[Any] | None = None,
        *,
        name: Any = None,
        loss: Loss = "qlike",
        window: int | None = None,
        min_days: int = 22,
    ) -> BacktestResult:
        """Return a result that also has a combination, under ``name`` or else its method's.

        Each asset has its own weights, on the models that did not fail on it. They use only
        outcomes that were complete at the origin, and :meth:`coefficients` gives them.

        Parameters
        ----------
        method : {"mean", "median", "inverse_loss", "nnls"}, default="mean"
            ``"inverse_loss"`` weighs by the inverse of the past mean ``loss``. ``"nnls"`` regresses
            past outcomes on the forecasts, with no intercept and no negative weight.
        models : list, optional
            By default all that are not combinations themselves.
        window : int, optional
            The number of past outcomes to use; by default all.
        min_days : int, default=22
            The weights are equal until this many are known.
        """
        if models is None:
            models = [m for m in self.models if "combination" not in self._recipe(m)]
        models, name = self.select(models).models, method if name is None else name
        return with_combination(self, method, models, name, loss, window, min_days)

    def between(self, start: Any = None, end: Any = None) -> BacktestResult:
        """Keep the origins from ``start`` to ``end``, both included; "2008" is a whole year."""
        return self._take(dates_between(self.forecasts.index, start, end))

    def select(self, models: Sequence[Any]) -> BacktestResult:
        """Keep some of the models, in the order given."""
        names = [self._model(name) for name in ([models] if isinstance(models, str) else models)]
        return self._replace(
            forecasts=self.forecasts[names],
            refits={name: self.refits[name] for name in names if name in self.refits},
            failures=self.failures[self.failures["model"].isin(names)],
        )

    def asset(self, name: Any) -> BacktestResult:
        """Take one asset out of a panel, without the models that failed on it."""
        spellings = {asset_of(asset): asset for asset in self.assets}
        name = name if name in self.assets else spellings.get(asset_of(name), name)
        check_known("asset", name, self.assets)

        def own(table: Any) -> Any:
            return None if table is None else table[table.index.isin([name], 0)].droplevel(0)

        forecasts = own(self.forecasts).dropna(axis=1, how="all")
        return self._replace(
            forecasts=forecasts,
            actual=own(self.actual),
            historical_mean=own(self.historical_mean),
            target_dates=own(self.target_dates),
            refits={
                model: with_rows(tables, own)
                for model, tables in self.refits.items()
                if model in forecasts
            },
            settings={**self.settings, "target": name},
            failures=self.failures[self.failures["asset"] == name],
        )

    def asset_losses(self, loss: Loss = "qlike") -> pd.DataFrame:
        """Give each model's mean loss on each asset of a panel; NaN where it failed."""
        if not self.is_panel:
            raise ValueError("This needs a panel: run backtest(..., targets='all').")
        return by_asset(self.losses(loss)).mean()

    def loss_quartiles(self, loss: Loss = "qlike") -> pd.DataFrame:
        """Give the quartiles and mean of the mean losses of the assets that the models share."""
        means = _summary.on_common_assets(self).asset_losses(loss)
        q1, median, q3 = (means.quantile(level) for level in (0.25, 0.5, 0.75))
        columns = {"q1": q1, "median": median, "mean": means.mean(), "q3": q3}
        return pd.DataFrame(columns).rename_axis("model")

    def improvement(
        self,
        benchmark: Any = None,
        *,
        loss: Loss = "qlike",
        significance: float = 0.05,
        alternative: str = "greater",
    ) -> pd.DataFrame:
        """Give the shares of assets on which each model is better and worse than the benchmark.

        Significance is by each asset's Diebold-Mariano test: one-sided in each direction, or
        ``alternative="two-sided"``. ``loss="utility"`` adds the shares that gain and lose at
        least a basis point a year. A row uses the assets that its model and the benchmark share.
        """
        return _summary.improvement_table(
            self, self._benchmark(benchmark), loss, significance, alternative
        )

    def coefficients(self, model: Any = None) -> pd.DataFrame:
        """Give a model's coefficients at each refit; NaN where a term was not in the model."""
        model = self._model(model)
        if "coefficients" not in self.refits.get(model, {}):
            raise ValueError(f"The model {model!r} recorded no coefficients.")
        return self.refits[model]["coefficients"]

    def selections(self, model: Any = None, kind: str | None = None) -> Selections:
        """Give what a model chose at each refit.

        ``kind`` is ``"assets"``, ``"lags"``, ``"terms"``, ``"factors"`` or a search's
        ``"parameters"``, as the model has them; by default its first.
        A panel's assets may refit on different days, so there each
        origin has a row, with the choice then in force.
        """
        model = self._model(model)
        kinds = selection_kinds(self.refits.get(model, {}))
        if not kinds:
            raise ValueError(f"The model {model!r} recorded no selections.")
        kind = kinds[0] if kind is None else kind
        check_known("kind of selection", kind, kinds)
        table = self.refits[model][kind]
        if self.is_panel:
            rows = refit_in_force(table.index, self.forecasts.index)
            table = table.iloc[rows[rows >= 0]].set_axis(self.forecasts.index[rows >= 0])
        return Selections(table, kind)

    def quantiles(
        self,
        model: Any = None,
        quantiles: Sequence[float] = (0.05, 0.5, 0.95),
        *,
        window: int = WINDOW,
        min_days: int = MIN_DAYS,
    ) -> pd.DataFrame:
        """Give a model's quantile forecasts, one column a level.

        Each is the forecast times a quantile of the model's ratios of outcome to forecast, over
        the last ``window`` origins whose targets were complete. The levels are moved slightly
        outward, because a new ratio falls beyond a sample's quantiles too often. The result is
        NaN until ``min_days`` positive ratios are known, and where the forecast is not positive.
        """
        return _intervals.quantile_forecasts(self, self._model(model), quantiles, window, min_days)

    def intervals(
        self,
        model: Any = None,
        coverage: float = 0.9,
        *,
        window: int = WINDOW,
        min_days: int = MIN_DAYS,
    ) -> pd.DataFrame:
        """Give a model's ``forecast``, ``lower`` and ``upper``, from :meth:`quantiles`.

        Where need be, the band is stretched to hold the forecast.
        """
        return _intervals.bands(self, self._model(model), coverage, window, min_days)

    def interval_summary(
        self, coverage: float = 0.9, *, window: int = WINDOW, min_days: int = MIN_DAYS
    ) -> pd.DataFrame:
        """Judge each model's :meth:`intervals` on the ``n_days`` that have one.

        The columns are the shares of outcomes inside (``coverage``), ``below`` and ``above``,
        and the mean ``pinball`` loss of the two ends. A panel gives means over assets.
        """
        return _intervals.interval_table(self, coverage, window, min_days)

    def value_at_risk(
        self,
        returns: Any,
        model: Any = None,
        alpha: float | Sequence[float] = 0.05,
        *,
        window: int | None = None,
        min_days: int | None = None,
    ) -> pd.DataFrame:
        """Give a model's ``value_at_risk`` and ``expected_shortfall``, and the ``next_return``.

        They are by origin, for the whole horizon's return, from
        :func:`~harlearn.metrics.value_at_risk`. A model with events gets each kind's overnight gap,
        as learnt from earlier returns. ``returns`` are daily, each under the day on which it was
        earned: a Series, a frame with ``ret`` or ``AAPL:ret``, or a column for each asset.
        """
        options = {"window": window, "min_days": min_days}
        return _risk.risk_forecasts(self, returns, self._model(model), alpha, **options)

    def risk_summary(
        self,
        returns: Any,
        alpha: float | Sequence[float] = 0.05,
        *,
        window: int | None = None,
        min_days: int | None = None,
        n_draws: int = 5000,
        random_state: Any = 0,
    ) -> pd.DataFrame:
        """Judge each model's :meth:`value_at_risk`, on the ``n_days`` on which all have one.

        A backtest keeps no returns, so pass the daily ``returns``, each under the day on which it
        was earned: a Series, a frame with ``ret`` or ``AAPL:ret``, or a column for each asset.

        The columns are the ``hit_rate``, which should be near ``alpha``; the mean ``fz0`` loss
        and the ``mcs_pvalue`` under it; and the p-values and ``traffic_light`` of
        :func:`~harlearn.metrics.breach_tests`. A panel gives means over assets, and the shares of
        assets on which each test rejects at 5%, and whose light is yellow or red. With several
        levels, rows are indexed by model and ``alpha``.
        """
        options = {"window": window, "min_days": min_days}
        return _risk.risk_table(
            self, returns, alpha, options, n_draws=n_draws, random_state=random_state
        )

    def to_csv(self, path: PathLike | None = None, **options: Any) -> str:
        """Return ``summary(**options)`` as CSV, and write it to ``path`` if given."""
        return export_table(self.summary(**options), path, format="csv")

    def to_markdown(self, path: PathLike | None = None, **options: Any) -> str:
        """Return ``summary(**options)`` as Markdown, and write it to ``path`` if given."""
        return export_table(self.summary(**options), path, format="markdown")

    def to_latex(self, path: PathLike | None = None, **options: Any) -> str:
        """Return ``summary(**options)`` as LaTeX, and write it to ``path`` if given.

        ``columns``, ``digits`` and ``marks`` are as in :func:`~harlearn.report.export_table`.
        """
        style = {key: options.pop(key) for key in ("columns", "digits", "marks") if key in options}
        return export_table(self.summary(**options), path, format="latex", **style)

    def save(self, path: PathLike) -> None:
        """Write the whole result to one Parquet file, atomically and without pickle."""
        _storage.save_result(self, path)

    @classmethod
    def load(cls, path: PathLike) -> BacktestResult:
        """Read what :meth:`save` wrote; a damaged file or a newer format is an error."""
        return cls(**_storage.load_arguments(path))

    def _model(self, name: Any) -> Any:
        if name is None and len(self.models) > 1:
            raise ValueError(f"Say which model: {listing(self.models)}.")
        return self._benchmark(name)

    def _benchmark(self, name: Any) -> Any:
        if name is None:
            return self.models[0]
        check_known("model", name, self.models)
        return name
