"""Selectors and factor extractors, as transformers."""

from ._cluster_group_lasso import ClusterGroupLasso
from ._clustering import VariableClustering
from ._cross_section import CrossSectionSelector

__all__ = ["ClusterGroupLasso", "CrossSectionSelector", "VariableClustering"]
