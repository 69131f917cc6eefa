"""Realized measures: transformers from intraday data, or daily bars, to one value a day."""

from ._bars import RealizedRange, WickVariance
from ._covariance import RealizedCovariance, RealizedCovarianceMatrix, RealizedSemicovariance
from ._daily_bars import DailyBarVariance
from ._duration import DurationVariance
from ._from_prices import daily_measures
from ._jumps import JumpSplit, JumpTest, ThresholdBipowerVariation
from ._multipower import (
    BipowerVariation,
    MedRQ,
    MedRV,
    MinRQ,
    MinRV,
    MultipowerVariation,
    QuadpowerQuarticity,
    TripowerQuarticity,
)
from ._noise import (
    PreAveragedBipower,
    PreAveragedVariance,
    RealizedKernel,
    TwoScaleVariance,
)
from ._several import RealizedMeasures
from ._truncation import DifferencedVariance, TruncatedVariance
from ._variance import (
    DailyReturn,
    RealizedQuarticity,
    RealizedSemivariance,
    RealizedVariance,
    SignedJump,
    SubsampledVariance,
)

__all__ = [
    "BipowerVariation",
    "DailyBarVariance",
    "DailyReturn",
    "DifferencedVariance",
    "DurationVariance",
    "JumpSplit",
    "JumpTest",
    "MedRQ",
    "MedRV",
    "MinRQ",
    "MinRV",
    "MultipowerVariation",
    "PreAveragedBipower",
    "PreAveragedVariance",
    "QuadpowerQuarticity",
    "RealizedCovariance",
    "RealizedCovarianceMatrix",
    "RealizedKernel",
    "RealizedMeasures",
    "RealizedQuarticity",
    "RealizedRange",
    "RealizedSemicovariance",
    "RealizedSemivariance",
    "RealizedVariance",
    "SignedJump",
    "SubsampledVariance",
    "ThresholdBipowerVariation",
    "TripowerQuarticity",
    "TruncatedVariance",
    "TwoScaleVariance",
    "WickVariance",
    "daily_measures",
]
