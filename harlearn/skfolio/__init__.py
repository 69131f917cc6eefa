"""harlearn's covariance forecasts inside skfolio. Install ``harlearn[skfolio]``."""

from ._covariance import ForecastCovariance

__all__ = ["ForecastCovariance"]
