"""Tables that compare the models of a backtest."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from .._protocol.composite import all_tags
from .._schema.dates import date_of, day_numbers, is_dated
from .._utils.checks import check_option, check_share, listing, warn
from ..exceptions import EvaluationWarning
from ..metrics import clark_west, diebold_mariano, giacomini_white, model_confidence_set
from ..metrics._inference import ALTERNATIVES, fewest_days, gain, mean_test
from ..metrics._inputs import NamedSeries
from ..metrics._losses import (
    PERFECT_UTILITY,
    RATIO_LOSSES,
    Loss,
    loss_name,
    loss_ratio,
    loss_values,
    resolve_loss,
    scorable_days,
    trading_costs,
)
from ._record import Record, asset_rows, by_asset

AnyRecord = TypeVar("AnyRecord", bound=Record)

_PAIRWISE: dict[str, Any] = {"dm": diebold_mariano, "cw": clark_west, "gw": giacomini_white}
_BASIS_POINT = 0.01


class PairwiseTests(NamedTuple):
    """Tests of each row's model against each column's, which is its benchmark.

    Examples
    --------
    >>> from harlearn import HARRegressor
    >>> from harlearn.datasets import load_sp500
    >>> from harlearn.evaluation import backtest
    >>> from harlearn.model_selection import RollingTimeSeriesSplit
    >>> models = {"HAR": HARRegressor(), "log": HARRegressor(scale="log")}
    >>> tests = backtest(models, load_sp500(), cv=RollingTimeSeriesSplit()).pairwise()
    >>> bool(tests.statistic.loc["log", "HAR"] > 0)
    True
    """

    statistic: pd.DataFrame
    pvalue: pd.DataFrame


def daily_loss_table(
    result: Record, loss: Loss, unusable: Any = (), cost: float = 0.0
) -> pd.DataFrame:
    """Compute every model's daily losses, and NaN for the ``unusable`` models.

    Lost utility includes the ``cost`` of trading.
    """
    outcomes = result.actual.to_numpy(float)
    keep = scorable_days(outcomes, loss)
    if not keep.any():
        raise ValueError(f"No day has an outcome that the {loss_name(loss)} loss can score.")
    rows: Any = slice(None) if keep.all() else keep
    index = result.forecasts.index[rows]
    outcome = NamedSeries(outcomes[rows], "The outcome", index)
    values = np.full((len(index), len(result.models)), np.nan, order="F")
    for column, model in enumerate(result.models):
        if model not in unusable:
            forecast = _named(result.forecasts[model].to_numpy(float)[rows], model, index)
            values[:, column] = loss_values(outcome, forecast, loss)
            if cost and resolve_loss(loss) == "utility":
                values[:, column] += trading_costs(forecast, cost)
    table = pd.DataFrame(values, index, result.forecasts.columns, copy=False)
    table.attrs = dict(result.actual.attrs)
    return table


def _named(forecast: np.ndarray, model: Any, index: pd.Index) -> NamedSeries:
    return NamedSeries(forecast, f"The forecast of {model!r}", index)


def failed_assets(result: Record) -> pd.DataFrame:
    """Mark, by asset and model, the runs that made no forecast."""
    return by_asset(result.forecasts).count() == 0


def on_common_assets(result: AnyRecord) -> AnyRecord:
    """Keep the assets that every working model has, so that the models face the same task."""
    if not result.is_panel:
        return result
    failed = failed_assets(result)
    partly = failed.loc[:, ~failed.all()].any(axis=1)
    if len(result.failures) or failed.any(axis=None):
        pairs = {*zip(result.failures["asset"], result.failures["model"], strict=True)}
        pairs |= {(a, m) for m in failed for a in failed.index[failed[m]]}
        warn(
            f"Runs that failed: {listing(sorted(f'{m} on {a}' for a, m in pairs), most=4)}; see "
            f".failures. The models are compared on the {(~partly).sum()} assets that they share.",
            EvaluationWarning,
        )
    if partly.all():
        raise ValueError(
            "No asset has forecasts from every model. See .failures, and compare fewer models "
            "with .select(models)."
        )
    if not partly.any():
        return result
    return result._take(result.forecasts.index.isin(failed.index[~partly], level=0))


def _non_positive_models(result: Record) -> list[Any]:
    """Find the models that have no QLIKE; one of them must not void the whole table."""
    models = []
    for model, column in result.forecasts.items():
        forecast = _named(column.to_numpy(float), model, column.index)
        try:
            forecast.refuse(forecast.values <= 0, "it has no QLIKE or utility.")
        except ValueError as error:
            warn(
                f"{error} Compare it by the mse loss, or keep its forecasts positive.",
                EvaluationWarning,
            )
            models.append(model)
    return models


def mean_ratios(losses: pd.DataFrame, benchmark: Any) -> pd.Series:
    """Divide each model's mean loss by the benchmark's; in a panel, average over assets."""
    means = by_asset(losses).mean()
    return means.apply(loss_ratio, benchmark=means[benchmark]).mean()


def _mean_losses(
    result: Record, benchmark: Any, losses: list[Loss], cost: float
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """Return each loss's means and ratios to the benchmark, and the daily losses by name."""
    needs_positive = any(loss in RATIO_LOSSES for loss in losses)
    unusable = _non_positive_models(result) if needs_positive else []
    daily = {
        loss_name(loss): daily_loss_table(
            result, loss, unusable if loss in RATIO_LOSSES else (), cost
        )
        for loss in losses
    }
    columns = {name: by_asset(table).mean().mean() for name, table in daily.items()}
    columns |= {f"{name}_ratio": mean_ratios(table, benchmark) for name, table in daily.items()}
    return pd.DataFrame(columns).rename_axis("model"), daily


