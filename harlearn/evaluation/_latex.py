"""Tables in LaTeX, as a journal prints them. They need booktabs and no other package."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from .._utils.checks import day_label
from ._headings import COLUMNS, GENERAL

_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {character: "{" + character + "}" for character in "[]*"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "²": "$^2$"}
)
_BEST = dict.fromkeys(("qlike", "mse", "mae", "fz0", "pinball"), "min")
_BEST |= {"utility": "max", "oos_r2": "max"}
_LEVELS, _SET_LEVEL = np.array([0.1, 0.05, 0.01]), 0.1
_STARS = "*, **, ***: p < 0.1, 0.05, 0.01"


def latex_rows(
    table: pd.DataFrame, shown: Mapping[Any, Any], digits: int | None, marks: bool
) -> tuple[list[list[str]], list[str]]:
    """Spell the headings and the body, and list the notes. ``shown`` maps columns to headings."""
    labels = table.index.to_frame().map(_text).T.to_numpy().tolist()
    columns = [[_text(name), *one] for name, one in zip(table.index.names, labels, strict=True)]
    notes = []
    for label, heading in shown.items():
        name = label[-1] if isinstance(label, tuple) else label
        cells, unit = _numbers(table[label], table.attrs.get("holds", name), digits)
        side = _BEST.get(name, "min" if str(name).endswith("_ratio") else None)
        if marks and side and table.index.name == "model" and table[label].count() > 1:
            best = cells[getattr(table[label], f"arg{side}")()]
            cells = [rf"\textbf{{{cell}}}" if cell == best else cell for cell in cells]
            notes.append("Bold: the best.")
        signs = _signs(table, label, shown, notes) if marks else []
        columns.append(
            [(_text(heading) if heading else _heading(name)) + unit, *_marked(cells, signs)]
        )
    return [list(row) for row in zip(*columns, strict=True)], notes


def coefficient_rows(table: pd.DataFrame, digits: int | None, marks: bool) -> tuple[Any, list[str]]:
    """Spell a ``coefficient_table``: one column a model, with the errors below."""
    facts = [fact for fact in ("n_obs", "adjusted_r2") if fact in table.index]
    terms = table.drop(facts)
    labels = [label for term in terms.index for label in (_text(term), "")]
    columns = [["", *labels, *map(_heading, facts)]]
    for model in table.columns.unique(0):
        cells, unit = _numbers(
            pd.Series(terms[model][["coef", "std_error"]].to_numpy().ravel()), "", digits or 3
        )
        cells[1::2] = [cell and rf"\llap{{(}}{cell}\rlap{{)}}" for cell in cells[1::2]]
        cells += [_numbers(table.loc[[fact], (model, "coef")], fact, None)[0][0] for fact in facts]
        signs = [one for p in terms[model, "pvalue"] for one in (_stars(p) * marks, "")]
        columns.append([_text(model) + unit, *_marked(cells, signs + [""] * len(facts))])
    notes = ["Newey-West errors are in brackets.", f"{_STARS}." * marks]
    return [list(row) for row in zip(*columns, strict=True)], notes


def group_heading(group: tuple[Any, ...], level: Any) -> str:
    """Spell the upper level of a header."""
    name = " ".join(map(_text, group))
    return name if level != "horizon" else f"$h = {name}$" if name.isdigit() else f"{name} horizons"


def tabular(rows: list[list[str]], n_labels: int, groups: list[Any], notes: list[str]) -> str:
    """Set padded rows under the ``groups`` of the columns, if they have any, and above notes."""
    head, *body = (" & ".join(row) + r" \\" for row in rows)
    above, rules, last, width = [""] * n_labels, "", n_labels, len(rows[0])
    for group, members in groupby(groups):
        first, last = last + 1, last + len(list(members))
        above.append(rf"\multicolumn{{{last - first + 1}}}{{c}}{{{group}}}")
        rules += rf"\cmidrule(lr){{{first}-{last}}}"
    # A note that is wider than the table would stretch its last column.
    lines = textwrap.wrap(" ".join(dict.fromkeys(notes)), max(36, 12 * width))
    below = [_text(line).replace("†", r"\dag{}") for line in lines]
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
    return " ".join(
        {"p": "$p$", "t": "$t$", "R2": "$R^2$"}.get(w, w) for w in COLUMNS[name][0].split()
    )


def _numbers(column: pd.Series, name: Any, digits: int | None) -> tuple[list[str], str]:
    """Spell a column in one format; also return the power of ten that its heading must show."""
    if (column := column.infer_objects()).dtype.kind != "f":
        return [_text(value) for value in column], ""
    pattern, power = COLUMNS.get(name, (name, GENERAL))[1], 0
    sizes = np.floor(np.log10(column[np.isfinite(column) & (column != 0)].abs()))
    is_pvalue = str(name).endswith("pvalue")
    if len(sizes) and not is_pvalue and (pattern == GENERAL or digits):
        usual = int(sizes.median())
        power = -usual if sizes.max() < -2 or usual > 4 else 0
        # A small value, such as an intercept, keeps two digits unless it is negligible.
        decimals = max((digits or 4) - 1 - usual, 1 - int(sizes[sizes > usual - 7].min()))
        pattern = f"{{:.{max(decimals - power, 0)}f}}"
    cells = [
        ""
        if pd.isna(value)
        else "$<$0.001"
        if is_pvalue and value < 0.001
        else pattern.replace(":", ":z")
        .format(value * 10.0**power)
        .replace("%", r"\%")
        .replace("-", "$-$")
        for value in column
    ]
    return cells, rf" $\times 10^{{{power}}}$" * bool(power)


def _stars(pvalue: float) -> str:
    return "*" * int((pvalue < _LEVELS).sum())


def _signs(
    table: pd.DataFrame, label: Any, shown: Mapping[Any, Any], notes: list[str]
) -> list[str]:
    """Give a column the marks of the tests that are about it, and note what they mean."""
    *group, name = label if isinstance(label, tuple) else (label,)
    loss, signs = table.attrs.get("loss"), [""] * len(table)
    for test in "pvalue", "dm_pvalue", "mcs_pvalue":
        hosts = ["coef"] if test == "pvalue" else [f"{loss}_ratio", loss, test]
        source, *places = ((*group, one) if group else one for one in (test, *hosts))
        if source in table and label == next((one for one in places if one in shown), None):
            if test == "mcs_pvalue":
                new = [r"\dagger" * (p >= _SET_LEVEL) for p in table[source]]
                notes.append(f"†: in the {1 - _SET_LEVEL:.0%} model confidence set.")
            else:
                new, rival = (
                    map(_stars, table[source]),
                    table.attrs.get("benchmark", "the benchmark"),
                )
                notes.append(
                    _STARS + f" (Diebold-Mariano, against {rival})" * (name != "coef") + "."
                )
            signs = [old + one for old, one in zip(signs, new, strict=True)]
    return signs


def _marked(cells: list[str], signs: list[str]) -> list[str]:
    """Give the marks a box of one width, so that the digits stay aligned."""
    width = max((sign.count("*") + sign.count("\\") for sign in signs), default=0)
    box = rf"\makebox[{0.4 * width:.1f}em][l]"
    return (
        [
            c and c + box + (f"{{$^{{{s}}}$}}" if s else "{}")
            for c, s in zip(cells, signs, strict=True)
        ]
        if width
        else cells
    )
