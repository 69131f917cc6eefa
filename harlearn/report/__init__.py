"""A backtest's verdict in plain words, its report as one web page, and tables for papers."""

from harlearn.evaluation._export import export_table
from harlearn.report._page import write_report
from harlearn.report._verdict import verdict

__all__ = ["export_table", "verdict", "write_report"]
