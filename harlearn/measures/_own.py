"""The base of a user's own measure."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ._base import Measure
from ._blocks import Block


class BaseMeasure(Measure):
    r"""The base of your own measure. Subclass it, and write :meth:`compute`.

    For each day and asset, with intraday log returns :math:`r_1, \dots, r_n`, the output is

    .. math:: M_t = f(r_1, \dots, r_n).

    The base supplies panels, short days, column names and input checks, and a backtest computes
    the measure once.

    Attributes
    ----------
    outputs : tuple of str
        The name of each output; set it on your class. Models take ``rv`` for their target.
    least_returns : int
        A day with fewer returns is NaN; set it on your class.

    Examples
    --------
    >>> import numpy as np
    >>> from harlearn.base import BaseMeasure
    >>> class AbsoluteVariation(BaseMeasure):
    ...     def compute(self, returns):
    ...         return np.abs(returns).sum(axis=1)
    >>> AbsoluteVariation().fit_transform([[1.0, -4.0, np.nan], [1.0, 1.0, 1.0]]).tolist()
    [[5.0], [3.0]]
    """

    outputs: tuple[str, ...] = ("rv",)
    least_returns: int = 1

    def compute(self, returns: np.ndarray) -> Any:
        """Measure some days of equal length. No row may affect another's value.

        Parameters
        ----------
        returns : ndarray of shape (n_days, n_returns)
            One row for each day of an asset, without NaN.

        Returns
        -------
        ndarray of shape (n_days,)
            For several outputs, a tuple of such arrays.
        """
        raise NotImplementedError(
            f"{type(self).__name__} must define compute(self, returns): one value a row."
        )

    def _names(self) -> Sequence[str]:
        return [self.outputs] if isinstance(self.outputs, str) else self.outputs

    def _compute(self, block: Block, assets: list[Any] | None) -> Sequence[np.ndarray]:
        count = len(self._names())
        values = block.apply(self._checked, least=self.least_returns, outputs=count)
        return [values] if count == 1 else list(values)

    def _checked(self, returns: np.ndarray) -> np.ndarray:
        values, name = np.atleast_2d(self.compute(returns.copy())), type(self).__name__
        if values.shape != (len(self._names()), len(returns)):
            raise ValueError(
                f"{name}.compute must give one array for each of the outputs {self._names()}, "
                f"with a value for each of the {len(returns)} rows; got the shape {values.shape}. "
                "Reduce along axis=1."
            )
        # Rows are other days and other assets, so mixing them would look ahead.
        alone = np.hstack([np.atleast_2d(self.compute(returns[[row]])) for row in (0, -1)])
        if not np.allclose(alone, values[:, [0, -1]], 1e-8, 0, equal_nan=True):
            raise ValueError(
                f"{name}.compute gives a day another value when it is alone, so it uses other "
                "days. Take every sum, mean or quantile along axis=1."
            )
        return values
