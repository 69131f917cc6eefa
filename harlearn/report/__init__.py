"""A backtest's verdict in plain words, its report as one web page, and tables for papers."""

from ..evaluation._export import export_table
from ._page import write_report
from ._verdict import verdict

__all__ = ["export_table", "verdict", "write_report"]
