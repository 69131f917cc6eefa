"""Selectors and factor extractors, as transformers."""

from ._assets import AssetSelector
from ._cascade import ClusterFeatures
from ._cluster_group_lasso import ClusterGroupLasso
from ._clustering import VariableClustering
from ._cross_section import CrossSectionSelector
from ._factors import FactorSelector
from ._split import CommonVarianceSplit
from ._subsets import FactorSubsetSelector
from ._term_lasso import BlockLassoCV
from ._volatility_factors import VolatilityFactors

__all__ = [
    "AssetSelector",
    "BlockLassoCV",
    "ClusterFeatures",
    "ClusterGroupLasso",
    "CommonVarianceSplit",
    "CrossSectionSelector",
    "FactorSelector",
    "FactorSubsetSelector",
    "VariableClustering",
    "VolatilityFactors",
]
