"""harlearn's models, measures and loss as sktime objects. This needs the ``sktime`` extra."""

from importlib.util import find_spec as _find_spec

if _find_spec("sktime") is None:
    raise ImportError(
        'harlearn.sktime needs sktime. In a clone of harlearn, run: pip install ".[sktime]"',
        name="sktime",
    )

from ._forecaster import HARForecaster
from ._metric import QLIKE
from ._transformer import MeasureTransformer

__all__ = ["QLIKE", "HARForecaster", "MeasureTransformer"]
