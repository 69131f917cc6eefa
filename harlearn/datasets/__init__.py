"""Real daily samples, and simulators that also return the true variance."""

from ._har import simulate_har
from ._indices import load_nasdaq, load_sp500
from ._panels import simulate_factor_panel, simulate_variance_panel
from ._sv2f import simulate_sv2f

__all__ = [
    "load_nasdaq",
    "load_sp500",
    "simulate_factor_panel",
    "simulate_har",
    "simulate_sv2f",
    "simulate_variance_panel",
]
