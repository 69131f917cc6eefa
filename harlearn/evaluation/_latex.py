"""Tables in LaTeX, as a journal prints them. They need booktabs and no other package."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable
from itertools import groupby
from operator import add
from typing import Any

import numpy as np
import pandas as pd

from .._utils.checks import day_label
from ._headings import COLUMNS, GENERAL

# pdflatex stops at these characters.
_SYMBOLS = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ≤≥†"
_COMMANDS = """alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho
sigma tau upsilon varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega
leq geq dagger"""
_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {character: "{" + character + "}" for character in "[]*"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "²": "$^2$"}
    | {c: rf"$\{name}$" for c, name in zip(_SYMBOLS, _COMMANDS.split(), strict=True)}
)
_BEST = dict.fromkeys(("qlike", "mse", "mae", "fz0", "pinball"), "argmin")
_BEST |= {"utility": "argmax", "oos_r2": "argmax"}
_FACTS = ["n_obs", "adjusted_r2"]
_STARS = "*, **, ***: p < 0.1, 0.05, 0.01"

Layout = tuple[list[list[str]], list[str], list[str]]


def layout(table: pd.DataFrame, shown: dict[int, Any], digits: int | None, marks: bool) -> Layout:
    """Spell the ``shown`` columns, with their headings first, the headings above, and the notes."""
    labels, units = list(table.columns[list(shown)]), [""] * len(table)
    figures = table.select_dtypes(float).columns.get_level_values(-1)
    if {"coef", "std_error", "pvalue"} <= set(figures):
        table, units = _rescaled(table)
        if table.columns.nlevels == 2 and table.index.name == "term":
            return _coefficients(table, dict.fromkeys(m for m, _ in labels), units, digits, marks)
    levels = [(name, table.index.get_level_values(i)) for i, name in enumerate(table.index.names)]
    columns = [[_text(name), *map(_text, one)] for name, one in levels]
    columns[-1][1:] = map(add, columns[-1][1:], units)
    notes = []
    for label, (position, heading) in zip(labels, shown.items(), strict=True):
        name, values = label[-1] if isinstance(label, tuple) else label, table.iloc[:, position]
        cells, unit = _numbers(values, table.attrs.get("holds", name), digits)
        side = _BEST.get(name, "argmin" if str(name).endswith("_ratio") else None)
        if marks and side and table.index.name == "model" and values.count() > 1:
            best = cells[getattr(values, side)()]
            cells = [rf"\textbf{{{cell}}}" if cell == best else cell for cell in cells]
            notes.append("Bold: the best.")
        cells = _marked(cells, _signs(table, label, labels, notes)) if marks else cells
        columns.append([(_text(heading) if heading else _heading(name)) + unit, *cells])
    groups = [" ".join(map(_text, one[:-1])) for one in labels if table.columns.nlevels > 1]
    if table.columns.names[0] == "horizon":
        groups = [f"$h = {one}$" if one.isdigit() else f"{one} horizons" for one in groups]
    return columns, groups, notes


def _rescaled(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Give a tiny or huge term, such as an intercept in decimal units, its own power of ten."""
    sized = table.columns.get_level_values(-1).isin(["coef", "std_error"])
    sizes = np.floor(np.log10(table.loc[:, sized].abs().max(axis=1).replace(0, 1))).fillna(0)
    powers = -sizes.where(((sizes < -2) | (sizes > 2)) & ~table.index.isin(_FACTS), 0).astype(int)
    table = table.copy()
    table.loc[:, sized] = table.loc[:, sized].mul(10.0**powers, axis=0)
    return table, list(map(_times, powers))


def _coefficients(
    table: pd.DataFrame, models: Iterable[Any], units: list[str], digits: int | None, marks: bool
) -> Layout:
    """Spell a ``coefficient_table``: one column a model, with the errors below."""
    facts, is_term = table.index.intersection(_FACTS), ~table.index.isin(_FACTS)
    names = np.array(list(map(add, map(_text, table.index), units)))[is_term]
    columns = [["", *(label for name in names for label in (name, "")), *map(_heading, facts)]]
    for model in models:
        own = table[model][is_term]
        values = pd.Series(own[["coef", "std_error"]].to_numpy().ravel())
        cells, unit = _numbers(values, "", digits or 3)
        cells[1::2] = [cell and rf"({cell}\rlap{{)}}" for cell in cells[1::2]]
        cells += [_numbers(table.loc[[fact], (model, "coef")], fact, None)[0][0] for fact in facts]
        signs = [one for p in own["pvalue"] for one in (_stars(p) * marks, "")]
        columns.append([_text(model) + unit, *_marked(cells, signs + [""] * len(facts))])
    # A term for which no model has an error needs no second row.
    columns = [list(one) for one in zip(*filter(any, zip(*columns, strict=True)), strict=True)]
    return columns, [], ["Newey-West errors are in brackets.", f"{_STARS}." * marks]


