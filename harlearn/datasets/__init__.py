"""Real daily samples, and simulators that also return the true variance."""

from harlearn.datasets._har import simulate_har
from harlearn.datasets._indices import load_nasdaq, load_sp500
from harlearn.datasets._panels import simulate_factor_panel, simulate_variance_panel
from harlearn.datasets._sv2f import simulate_sv2f

__all__ = [
    "load_nasdaq",
    "load_sp500",
    "simulate_factor_panel",
    "simulate_har",
    "simulate_sv2f",
    "simulate_variance_panel",
]
