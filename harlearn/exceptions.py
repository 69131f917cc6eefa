"""The warnings that harlearn gives. Errors are ``ValueError`` or ``OSError``."""

from sklearn.exceptions import ConvergenceWarning as _SklearnConvergenceWarning

__all__ = [
    "CheckpointWarning",
    "ConvergenceWarning",
    "EvaluationWarning",
    "FeedWarning",
    "FileWarning",
    "HarlearnWarning",
    "LookAheadWarning",
    "MissingDataWarning",
    "ModelWarning",
    "SuspectDataWarning",
    "TradingHoursWarning",
]


class HarlearnWarning(UserWarning):
    """The base of every warning that harlearn gives.

    Examples
    --------
    >>> import warnings
    >>> from harlearn.exceptions import HarlearnWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", HarlearnWarning)
    """


class LookAheadWarning(HarlearnWarning):
    """A forecast or a score probably rests on days that were not yet known.

    Examples
    --------
    >>> import warnings
    >>> from harlearn.exceptions import LookAheadWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", LookAheadWarning)
    """


class MissingDataWarning(HarlearnWarning):
    """Values are absent or unusable, and are skipped or carried forward.

    Examples
    --------
    >>> import warnings
    >>> from harlearn.exceptions import MissingDataWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", MissingDataWarning)
    """


class SuspectDataWarning(HarlearnWarning):
    """Values can be used, but are probably not what was meant.

    Examples
    --------
    >>> import warnings
    >>> from harlearn.exceptions import SuspectDataWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", SuspectDataWarning)
    """


class FeedWarning(SuspectDataWarning):
    """The data change their units, or their last day is repeated or incomplete.

    Examples
    --------
    >>> import warnings
    >>> from harlearn.exceptions import FeedWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", FeedWarning)
    """


class FileWarning(HarlearnWarning):
    """Part of a file is left out, or may be read otherwise than was meant.

    Examples
    --------
    >>> import warnings
    >>> from harlearn.exceptions import FileWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", FileWarning)
    """


class TradingHoursWarning(HarlearnWarning):
    """The prices do not suit the trading hours, or a day is incomplete.

    Examples
    --------
    >>> import warnings
    >>> from harlearn.exceptions import TradingHoursWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", TradingHoursWarning)
    """


class ModelWarning(HarlearnWarning):
    """A model has too little to work with, and does less than its name says.

    Examples
    --------
    >>> import warnings
    >>> from harlearn.exceptions import ModelWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", ModelWarning)
    """


class ConvergenceWarning(HarlearnWarning, _SklearnConvergenceWarning):
    """An iterative fit stopped early. scikit-learn's filter of this name catches it too.

    Examples
    --------
    >>> import warnings
    >>> from harlearn.exceptions import ConvergenceWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", ConvergenceWarning)
    """


class EvaluationWarning(HarlearnWarning):
    """A run failed or a statistic is undefined, so a comparison is incomplete.

    Examples
    --------
    >>> import warnings
    >>> from harlearn.exceptions import EvaluationWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", EvaluationWarning)
    """


class CheckpointWarning(HarlearnWarning):
    """Stored work cannot be reused, and is computed again.

    Examples
    --------
    >>> import warnings
    >>> from harlearn.exceptions import CheckpointWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", CheckpointWarning)
    """