def tabular(rows: list[list[str]], n_labels: int, groups: list[Any], notes: list[str]) -> str:
    """Set padded rows under the ``groups`` of the columns, if they have any, and above notes."""
    head, *body = (" & ".join(row) + r" \\" for row in rows)
    above, rules, last, width = [""] * n_labels, "", n_labels, len(rows[0])
    for group, members in groupby(groups):
        first, last = last + 1, last + len(list(members))
        above.append(rf"\multicolumn{{{last - first + 1}}}{{c}}{{{group}}}")
        rules += rf"\cmidrule(lr){{{first}-{last}}}"
    # A note that is wider than the table would stretch its last column.
    lines = [x for note in dict.fromkeys(notes) for x in textwrap.wrap(note, max(36, 13 * width))]
    below = [re.sub(r"(?<!\S)'", "`", _text(line)) for line in lines]
    return "\n".join(
        [
            rf"\begin{{tabular}}{{{'l' * n_labels}{'r' * (width - n_labels)}}}",
            r"\toprule",
            *([" & ".join(above) + r" \\", rules] if groups else []),
            *(head, r"\midrule", *body, r"\bottomrule"),
            *(rf"\multicolumn{{{width}}}{{l}}{{\footnotesize {line}}} \\" for line in below),
            "\\end{tabular}\n",
        ]
    )


def _text(value: Any) -> str:
    spelt = day_label(value) if isinstance(value, pd.Timestamp) else str(value)
    return "" if pd.isna(value) is True else " ".join(spelt.splitlines()).translate(_ESCAPES)


def _heading(name: Any) -> str:
    if name not in COLUMNS:
        return _text(name)
    return re.sub(r"\b[pt]$", r"$\g<0>$", _text(COLUMNS[name][0])).replace("R2", "$R^2$")


def _times(power: int) -> str:
    return rf" $\times 10^{{{power}}}$" * bool(power)


def _numbers(column: pd.Series, name: Any, digits: int | None) -> tuple[list[str], str]:
    """Spell a column in one format; also return the power of ten that its heading must show."""
    if (column := column.infer_objects()).dtype.kind != "f":
        return [_text(f"{v:.4g}" if isinstance(v, float) and v == v else v) for v in column], ""
    column, pattern, power = column.astype(float), COLUMNS.get(name, (name, GENERAL))[1], 0
    sizes = np.floor(np.log10(column[np.isfinite(column) & (column != 0)].abs()))
    if is_pvalue := str(name).endswith("pvalue"):
        pattern = "{:.3f}"
    elif len(sizes) and (pattern == GENERAL or digits):
        usual = int(sizes.median())
        power = -usual if sizes.max() < -2 or usual > 4 else 0
        # A small value keeps two digits, unless it is negligible.
        decimals = max((digits or 4) - 1 - usual, 1 - int(sizes[sizes > usual - 7].min()))
        pattern = f"{{:.{max(decimals - power, 0)}f}}"
    cells = (column * 10.0**power).map(pattern.replace(":", ":z").format)
    cells = cells.mask(column.isna(), "").mask(is_pvalue & (column < 0.001), "$<$0.001")
    return [cell.replace("%", r"\%").replace("-", "$-$") for cell in cells], _times(power)


def _stars(pvalue: float) -> str:
    return "*" * sum(pvalue < level for level in (0.1, 0.05, 0.01))


def _signs(table: pd.DataFrame, label: Any, shown: list[Any], notes: list[str]) -> list[str]:
    """Give a column the marks of the tests that are about it, and note what they mean."""
    group, signs = label[:-1] if isinstance(label, tuple) else (), [""] * len(table)
    loss, benchmark = table.attrs.get("loss"), table.attrs.get("benchmark", "the benchmark")
    for test, hosts, mark, note in (
        ("pvalue", ["coef"], _stars, f"{_STARS}."),
        ("dm_pvalue", [], _stars, f"{_STARS} (Diebold-Mariano, against {benchmark})."),
        ("mcs_pvalue", [], lambda p: r"\dagger" * (p >= 0.1), "†: in the 90% confidence set."),
    ):
        names = test, *(hosts or [f"{loss}_ratio", loss, test])
        source, *places = ((*group, name) if group else name for name in names)
        if source in table and [label] == [one for one in places if one in shown][:1]:
            signs = list(map(add, signs, map(mark, table[source])))
            notes.append(note)
    return signs


def _marked(cells: list[str], signs: list[str]) -> list[str]:
    """Hang the marks in a margin of one width, so that the digits stay aligned."""
    margin = ("", r"\enspace{}", r"\quad{}")[min(max(map(len, signs), default=0), 2)]
    hung = [sign and rf"\rlap{{$^{{{sign}}}$}}" for sign in signs]
    return [cell and cell + sign + margin for cell, sign in zip(cells, hung, strict=True)]
