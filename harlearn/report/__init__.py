"""A backtest's verdict in plain words, and as one self-contained web page."""

from harlearn.report._page import write_report
from harlearn.report._verdict import verdict

__all__ = ["verdict", "write_report"]
