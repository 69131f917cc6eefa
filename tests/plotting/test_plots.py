import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from harlearn import plotting
from harlearn.evaluation import Selections
from tests.evaluation.results import HOSTILE, panel_parts, single, stacked


@pytest.fixture
def ax():
    return Figure(figsize=(4, 2)).subplots()


def legend_of(ax):
    return [label.get_text() for label in ax.get_legend().get_texts()]


def test_forecasts_are_drawn_with_the_first_models_band(ax):
    result = single()
    assert plotting.plot_forecasts(result, ["good", "HAR"], last=50, ax=ax) is ax
    assert legend_of(ax) == ["outcome", "good", "HAR", "90% band"]
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), result.actual[-50:])
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), result.forecasts["good"][-50:])
    band, drawn = result.intervals("good")[-50:], ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (drawn.min(), drawn.max()) == (band["lower"].min(), band["upper"].max())


def test_a_panel_needs_an_asset(ax):
    panel = stacked(panel_parts())
    with pytest.raises(ValueError, match="set asset to one of 'B'"):
        plotting.plot_forecasts(panel, ax=ax)
    assert len(plotting.plot_forecasts(panel, asset="A", ax=ax).lines[0].get_ydata()) == 250


def test_cumulative_loss_rises_for_the_better_model(ax):
    result = single()
    good, bad = (
        line.get_ydata() for line in plotting.plot_cumulative_loss(result, ax=ax).lines[:2]
    )
    totals = result.losses().sum()
    assert good[-1] == pytest.approx(totals["HAR"] - totals["good"])
    assert bad[-1] < 0 < good[-1]


def test_coefficients_skip_the_intercept_and_unused_terms(ax):
    result = single()
    plotting.plot_coefficients(result, "good", ax=ax)
    assert legend_of(ax) == ["rv_1"]
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), result.coefficients("good")["rv_1"])


def test_confidence_set_puts_the_best_on_top(ax):
    plotting.plot_confidence_set(single(), ax=ax)
    assert (ax.get_yticklabels()[0].get_text(), ax.patches[0].get_width()) == ("good", 1)
    assert ax.patches[0].get_facecolor() != ax.patches[-1].get_facecolor()


def test_boxes_show_ratios_to_the_benchmark(ax):
    panel = stacked(panel_parts())
    plotting.plot_asset_losses(panel, "HAR", ax=ax)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["good", "bad"]
    means = panel.asset_losses()
    median = (means["good"] / means["HAR"]).median()
    assert any(list(line.get_ydata()) == [median, median] for line in ax.lines)


def test_selection_plots_show_the_tables():
    selections = stacked(panel_parts()).selections("good")
    mesh, counts, shares = Figure().subplots(3)
    plotting.plot_selections(selections, ax=mesh)
    np.testing.assert_array_equal(mesh.collections[0].get_array(), selections.over_time().T)
    plotting.plot_selection_counts({"good": selections}, ax=counts)
    assert counts.lines[0].get_ydata() == pytest.approx(
        selections.over_time().sum(axis=1).to_numpy()
    )
    plotting.plot_selection_shares(selections, top=2, ax=shares)
    assert len(legend_of(shares)) == 3
    assert shares.collections[-1].get_paths()[0].vertices[:, 1].max() == pytest.approx(1)


def test_names_are_not_read_as_mathematics_or_hidden(ax):
    plotting.plot_forecasts(single(50, names=HOSTILE), ax=ax)
    ax.figure.savefig(io.BytesIO(), dpi=30)
    assert [name.replace(r"\$", "$") for name in legend_of(ax)[1:]] == HOSTILE


def test_without_axes_a_new_figure_is_made():
    ax = plotting.plot_selection_frequencies(single().selections("good").count_frequencies())
    assert ax.figure is plt.gcf()
    assert [bar.get_width() for bar in ax.patches] == [0, 0.35, 0.65]
    plt.close(ax.figure)


@pytest.mark.parametrize("days", [10, 80, 130, 1000, 1500, 9000])
def test_any_span_of_dates_gets_a_few_ticks(ax, days):
    chosen = pd.Series("XOM", pd.date_range("2020-01-01", periods=days))
    plotting.plot_selection_counts(Selections(chosen), ax=ax)
    assert 3 <= len(ax.get_xticks()) <= 9
