import csv
import io

import numpy as np
import pandas as pd
import pytest

from harlearn.report import export_table
from tests.evaluation.results import HOSTILE, single


@pytest.fixture
def table():
    return pd.DataFrame(np.diag([-0.5, 1e-9, np.nan]), pd.Index(HOSTILE, name="model"), HOSTILE)


def test_csv_keeps_numbers_and_defuses_formulas(table):
    head, *rows = csv.reader(io.StringIO(export_table(table, format="csv")))
    assert head[1:] == [row[0] for row in rows] == [HOSTILE[0], "'=1+1", HOSTILE[2]]
    assert [rows[k][k + 1] for k in range(3)] == ["-0.5", "1e-09", ""]


@pytest.mark.parametrize("name", ["+1", "-1+1", "@SUM(A1)", " =1", "\t=1", "a\r=1", 'a,"b"\n=1'])
def test_no_cell_of_a_csv_starts_a_formula(name):
    text = export_table(pd.DataFrame({"text": [name]}, [name]), format="csv")
    _, row = csv.reader(io.StringIO(text, newline=""))
    assert row == [name if name[0] == "a" else "'" + name] * 2


def test_latex_escapes_every_special_character(table):
    lines = export_table(table, format="latex").splitlines()
    assert lines[0] == r"\begin{tabular}{lrrr}"
    first = r"\textless{}b\textgreater{}x\textless{}/b\textgreater{} \& 50\%\_a"
    assert lines[4].split(" & ")[0].strip() == first
    assert lines[6].startswith(r"\_\$\textbackslash{}frac\{\$ {[}a\textbar{}b{]}")
    assert [line.count(" & ") for line in lines[4:7]] == [3, 3, 3]


def test_markdown_renders_names_as_text(table):
    markdown_it = pytest.importorskip("markdown_it")
    tokens = markdown_it.MarkdownIt().enable("table").parse(export_table(table, format="markdown"))
    cells = [token.children for token in tokens if token.type == "inline"]
    assert {child.type for cell in cells for child in cell} == {"text"}
    assert [cell[0].content for cell in cells[1:4]] == HOSTILE


def test_results_write_their_summary(tmp_path):
    result = single()
    result.to_csv(tmp_path / "table.csv", benchmark="bad", n_draws=50)
    read = pd.read_csv(tmp_path / "table.csv", index_col=0)
    pd.testing.assert_frame_equal(read, result.summary("bad", n_draws=50))
    assert "| good " in result.to_markdown(n_draws=50)
    assert "QLIKE ratio" in result.to_latex(n_draws=50)


def test_the_format_follows_the_files_ending(table, tmp_path):
    assert export_table(table, tmp_path / "t.tex") == (tmp_path / "t.tex").read_text()
    with pytest.raises(ValueError, match="format must be"):
        export_table(table, tmp_path / "t.xlsx")