def summary_table(
    whole: Record, benchmark: Any, loss: Loss, cost: float = 0.0, **bootstrap: Any
) -> pd.DataFrame:
    """Build :meth:`BacktestResult.summary`."""
    result, loss = on_common_assets(whole), resolve_loss(loss)
    losses: list[Loss] = ["qlike", "mse", "mae", "utility"]
    outcome = NamedSeries(result.actual.to_numpy(float), "The outcome", result.actual.index)
    if loss in RATIO_LOSSES:
        outcome.refuse(outcome.values < 0, f"the {loss} loss needs variances. Use the mse loss.")
    elif (outcome.values < 0).any():
        losses = ["mse", "mae"]
    if loss not in losses:
        losses.append(loss)
    table, daily = _mean_losses(result, benchmark, losses, cost)
    if "utility" in table:
        table["utility"] = PERFECT_UTILITY - table.pop("utility")
        del table["utility_ratio"]
    table["oos_r2"] = _out_of_sample_r2(result, daily["mse"])
    statistics = [result.refits.get(model, {}).get("statistics", {}) for model in result.models]
    table["adjusted_r2"] = [
        one["adjusted_r2"].mean() if "adjusted_r2" in one else np.nan for one in statistics
    ]
    tested = daily_average(daily[loss_name(loss)], benchmark).dropna(axis=1, how="all")
    table[["dm_pvalue", "mcs_pvalue"]] = _pvalues(tested, benchmark, result.horizon, bootstrap)
    table["n_filtered"] = [
        int(one["n_filtered"].sum()) if "n_filtered" in one else 0 for one in statistics
    ]
    if whole.is_panel:
        table["n_assets"] = (~failed_assets(result)).sum()
        unrun = whole.failures[~whole.failures["asset"].isin(whole.assets)]["model"]
        table["n_failed"] = failed_assets(whole).sum() + [(unrun == m).sum() for m in whole.models]
    table.attrs |= {"loss": loss_name(loss), "benchmark": benchmark}
    return with_notes(table, result)


def daily_average(losses: pd.DataFrame, benchmark: Any) -> pd.DataFrame:
    """Average a panel over its assets, which move together and are no independent evidence.

    Each asset's losses are first divided by the benchmark's mean, as in the summary's ratios.
    """
    if losses.index.nlevels == 1:
        return losses
    scale = by_asset(losses[benchmark]).transform("mean").abs()
    return losses.div(scale.where(scale > 0, 1.0), axis=0).groupby(level=-1).mean()


def _out_of_sample_r2(result: Record, squared_errors: pd.DataFrame) -> Any:
    if result.historical_mean is None:
        return np.nan
    naive = by_asset((result.actual - result.historical_mean) ** 2).mean()
    return 1 - by_asset(squared_errors).mean().div(naive.where(naive > 0), axis=0).mean()


def _pvalues(
    losses: pd.DataFrame, benchmark: Any, horizon: int, bootstrap: dict[str, Any]
) -> pd.DataFrame:
    table = pd.DataFrame(np.nan, losses.columns, ["dm_pvalue", "mcs_pvalue"])
    if len(losses) < fewest_days(horizon):
        warn(
            f"{len(losses)} forecasts are too few for a test at horizon {horizon}: no p-values.",
            EvaluationWarning,
        )
    elif not losses.empty:
        table["mcs_pvalue"] = model_confidence_set(losses, horizon=horizon, **bootstrap).pvalues
        table["dm_pvalue"] = period_tests(losses, benchmark, horizon)
    return table


