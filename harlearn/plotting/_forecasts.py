"""Plots of forecasts, losses and coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._utils.checks import check_int, check_share
from ..evaluation import BacktestResult
from ..evaluation._summary import daily_average, on_common_assets
from ..metrics import ConfidenceSet, fluctuation_test, model_confidence_set
from ..metrics._losses import Loss, scorable_days
from ._axes import (
    GREY,
    axes,
    dates,
    draw_bars,
    draw_lines,
    legend,
    loss_label,
    one_asset,
    text,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_forecasts(
    result: BacktestResult,
    models: Sequence[Any] | None = None,
    *,
    asset: Any = None,
    coverage: float | None = 0.9,
    last: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot forecasts against outcomes, by origin, with the first model's band.

    Parameters
    ----------
    result : BacktestResult
        From a backtest.
    models : list, optional
        By default all.
    asset : str, optional
        The asset to show, for a panel.
    coverage : float or None, default=0.9
        That of the band; None for no band.
    last : int, optional
        Show only this many of the latest origins.
    ax : Axes, optional
        By default a new figure's.

    Returns
    -------
    Axes
        On a log scale if every forecast is positive.

    Examples
    --------
    >>> import pandas as pd
    >>> result = BacktestResult(pd.DataFrame({"HAR": [1.0, 2.0]}), pd.Series([2.0, 1.0]))
    >>> plot_forecasts(result).get_yscale()
    'log'
    """
    result = one_asset(result if models is None else result.select(models), asset)
    rows = slice(None if last is None else -check_int("last", last), None)
    forecasts, actual = result.forecasts.iloc[rows], result.actual.iloc[rows]
    ax = axes(ax)
    days = dates(ax, actual.index)
    handles: list[Any] = ax.plot(days, actual.to_numpy(), ".", color="0.25", markersize=2)
    handles += draw_lines(ax, forecasts, linewidth=0.9)
    names = ["outcome", *result.models]
    if coverage is not None:
        band = result.intervals(result.models[0], coverage).iloc[rows]
        if band["lower"].notna().any():
            style = {"color": handles[1].get_color(), "alpha": 0.2, "linewidth": 0}
            handles.append(ax.fill_between(days, band["lower"], band["upper"], **style))
            names.append(f"{coverage * 100:g}% band")
    if (forecasts > 0).all(axis=None):
        ax.set_yscale("log", nonpositive="mask")
    ax.set_ylabel("variance")
    legend(ax, handles, names)
    return ax


def plot_cumulative_loss(
    result: BacktestResult, benchmark: Any = None, *, loss: Loss = "qlike", ax: Axes | None = None
) -> Axes:
    r"""Plot each model's cumulative gain, :math:`\sum_{s \le t} L(y_s, b_s) - L(y_s, f_s)`.

    A line rises while its model beats the benchmark. A steady climb is a better sign than one
    jump. A panel shows the mean over assets, each in units of the benchmark's mean loss.

    Parameters
    ----------
    result : BacktestResult
        From a backtest.
    benchmark : str, optional
        By default the first model.
    loss : str or callable, default="qlike"
        As in :func:`~harlearn.metrics.daily_losses`.
    ax : Axes, optional
        By default a new figure's.

    Returns
    -------
    Axes
        With one line for each other model.

    Examples
    --------
    >>> import pandas as pd
    >>> forecasts = pd.DataFrame({"HAR": [3.0, 3.0], "rival": [2.0, 2.0]})
    >>> result = BacktestResult(forecasts, pd.Series([2.0, 1.0]))
    >>> plot_cumulative_loss(result, loss="mse").lines[0].get_ydata()
    array([1., 4.])
    """
    benchmark = result._benchmark(benchmark)
    losses = daily_average(on_common_assets(result).losses(loss), benchmark)
    gains = losses.drop(columns=benchmark).rsub(losses[benchmark], axis=0).cumsum()
    ax = axes(ax)
    legend(ax, draw_lines(ax, gains, linewidth=1.2), gains.columns)
    ax.axhline(0, color=GREY, linewidth=0.8)
    kind = "relative " if result.is_panel else ""
    ax.set_ylabel(text(f"cumulative {kind}{loss_label(loss)} gain\nover {benchmark}"))
    return ax


