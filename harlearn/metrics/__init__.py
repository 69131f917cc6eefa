"""Losses, tests of predictive accuracy, and scorers."""

from harlearn.metrics._losses import (
    daily_losses,
    mae,
    mse,
    out_of_sample_r2,
    pinball_loss,
    qlike,
    realized_utility,
)
from harlearn.metrics._scorers import (
    loss_scorer,
    mae_scorer,
    mse_scorer,
    qlike_scorer,
    utility_scorer,
)

__all__ = [
    "daily_losses",
    "loss_scorer",
    "mae",
    "mae_scorer",
    "mse",
    "mse_scorer",
    "out_of_sample_r2",
    "pinball_loss",
    "qlike",
    "qlike_scorer",
    "realized_utility",
    "utility_scorer",
]