def pairwise_tests(
    result: Record, test: str, loss: Loss | None, options: dict[str, Any]
) -> PairwiseTests:
    """Build :meth:`BacktestResult.pairwise`."""
    check_option("test", test, _PAIRWISE)
    if loss is None:
        loss = "mse" if test == "cw" else "qlike"
    result = on_common_assets(result)
    made = result.forecasts.notna().any()
    keep = scorable_days(result.actual.to_numpy(float), loss)
    actual, forecasts = result.actual[keep], result.forecasts[keep]
    run = partial(_PAIRWISE[test], loss=loss, **{"horizon": result.horizon, **options})
    values = np.full((2, len(result.models), len(result.models)), np.nan)
    for row, model in enumerate(result.models):
        for column, benchmark in enumerate(result.models):
            if row != column and made[model] and made[benchmark]:
                outcome = run(actual, forecasts[benchmark], forecasts[model])
                values[:, row, column] = outcome.statistic, outcome.pvalue
    rows, columns = (forecasts.columns.rename(name) for name in ("model", "benchmark"))
    tests = PairwiseTests(*(with_notes(pd.DataFrame(x, rows, columns), result) for x in values))
    tests.statistic.attrs["holds"], tests.pvalue.attrs["holds"] = "t", "pvalue"
    return tests


def period_tests(losses: pd.DataFrame, benchmark: Any, horizon: int) -> pd.Series:
    """Give each model's Diebold-Mariano p-value on some days; NaN if they are too few."""
    daily = daily_average(losses, benchmark).dropna(axis=1, how="all")
    testable = benchmark in daily and len(daily) >= fewest_days(horizon)
    pvalues = {
        model: mean_test(gain(daily[benchmark].to_numpy(), own.to_numpy()), horizon).pvalue
        for model, own in daily.items()
        if testable and model != benchmark
    }
    return pd.Series(pvalues, losses.columns, float)


def improvement_table(
    result: Record, benchmark: Any, loss: Loss, significance: float, alternative: str
) -> pd.DataFrame:
    """Build :meth:`BacktestResult.improvement`."""
    check_share("significance", significance)
    check_option("alternative", alternative, ALTERNATIVES[:2])
    losses = daily_loss_table(result, loss)
    blocks = asset_rows(losses.index).values()
    reference = losses[benchmark].to_numpy()
    table = {}
    for model in (model for model in result.models if model != benchmark):
        own = losses[model].to_numpy()
        gains = [gain(reference[rows], own[rows]) for rows in blocks]
        gains = [one for one in gains if not np.isnan(one).any()]
        means = pd.Series([one.mean() for one in gains], dtype=float)
        pvalues = np.array([_two_sided_pvalue(one, result.horizon) for one in gains])
        significant = pvalues < significance * (2 if alternative == "greater" else 1)
        table[model] = {
            "n_assets": len(gains),
            "better": (means > 0).mean(),
            "significantly_better": ((means > 0) & significant).mean(),
            "worse": (means < 0).mean(),
            "significantly_worse": ((means < 0) & significant).mean(),
        }
        if resolve_loss(loss) == "utility":
            table[model]["better_by_1bp"] = (means >= _BASIS_POINT).mean()
            table[model]["worse_by_1bp"] = (means <= -_BASIS_POINT).mean()
    return pd.DataFrame.from_dict(table, orient="index").rename_axis("model")


def _two_sided_pvalue(gains: np.ndarray, horizon: int) -> float:
    """An asset with too few days to test shows no significant difference."""
    return mean_test(gains, horizon).pvalue if len(gains) >= fewest_days(horizon) else 1.0


class NotedTable(pd.DataFrame):
    """A frame that shows ``attrs["note"]`` below itself."""

    @property
    def _constructor(self) -> type[NotedTable]:
        return NotedTable

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *textwrap.wrap(self.attrs.get("note", ""), 100)])

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()
        return table and f"{table}<p>{html.escape(self.attrs.get('note', ''))}</p>"


def prior_ends(models: Mapping[Any, Any]) -> dict[str, str]:
    """Give, for each model that has a prior, the first day that it has not seen."""
    return {
        str(name): str(tags.prior_end.date())
        for name, model in models.items()
        for tags in all_tags(model)
        if tags.prior_end is not None
    }


def with_notes(table: pd.DataFrame, *results: Record) -> pd.DataFrame:
    """Put below a table what its reader must know of the results' models, each note once."""
    if not (notes := dict.fromkeys(note for result in results for note in _notes(result))):
        return table
    noted = NotedTable(table)
    noted.attrs = table.attrs | {"note": " ".join(notes)}
    return noted


def _notes(result: Record) -> Iterator[str]:
    """Give the recorded notes, and one if a prior has seen some origins."""
    names, priors = list(map(str, result.models)), result.settings.get("priors", {})
    for name in names:
        yield from result.settings.get("notes", {}).get(name, ())
        # A combination has the flaws of its members.
        names += [one for one in result._recipe(name).get("of", ()) if one not in names]
    ends = {name: pd.Timestamp(priors[name]) for name in names if name in priors}
    dates = result.forecasts.index.get_level_values(-1)
    if ends and is_dated(dates) and date_of(day_numbers(dates).min()) < max(ends.values()):
        yield (
            f"The prior of {listing(ends)} has seen stocks and indices before "
            f"{max(ends.values()).year}, so only later origins are wholly out of sample."
        )
