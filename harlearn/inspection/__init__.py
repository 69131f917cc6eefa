"""What the data are: each column's role and units, and what a row is."""

from ._inspect import inspect
from ._inspection import Inspection

__all__ = ["Inspection", "inspect"]
