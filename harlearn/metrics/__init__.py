"""Losses, tests of predictive accuracy, and scorers."""

from ._annual import annualised_volatility
from ._breaks import MeanBreaks, bai_perron
from ._fluctuation import FluctuationTest, fluctuation_test
from ._giacomini_white import GiacominiWhiteTest, giacomini_white
from ._inference import AccuracyTest
from ._losses import (
    daily_losses,
    mae,
    mse,
    out_of_sample_r2,
    pinball_loss,
    qlike,
    realized_utility,
)
from ._mincer_zarnowitz import MincerZarnowitzTest, mincer_zarnowitz
from ._multi_horizon import multi_horizon_test
from ._multiple import (
    ConfidenceSet,
    model_confidence_set,
    reality_check,
    superior_predictive_ability,
)
from ._pairwise import clark_west, diebold_mariano
from ._risk import BreachTests, breach_tests, fz0_loss, value_at_risk
from ._scorers import (
    comparison_scorer,
    loss_scorer,
    mae_scorer,
    mse_scorer,
    qlike_scorer,
    utility_scorer,
)

__all__ = [
    "AccuracyTest",
    "BreachTests",
    "ConfidenceSet",
    "FluctuationTest",
    "GiacominiWhiteTest",
    "MeanBreaks",
    "MincerZarnowitzTest",
    "annualised_volatility",
    "bai_perron",
    "breach_tests",
    "clark_west",
    "comparison_scorer",
    "daily_losses",
    "diebold_mariano",
    "fluctuation_test",
    "fz0_loss",
    "giacomini_white",
    "loss_scorer",
    "mae",
    "mae_scorer",
    "mincer_zarnowitz",
    "model_confidence_set",
    "mse",
    "mse_scorer",
    "multi_horizon_test",
    "out_of_sample_r2",
    "pinball_loss",
    "qlike",
    "qlike_scorer",
    "reality_check",
    "realized_utility",
    "superior_predictive_ability",
    "utility_scorer",
    "value_at_risk",
]
