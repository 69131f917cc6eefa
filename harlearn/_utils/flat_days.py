"""Days without a move: telling a thin market's from a halt that was filled forward."""

from __future__ import annotations

import numpy as np

# So few zeros are as likely faults as outcomes, and too few to bias a forecast.
_STRAY = 5
# The days that show how usual flat days are, and those over which their share is taken.
_USUAL_DAYS, _SHARE_DAYS = 66, 250


def halted(values: np.ndarray, memory: int = _USUAL_DAYS) -> np.ndarray:
    """Mark the zeros whose run so far is over five days longer than the other recent zeros.

    No mark depends on a later day.
    """
    flat = values == 0
    if np.count_nonzero(flat) <= _STRAY:
        return np.zeros(len(values), dtype=bool)
    total = flat.cumsum()
    run = np.minimum(total - np.maximum.accumulate(np.where(flat, 0, total)), memory)
    recent = np.convolve(flat, np.ones(memory))[: len(flat)]
    return run > _STRAY + recent - run


def flat_outcomes(outcomes: np.ndarray) -> np.ndarray:
    """Mark the zeros that are to be expected again: those outside halts, unless they are stray."""
    flat = (outcomes == 0) & ~halted(outcomes)
    return flat & (np.count_nonzero(flat) > _STRAY)


def moving_shares(outcomes: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """Give the share of each window's latest outcomes that are not flat."""
    shares, zeros = np.ones(len(start)), np.append(0, np.cumsum(outcomes == 0))
    for window in np.flatnonzero(zeros[np.maximum(stop, start)] - zeros[start] > _STRAY):
        own = outcomes[start[window] : stop[window]]
        flat = flat_outcomes(own[~np.isnan(own) & ~halted(own)][-_SHARE_DAYS:])
        shares[window] = max(1 - flat.mean(), 1 / len(flat))
    return shares
