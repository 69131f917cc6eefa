import pytest


def printed(category):
    """Let the command print one class of warnings, as it does outside the tests."""
    return pytest.mark.filterwarnings(f"default::harlearn.exceptions.{category}")
