"""Forward selection of factors by their recent in-sample loss, on one window or many."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._schema.panel import as_slice

LOSSES = ("qlike", "mse")
# As in the kernel: a term with this share left adds nothing, and scores this close are a tie.
_DEPENDENT = _TIE = 1e-11


class Forward(NamedTuple):
    """Per window: the factors in order (-1 for none) and their fit; the last window's scores."""

    chosen: np.ndarray
    intercept: np.ndarray
    coef: np.ndarray
    residual_squares: np.ndarray
    total_squares: np.ndarray
    sound: np.ndarray
    scores: np.ndarray


def forward_select(
    x: np.ndarray,
    candidates: np.ndarray,
    response: np.ndarray,
    rows: np.ndarray,
    bounds: np.ndarray,
    eligible: np.ndarray,
    *,
    n_factors: int,
    selection_window: int,
    loss: str,
) -> Forward:
    """Add factors to the regression of ``response`` on ``x``, in the windows ``rows[low:high]``.

    ``candidates`` holds each factor's terms side by side. For "qlike" and "mse" the response is a
    log variance; for "squares" the residuals themselves are scored.
    """
    count, first = eligible.shape[1], bounds.min()
    used = as_slice(rows[first : bounds.max()])
    parts = candidates[used], np.ones((bounds.max() - first, 1)), x[used], response[used, None]
    z = np.empty((len(parts[1]), sum(part.shape[1] for part in parts)))
    np.concatenate(parts, axis=1, out=z)
    # Measuring from each column's first value keeps the sums small, whatever the units.
    missing, constant = np.isnan(z), candidates.shape[1]
    origin = np.nan_to_num(z[missing.argmin(axis=0), np.arange(z.shape[1])])
    origin[constant] = 0
    z -= origin
    z[missing] = 0
    lags = constant // max(count, 1)
    chosen = np.full((len(bounds), n_factors), -1)
    coef = np.zeros((len(bounds), 1 + x.shape[1] + n_factors * lags))
    figures, scores = np.zeros((len(bounds), 3)), np.full((n_factors, count), np.nan)
    if len(bounds) == 1:
        # One window is not worth compiling for. It counts as unsound, so the caller fits it.
        _select_once(z, lags, eligible[0], selection_window, loss, chosen[0], scores)
    else:
        from .._solvers import factor_scores

        codes = {"qlike": factor_scores.QLIKE, "mse": factor_scores.LEVEL_SQUARES}
        settings = np.array([lags, selection_window, codes.get(loss, factor_scores.SQUARES)])
        single = np.ascontiguousarray(z.astype(np.float32).T)
        windows, eligible = np.ascontiguousarray(bounds - first), np.array(eligible, order="C")
        factor_scores.select_factors(
            z, single, windows, eligible, settings, chosen, coef, figures, scores
        )
    slopes = coef[:, 1:]
    origins = np.hstack(
        [np.tile(origin[constant + 1 : -1], (len(bounds), 1)), origin[term_columns(chosen, lags)]]
    )
    intercept = origin[-1] + coef[:, 0] - (slopes * origins).sum(axis=1)
    if loss == "mse":
        # A score is relative to the mean squared outcome.
        scores *= np.mean(np.exp(2 * response[rows[slice(*bounds[-1])][-selection_window:]]))
    sound = (figures[:, 2] > 0) & (figures[:, 1] > 0)
    return Forward(chosen, intercept, slopes, figures[:, 0], figures[:, 1], sound, scores)


def _select_once(
    z: np.ndarray,
    lags: int,
    eligible: np.ndarray,
    span: int,
    loss: str,
    chosen: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Fill ``chosen`` and ``scores`` for all the rows of ``z``, as the kernel does."""
    width, left = len(eligible) * lags, eligible.copy()
    terms, errors = z[:, :width].T.reshape(len(eligible), lags, len(z)).copy(), z[:, -1]
    squares, fixed = np.einsum("klr,klr->kl", terms, terms), z[:, width:-1].T[None].copy()
    newest = _orthonormal(fixed, (fixed**2).sum(axis=2))[0]
    weights = np.exp(2 * errors[-span:]) if loss == "mse" else None
    for step in range(len(chosen)):
        errors = errors - newest @ errors @ newest
        terms -= (terms.reshape(width, len(z)) @ newest.T @ newest).reshape(terms.shape)
        bases = _orthonormal(terms.copy(), squares)
        trials = errors[-span:] - np.einsum("kl,klr->kr", bases @ errors, bases[..., -span:])
        losses = np.expm1(-trials) ** 2 if loss == "mse" else trials**2
        losses = np.expm1(trials) - trials if loss == "qlike" else losses
        scores[step, left] = np.average(losses[left], axis=1, weights=weights)
        if not left.any():
            return
        chosen[step] = np.argmax(scores[step] * (1 - _TIE) <= np.nanmin(scores[step]))
        newest, left[chosen[step]] = bases[chosen[step]], False


def _orthonormal(groups: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """Orthonormalise each group's rows in place. One with too little left becomes zero."""
    for number in range(groups.shape[1]):
        row, earlier = groups[:, number], groups[:, :number]
        row -= np.einsum("kl,klr->kr", np.einsum("klr,kr->kl", earlier, row), earlier)
        size = np.einsum("kr,kr->k", row, row)
        row /= np.sqrt(np.where(size > _DEPENDENT * squares[:, number], size, np.inf))[:, None]
    return groups


def term_columns(chosen: np.ndarray, lags: int) -> np.ndarray:
    """Return the candidates' columns of the factors chosen; the first factor's stand for none."""
    columns = np.maximum(chosen, 0)[..., None] * lags + np.arange(lags)
    return columns.reshape(*chosen.shape[:-1], chosen.shape[-1] * lags)
