"""A file of a portfolio's positions as one Series."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import pandas as pd

from .._schema.vocabulary import ASSET, named
from .._utils.checks import listing
from ._files import find_files
from ._formats import open_sheet
from ._options import Options
from ._preview import Preview
from ._records import labels_of

# A count of shares is a weight only once it is multiplied by the price.
_NO_WEIGHT = re.compile("shares|quantity|qty|units|contracts|lots|price")


def load_weights(source: Any, options: Options) -> pd.Series:
    """Read a column of assets beside one of weights, or one row of weights under the assets."""
    (file, *_) = find_files(source)
    wanted = f"{file.name} must have a column 'asset' and a column 'weight', in fractions or money"
    try:
        sheet = open_sheet(file, options)
    except ValueError:
        # Without dates to go by, a delimiter is not always found.
        try:
            sheet = open_sheet(file, replace(options, delimiter=","))
        except ValueError as error:
            raise ValueError(f"{wanted}. It is not read as a table.") from error
    preview = Preview(sheet, 1 << 24)
    block, keys = preview.block, preview.keys
    headed = [i for i in preview.all if keys[i] in ("weight", "weights")]
    numeric = headed or [i for i in preview.of_kind("number") if not preview.is_filler(i)]
    names = [i for i in preview.of_kind("text") if i not in numeric]
    if not names and not headed and len(block.rows) == 1 and any(preview.names):
        return pd.Series({preview.labels[i]: preview.parser.parse(block, i)[0] for i in numeric})
    asset = names[0] if len(names) == 1 else next(iter(named(keys, ASSET, names)), None)
    if asset is None and len(preview.all) == 2 and headed:
        asset = 1 - headed[0]
    if asset is None or len(numeric) != 1 or _NO_WEIGHT.search(keys[numeric[0]]):
        raise ValueError(f"{wanted}; it has {listing(preview.labels)}.")
    weights = pd.Series(preview.parser.parse(block, numeric[0]), [*labels_of(block.columns[asset])])
    # pandas heads a nameless Series with ",0".
    return weights[(weights.index != "") | (weights != 0)]