def plot_fluctuation(
    result: BacktestResult,
    benchmark: Any = None,
    *,
    loss: Loss = "qlike",
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Plot each model's path in :func:`~harlearn.metrics.fluctuation_test`, given its ``options``.

    Above the upper dashed line, a model beat the benchmark in the window that ends there. The
    other arguments are as in :func:`plot_cumulative_loss`.

    Examples
    --------
    >>> forecasts = pd.DataFrame({"HAR": 3.0, "rival": [2.0, 1.0] * 50})
    >>> len(plot_fluctuation(BacktestResult(forecasts, forecasts["rival"] + 1)).lines)
    3
    """
    benchmark, result = result._benchmark(benchmark), on_common_assets(result)
    keep = scorable_days(result.actual.to_numpy(float), loss)
    y, forecasts = result.actual[keep], result.forecasts[keep]
    tests = {
        model: fluctuation_test(y, forecasts[benchmark], own, loss=loss, **options)
        for model, own in forecasts.drop(columns=benchmark).dropna(axis=1, how="all").items()
    }
    if not tests:
        raise ValueError(f"The result has no model to set against {benchmark!r}.")
    paths, ax = pd.DataFrame({model: test.path for model, test in tests.items()}), axes(ax)
    lines, critical = (
        draw_lines(ax, paths, linewidth=1.2),
        next(iter(tests.values())).critical_value,
    )
    for sign in {"greater": [1], "less": [-1]}.get(options.get("alternative", ""), [1, -1]):
        bound = ax.axhline(sign * critical, color=GREY, linestyle="--", linewidth=0.8)
    legend(ax, [*lines, bound], [*paths, "critical value"])
    ax.set_ylabel(text(f"standardised {loss_label(loss)} gain\nover {benchmark}"))
    return ax


def plot_coefficients(
    result: BacktestResult,
    model: Any = None,
    *,
    terms: Sequence[Any] | None = None,
    asset: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot a model's coefficients from refit to refit.

    Parameters
    ----------
    result : BacktestResult
        From a backtest.
    model : str, optional
        Needed if there are several.
    terms : list, optional
        By default the ten most used, without the intercept, which has other units.
    asset : str, optional
        The asset to show, for a panel.
    ax : Axes, optional
        By default a new figure's.

    Returns
    -------
    Axes
        With a gap where a term was not in the model.

    Examples
    --------
    >>> import pandas as pd
    >>> path = pd.DataFrame({"intercept": [0.1, 0.2], "rv_1": [0.4, 0.5]})
    >>> forecasts, actual = pd.DataFrame({"HAR": [1.0, 2.0]}), pd.Series([2.0, 1.0])
    >>> result = BacktestResult(forecasts, actual, refits={"HAR": {"coefficients": path}})
    >>> len(plot_coefficients(result).lines)
    1
    """
    paths = one_asset(result, asset).coefficients(model)
    if terms is None:
        uses = paths.drop(columns="intercept", errors="ignore").fillna(0).ne(0).sum()
        terms = list(uses[uses > 0].nlargest(10).index)
    ax = axes(ax)
    lines = draw_lines(ax, paths[list(terms)], linewidth=1.2, marker="." * (len(paths) < 50))
    legend(ax, lines, terms)
    ax.set_ylabel("coefficient")
    return ax


def plot_confidence_set(
    result: BacktestResult | ConfidenceSet | pd.Series,
    *,
    loss: Loss = "qlike",
    significance: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot confidence-set p-values; the models in the set are coloured.

    Parameters
    ----------
    result : BacktestResult, ConfidenceSet or Series
        A backtest, or p-values that are already computed.
    loss : str or callable, default="qlike"
        The loss by which a backtest is judged.
    significance : float, optional
        Where the line is drawn: by default the set's own, or else 0.1.
    ax : Axes, optional
        By default a new figure's.

    Returns
    -------
    Axes
        With one bar a model, the highest first.

    Examples
    --------
    >>> import pandas as pd
    >>> len(plot_confidence_set(pd.Series({"HAR": 0.02, "log HAR": 1.0})).patches)
    2
    """
    if not isinstance(result, ConfidenceSet | pd.Series):
        losses = daily_average(on_common_assets(result).losses(loss), result.models[0])
        result = model_confidence_set(losses.dropna(axis=1, how="all"), horizon=result.horizon)
    if isinstance(result, pd.Series):
        result = ConfidenceSet(result, 0.1)
    level = result.significance if significance is None else significance
    pvalues = result.pvalues.dropna().sort_values(ascending=False, kind="stable")
    ax = axes(ax)
    inside = pvalues >= check_share("significance", level)
    bars = draw_bars(ax, pvalues, color=["C0" if one else GREY for one in inside])
    ax.bar_label(bars, fmt="%.3f", padding=3, fontsize="small")
    ax.axvline(level, color="C3", linestyle="--", linewidth=1)
    ax.set(xlim=(0, 1.08), xlabel="confidence-set p-value")
    return ax


def plot_asset_losses(
    result: BacktestResult,
    benchmark: Any = None,
    *,
    loss: Loss = "qlike",
    ax: Axes | None = None,
) -> Axes:
    """Plot a box for each model, of the mean losses of a panel's assets.

    Parameters
    ----------
    result : BacktestResult
        From a backtest with ``targets``.
    benchmark : str, optional
        If given, each asset's loss is divided by this model's.
    loss : str or callable, default="qlike"
        As in :func:`~harlearn.metrics.daily_losses`.
    ax : Axes, optional
        By default a new figure's.

    Returns
    -------
    Axes
        The boxes cover the assets that the models share.

    Examples
    --------
    >>> import pandas as pd
    >>> index = pd.MultiIndex.from_product([["A", "B"], range(2)], names=["asset", "date"])
    >>> result = BacktestResult(pd.DataFrame({"HAR": 1.0}, index), pd.Series(2.0, index))
    >>> plot_asset_losses(result).get_ylabel()
    'mean QLIKE by asset'
    """
    means = on_common_assets(result).asset_losses(loss)
    label = f"mean {loss_label(loss)} by asset"
    ax = axes(ax)
    if benchmark is not None:
        means = means.div(means[result._benchmark(benchmark)], axis=0).drop(columns=benchmark)
        label += f",\nrelative to {benchmark}"
        ax.axhline(1, color=GREY, linewidth=0.8)
    ax.boxplot(
        [column.dropna().to_numpy() for _, column in means.items()],
        tick_labels=[text(name) for name in means],
        flierprops={"markersize": 3},
    )
    ax.tick_params(axis="x", labelrotation=90 if means.shape[1] > 8 else 0)
    ax.set_ylabel(text(label))
    return ax
