"""Files of daily measures or intraday prices, as frames."""

from ._readers import is_intraday, iter_prices, read_daily, read_events, read_prices

__all__ = ["is_intraday", "iter_prices", "read_daily", "read_events", "read_prices"]
