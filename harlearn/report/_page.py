"""The report: one HTML file that needs no other."""

from __future__ import annotations

import base64
import io
import json
import os
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from html import escape
from typing import Any

import pandas as pd

from .. import plotting
from .._utils.checks import warn
from ..covariance import CovarianceResult
from ..evaluation import BacktestResult
from ..evaluation._export import cells, write_text
from ..evaluation._risk import next_days
from ..evaluation._selections import selection_kinds
from ..exceptions import EvaluationWarning, HarlearnWarning
from ..metrics._inference import TooFewDaysError
from ..metrics._losses import Loss
from ..plotting._axes import FIGURE_SIZE, loss_label
from ._tables import readable, risk_note
from ._verdict import ranking, scope, sentences

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2733; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h1 { margin-bottom: 0; } h2 { margin-top: 2.2rem; font-size: 1.2rem; }
.verdict { font-size: 1.15rem; background: #eef4fa; border-left: 4px solid #1f77b4;
           padding: .8rem 1rem; }
.note, figcaption { color: #526070; font-size: .9rem; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-size: .88rem; font-variant-numeric: tabular-nums; }
th, td { padding: .3rem .5rem; text-align: right; border-bottom: 1px solid #dde3ea; }
td, tbody th { white-space: nowrap; } thead th { vertical-align: bottom; }
tr > :first-child, .text td, .text th { text-align: left; } .text td { white-space: normal; }
figure { margin: 1.5rem 0; } img { width: 100%; height: auto; }
"""
_COLUMN_NOTES = (
    "Lower losses are better, and a ratio below 1 beats the benchmark. Utility is in percent a "
    "year, of at most 4. Out-of-sample R² is against the historical mean. A small DM p says that "
    "the model's loss differs from the benchmark's; a small MCS p says that the model is worse "
    "than the best. Filtered counts the forecasts that the insanity filter replaced."
)
_LATEST_DAYS = 250
_PLOTTED_ASSETS = 4


def write_report(
    result: Any,
    path: str | os.PathLike[str],
    benchmark: Any = None,
    *,
    loss: Loss = "qlike",
    coverage: float = 0.9,
    title: str = "Forecast comparison",
    returns: Any = None,
    alpha: float = 0.05,
) -> None:
    """Write the verdict, tables, plots and settings as one self-contained HTML page.

    Parameters
    ----------
    result : BacktestResult or CovarianceResult
        From a backtest, of one asset, a panel or covariances.
    path : str or path-like
        The file, which is written atomically.
    benchmark : str, optional
        By default the first model.
    loss : str or callable, default="qlike"
        The loss of the verdict, tests and plots.
    coverage : float, default=0.9
        That of the forecast band.
    title : str, default="Forecast comparison"
        The page's heading.
    returns : Series or DataFrame, optional
        Daily returns, which add each model's value at risk and a plot of the breaches; see
        :meth:`~harlearn.evaluation.BacktestResult.risk_summary`.
    alpha : float, default=0.05
        The probability of a breach.

    Examples
    --------
    >>> import pathlib, tempfile, numpy as np, pandas as pd
    >>> actual = pd.Series(np.random.default_rng(0).gamma(5, 1 / 5, 200))
    >>> result = BacktestResult(pd.DataFrame({"a": 1.5, "b": 1.0}, actual.index), actual)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_report(result, page := pathlib.Path(folder, "report.html"))
    ...     "b has the lowest QLIKE" in page.read_text(encoding="utf-8")
    True
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        if isinstance(result, CovarianceResult):
            parts = list(_covariances(result, result._benchmark(benchmark), loss))
            result, returns = result.outline, None
        else:
            parts = list(_comparison(result, result._benchmark(benchmark), loss, coverage))
        if returns is not None:
            parts += _risk(result, returns, alpha)
    notes = {str(w.message): w.category for w in caught if issubclass(w.category, HarlearnWarning)}
    if notes:
        parts += ["<h2>Warnings</h2>", *(_paragraph(note) for note in notes)]
    if len(result.failures):
        parts += ["<h2>Failed runs</h2>", _table(result.failures.set_index("asset"), "text")]
    parts += ["<h2>Settings</h2>", _table(_settings(result), "text")]
    head = (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n"
        f"<h1>{escape(title)}</h1>"
    )
    write_text(path, "\n".join([head, *parts, "</body>\n</html>\n"]))
    for note, category in notes.items():
        warn(note, category)


def _comparison(
    result: BacktestResult, benchmark: Any, loss: Loss, coverage: float
) -> Iterator[str]:
    summary = result.summary(benchmark, loss=loss)
    yield _paragraph(scope(result), "note")
    yield _paragraph(" ".join(sentences(summary, benchmark, loss)), "verdict")
    yield f"<h2>Accuracy against {escape(str(benchmark))}</h2>"
    yield _table(readable(summary))
    yield _paragraph(f"The tests use {loss_label(loss)}. {_COLUMN_NOTES}", "note")
    ranked = list(ranking(summary, benchmark, loss).index)
    if len(ranked) > 1 and benchmark in ranked:
        scored = result.select([model for model in result.models if model in ranked])
        yield from _differences(scored, summary, benchmark, loss)
    best = ranked[0] if ranked else benchmark
    yield from _bands(result, best, coverage)
    yield from _refits(result, list(dict.fromkeys([best, benchmark])))


def _covariances(result: Any, benchmark: Any, loss: Loss) -> Iterator[str]:
    summary = result.summary(benchmark, loss=loss)
    yield _paragraph(scope(result.outline), "note")
    yield _paragraph(" ".join(sentences(summary, benchmark, loss)), "verdict")
    yield f"<h2>Accuracy against {escape(str(benchmark))}</h2>"
    yield _table(readable(summary))
    yield _paragraph(
        f"The tests use {loss_label(loss)}. Lower losses are better. The minimum-variance "
        "portfolio's volatility is per year, in the returns' units. FZ0 and the breaches are those "
        f"of the given portfolio's value at risk at {result.settings['alpha']:.1%}.",
        "note",
    )
    if len(ranked := ranking(summary, benchmark, loss)) > 1 and benchmark in ranked:
        yield from _differences(result, summary, benchmark, loss)


def _differences(
    result: BacktestResult, summary: pd.DataFrame, benchmark: Any, loss: Loss
) -> Iterator[str]:
    yield _figure(
        partial(plotting.plot_cumulative_loss, result, benchmark, loss=loss),
        f"A line rises while its model beats {benchmark}. A steady climb is a better sign than "
        "one jump.",
    )
    if summary["mcs_pvalue"].notna().any():
        yield _figure(
            partial(plotting.plot_confidence_set, summary["mcs_pvalue"]),
            "Models that reach the dashed line are in the 90% confidence set.",
            height=0.8 + 0.3 * len(summary),
        )
    if result.is_panel:
        yield "<h2>Across assets</h2>"
        yield _table(readable(result.improvement(benchmark, loss=loss)))
        yield _paragraph(f"Shares of assets against {benchmark}; one-sided tests at 5%.", "note")
        yield _table(readable(result.loss_quartiles(loss)))
        yield _paragraph(f"Quartiles of the assets' mean {loss_label(loss)}.", "note")
        yield _figure(
            partial(plotting.plot_asset_losses, result, benchmark, loss=loss),
            f"Each box spans the middle half of the assets. Below 1 beats {benchmark}.",
        )


def _bands(result: BacktestResult, best: Any, coverage: float) -> Iterator[str]:
    yield f"<h2>Forecasts and their {coverage * 100:g}% bands</h2>"
    if not result.is_panel:
        draw = partial(plotting.plot_forecasts, result, [best], coverage=coverage)
        yield _figure(draw, f"The forecasts of {best} and their outcomes, by origin.")
        if len(result.forecasts) > 2 * _LATEST_DAYS:
            yield _figure(partial(draw, last=_LATEST_DAYS), f"The last {_LATEST_DAYS} origins.")
    yield _table(readable(result.interval_summary(coverage)))
    yield _paragraph(
        "Each band comes from the model's own earlier ratios of outcome to forecast, so the first "
        "days have none. The pinball loss is the mean over its two ends.",
        "note",
    )


def _risk(result: BacktestResult, returns: Any, alpha: float) -> Iterator[str]:
    try:
        summary = result.risk_summary(returns, alpha)
    except TooFewDaysError as error:
        warn(f"The value at risk is not judged. {error}", EvaluationWarning)
        return
    yield f"<h2>The {next_days(result.horizon)} {alpha * 100:g}% value at risk</h2>"
    yield _table(readable(summary))
    yield _paragraph(risk_note(alpha, result.is_panel), "note")
    best = summary["fz0"].idxmin()
    judged = result.value_at_risk(returns, best, alpha).dropna().index
    assets = list(judged.unique(level=0)) if result.is_panel else [None]
    for asset in assets[:_PLOTTED_ASSETS]:
        whose = "" if asset is None else f" for {asset}"
        yield _figure(
            partial(plotting.plot_breaches, result, returns, best, alpha, asset=asset),
            f"The value at risk of {best}{whose}. Breaches should be scattered, not bunched.",
        )


def _refits(result: BacktestResult, main_models: list[Any]) -> Iterator[str]:
    figures = []
    for model in result.models:
        tables = result.refits.get(model, {})
        if model in main_models and "coefficients" in tables and not result.is_panel:
            draw = partial(plotting.plot_coefficients, result, model)
            figures.append(_figure(draw, f"The coefficients of {model} at each refit."))
        for kind in selection_kinds(tables):
            plot: Any = (
                plotting.plot_selection_shares if result.is_panel else plotting.plot_selections
            )
            draw = partial(plot, result.selections(model, kind))
            figures.append(_figure(draw, f"The {kind} that {model} chose."))
    if figures:
        yield from ["<h2>What the refits chose</h2>", *figures]


def _settings(result: BacktestResult) -> pd.DataFrame:
    from .. import __version__

    settings = {"horizon": result.horizon, "aggregate": result.aggregate, **result.settings}
    settings.pop("events", None)  # Each model's own entry shows them.
    models = {f"model {name}": one for name, one in settings.pop("models", {}).items()}
    rows = {**settings, **models, "harlearn": __version__}
    values = [one if isinstance(one, str) else _spell(one) for one in rows.values()]
    return pd.DataFrame({"value": values}, pd.Index(list(rows), name="setting"))


def _spell(setting: Any) -> str:
    """Spell an estimator's description like the call that makes it."""
    if isinstance(setting, dict) and setting.keys() == {"class", "params"}:
        arguments = ", ".join(f"{key}={_spell(one)}" for key, one in setting["params"].items())
        return f"{setting['class']}({arguments})"
    if isinstance(setting, list):
        return f"[{', '.join(map(_spell, setting))}]"
    return json.dumps(setting, default=str) if isinstance(setting, dict) else repr(setting)


def _paragraph(text: str, style: str = "") -> str:
    return f'<p class="{style}">{escape(text)}</p>'


def _table(table: pd.DataFrame, style: str = "") -> str:
    head, *body = cells(table, escape)
    headings = "".join(f'<th scope="col">{cell}</th>' for cell in head)
    rows = "\n".join(
        f'<tr><th scope="row">{label}</th>{"".join(f"<td>{cell}</td>" for cell in row)}</tr>'
        for label, *row in body
    )
    return (
        f'<div class="scroll"><table class="{style}">\n<thead><tr>{headings}</tr></thead>\n'
        f"<tbody>\n{rows}\n</tbody></table></div>"
    )


def _figure(draw: Callable[..., Any], caption: str, height: float = FIGURE_SIZE[1]) -> str:
    # A bare Figure needs no display, and leaves pyplot's state alone.
    from matplotlib.figure import Figure

    figure = Figure(figsize=(FIGURE_SIZE[0], height), layout="constrained")
    draw(ax=figure.subplots()).spines[["top", "right"]].set_visible(False)
    figure.savefig(image := io.BytesIO(), format="png", dpi=160)
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    return (
        f'<figure><img src="{source}" alt="{escape(caption)}">'
        f"<figcaption>{escape(caption)}</figcaption></figure>"
    )
