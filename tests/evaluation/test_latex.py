import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from harlearn import HARRegressor
from harlearn.datasets import load_sp500
from harlearn.evaluation import coefficient_table, horizon_table
from harlearn.report import export_table
from tests.evaluation.results import HOSTILE, single

SUMMARY = pd.DataFrame(
    {
        "qlike_ratio": [1.0, 0.9, 1.25],
        "mse": [1.5e-8, 9.87e-9, 1.23e-7],
        "mse_ratio": [1.0, 0.658, 8.2],
        "oos_r2": [0.5, 0.6, -0.25],
        "dm_pvalue": [np.nan, 0.03, 1e-9],
        "mcs_pvalue": [0.2, 1.0, 0.0],
    },
    pd.Index(["HAR", "good", "bad"], name="model"),
)
SUMMARY.attrs = {"loss": "mse", "benchmark": "HAR"}
FITS = {scale: HARRegressor(scale=scale).fit(load_sp500()[:800]) for scale in ("level", "log")}


def cells(table, **options):
    """Give the rows between the outer rules, without the commands that only align."""
    text = export_table(table, format="latex", **options).split("rule\n", 1)[1].split(r"\bottom")[0]
    text = re.sub(r"\\rlap|\\(quad|enspace)\{\}", "", text)
    return [[c.strip() for c in row[:-2].split(" & ")] for row in text.splitlines() if "&" in row]


def test_each_column_has_one_format_and_the_marks_follow_the_tested_loss():
    assert cells(SUMMARY, columns=list(SUMMARY)[:5]) == [
        [
            "model",
            "QLIKE ratio",
            r"MSE $\times 10^{8}$",
            "MSE ratio",
            "out-of-sample $R^2$",
            "DM $p$",
        ],
        ["HAR", "1.000", "1.500", r"1.000{$^{\dagger}$}", "0.500", ""],
        [
            "good",
            r"\textbf{0.900}",
            r"\textbf{0.987}",
            r"\textbf{0.658}{$^{**\dagger}$}",
            r"\textbf{0.600}",
            "0.030",
        ],
        ["bad", "1.250", "12.300", "8.200{$^{***}$}", "$-$0.250", "$<$0.001"],
    ]
    assert cells(SUMMARY, columns={"mse_ratio": "a&b"}, marks=False, digits=2)[::2] == [
        ["model", r"a\&b"],
        ["good", "0.66"],
    ]
    with pytest.raises(ValueError, match="Did you mean 'mse_ratio'"):
        export_table(SUMMARY, format="csv", columns=["mse ratio"])


def test_two_levels_of_columns_give_two_headers():
    table = pd.concat({1: SUMMARY, 22: SUMMARY}, axis=1, names=["horizon", None])
    text = export_table(table, format="latex", columns=["mse_ratio", "mcs_pvalue"])
    assert r" & \multicolumn{2}{c}{$h = 1$} & \multicolumn{2}{c}{$h = 22$} \\" in text
    assert r"\cmidrule(lr){2-3}\cmidrule(lr){4-5}" in text
    assert text.count(r"\textbf{0.658}\rlap{$^{**\dagger}$}") == 2
    assert export_table(table, format="csv", columns={"mse": "M"}).startswith("model,1 M,22 M\n")


def test_a_models_summary_keeps_the_digits_of_a_tiny_intercept():
    summary = FITS["level"].summary()
    label, coef, error, *_ = cells(summary, marks=False)[1]
    assert label == r"intercept $\times 10^{5}$"
    expected = summary.table.iloc[0, :2] * 1e5
    assert [float(coef), float(error)] == pytest.approx(expected.tolist(), abs=1e-3)
    assert "Observations: 778" in export_table(summary, format="latex")
    assert export_table(summary, format="csv").startswith(",coef,std_error,t,pvalue\nintercept")


def test_coefficients_stand_side_by_side():
    table = coefficient_table({"AR": HARRegressor(lags=(1,)).fit(load_sp500()).summary(), **FITS})
    own = FITS["log"].summary().table.loc["rv_5"]
    assert table.loc["rv_5", "log"].equals(own.drop("t"))
    rows = cells(table)
    assert rows[5][:2] == [r"rv\_5", ""]
    assert [rows[5][3], rows[6][3]] == [
        f"{own.coef:.3f}{{$^{{***}}$}}",
        f"({own.std_error:.3f}{{)}}",
    ]
    assert rows[-2] == ["observations", "5,029", "778", "778"]


def test_a_term_without_errors_takes_one_row():
    table = coefficient_table({"λ": FITS["log"]})
    table.loc["rv_1", ("λ", "std_error")] = np.nan
    rows = cells(table)
    assert rows[0] == ["", r"$\lambda$"]
    assert [row[0] for row in rows[1:6]] == ["intercept", "", r"rv\_1", r"rv\_5", ""]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_tables_compile(tmp_path):
    results = [single(horizon=horizon, names=HOSTILE) for horizon in (1, 5)]
    tables = [horizon_table(results, n_draws=20), results[0].subperiods(pvalues=True), SUMMARY]
    tables += [
        coefficient_table(dict(zip(HOSTILE, FITS.values(), strict=False))),
        FITS["log"].summary(),
    ]
    tables += [pd.DataFrame([[1, "x", None], [2.5, 0.5, None]], columns=[0, 0, 1])]
    greek = "".join(map(chr, range(0x3B1, 0x3CA))).replace("\u03bf", "").replace("\u03c2", "")
    tables += [pd.DataFrame({"ΓΔΘΛΞΠΣΦΨΩ ≤ ≥ †": 1.0}, [greek + "² é"])]
    body = "\n".join(export_table(table, format="latex") for table in tables)
    source = (
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    (tmp_path / "t.tex").write_text(source)
    done = subprocess.run(["pdflatex", "-halt-on-error", "t"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout
