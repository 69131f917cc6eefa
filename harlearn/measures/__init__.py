"""Realized measures: transformers from intraday data to one value a day."""

from harlearn.measures._bars import RealizedRange, WickVariance
from harlearn.measures._covariance import RealizedCovariance, RealizedSemicovariance
from harlearn.measures._duration import DurationVariance
from harlearn.measures._jumps import JumpSplit, JumpTest, ThresholdBipowerVariation
from harlearn.measures._multipower import (
    BipowerVariation,
    MedRQ,
    MedRV,
    MinRQ,
    MinRV,
    MultipowerVariation,
    QuadpowerQuarticity,
    TripowerQuarticity,
)
from harlearn.measures._noise import (
    PreAveragedBipower,
    PreAveragedVariance,
    RealizedKernel,
    TwoScaleVariance,
)
from harlearn.measures._several import RealizedMeasures
from harlearn.measures._truncation import DifferencedVariance, TruncatedVariance
from harlearn.measures._variance import (
    DailyReturn,
    RealizedQuarticity,
    RealizedSemivariance,
    RealizedVariance,
    SignedJump,
    SubsampledVariance,
)

__all__ = [
    "BipowerVariation",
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
]
