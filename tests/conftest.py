import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real market data, which is not part of the project."""
    folder = os.environ.get("HARLEARN_DATA")
    if not folder:
        pytest.skip("HARLEARN_DATA does not name a folder of real market data")
    return Path(folder)
