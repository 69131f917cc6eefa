"""Checks for your own models and Pipelines."""

from ._check import check_forecaster

__all__ = ["check_forecaster"]
