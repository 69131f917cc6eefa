"""A search's scores, laid out as scikit-learn's searches do."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._utils.checks import listing


def cv_results(candidates: list[dict[str, Any]], scores: list[dict[str, Any]]) -> dict[str, Any]:
    """Build ``cv_results_``. A score that a candidate lacks is its entry under the empty name."""
    results: dict[str, Any] = {"params": candidates}
    for name in dict.fromkeys(name for one in candidates for name in one):
        column = results[f"param_{name}"] = np.ma.masked_all(len(candidates), dtype=object)
        for row, one in enumerate(candidates):
            if name in one:
                column[row] = one[name]
    keys = dict.fromkeys(key for one in scores for key in one if key)
    if not any(key.startswith("test_") for key in keys):
        raise ValueError("No candidate could be scored. Set error_score='raise' to see why.")
    for key in keys:
        table = np.array([one.get(key, one[""]) for one in scores])
        if not key.endswith("_time"):
            results |= {f"split{fold}_{key}": column for fold, column in enumerate(table.T)}
        results[f"mean_{key}"], results[f"std_{key}"] = table.mean(axis=1), table.std(axis=1)
        if key.startswith("test_"):
            ranks = pd.Series(-table.mean(axis=1)).rank(method="min", na_option="bottom")
            results[f"rank_{key}"] = ranks.to_numpy(np.int32)
    return results


def check_refit(refit: Any, metrics: list[str]) -> None:
    """Refuse a ``refit`` that does not say which of several scorers decides."""
    if refit is not False and not callable(refit) and refit not in metrics:
        raise ValueError(
            f"With several scorers, refit must name one of {listing(metrics)}, or be False; got "
            f"{refit!r}."
        )


def best_index(results: dict[str, Any], refit: Any) -> int:
    """Return the row of the best candidate."""
    if callable(refit):
        return int(refit(results))
    metrics = [key.removeprefix("rank_test_") for key in results if key.startswith("rank_test_")]
    if metrics != ["score"]:
        check_refit(refit, metrics)
    return int(results[f"rank_test_{'score' if metrics == ['score'] else refit}"].argmin())
